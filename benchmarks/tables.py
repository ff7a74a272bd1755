def print_table(header, rows):
    """As Markdown, ready for docs/."""
    for row in header, ["---"] * len(header), *rows:
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def print_targets(*measures):
    """Each is a label, a value, ≥ or ≤, and a target. Returns whether all were met."""
    rows = []
    for label, value, relation, target in measures:
        met = value >= target if relation == "≥" else value <= target
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
        rows.append([label, shown, f"{relation} {target:,}", "met" if met else "**missed**"])
    print_table(["measure", "result", "target", ""], rows)
    return all(row[-1] == "met" for row in rows)
