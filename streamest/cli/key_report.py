"""The part of a topic's report that says what its keys look like, and where they go."""

from collections.abc import Iterator, Sequence

from streamest.cli import figures
from streamest.questions.probe.findings import ProbeFindings
from streamest.sketches.live import StaleKeys
from streamest.sketches.partitioners import NAMES
from streamest.sketches.placement import Placing
from streamest.symbols.readings import quoted_text
from streamest.text import counted, percent, percent_interval, roughly

_SHAPES = 3
_WIDTH = 60  # of a row's value


def shape_lines(shapes: Sequence[tuple[str, float]]) -> list[str]:
    if len(shapes) == 1:
        return [shapes[0][0]]
    parts = [f"{shape} ({roughly(share)})" for shape, share in shapes[:_SHAPES]]
    if others := shapes[_SHAPES:]:
        parts.append(f"others ({roughly(sum(share for _, share in others))})")
    return parts


def shape_rows(findings: ProbeFindings) -> list[figures.Row]:
    line = ", ".join(parts := shape_lines(findings.shapes))
    label = "shape" if len(findings.shapes) == 1 else "shapes"
    return figures.labelled(label, [line] if line and len(line) <= _WIDTH else parts)


def heavy_rows(findings: ProbeFindings, noun: str) -> list[figures.Row]:
    about = "about " if findings.sampled else ""
    lines = [
        f"{figures.quoted(noun, hot, findings.names)} has {about}{percent(hot.share)} of the bytes"
        for hot, *_ in findings.heavy
    ]
    return figures.labelled(f"heavy {noun}s", lines)


def layout_rows(findings: ProbeFindings) -> list[figures.Row]:
    if not (findings.placing and (layout := findings.placing.layout)):
        return []
    keyed, lines = findings.counts.symbols / findings.counts.records, []
    for key, share, low, high in findings.placing.hot_inner:
        name = f"one {layout.noun}" if findings.options.hides_keys else quoted_text(key)
        bounds = percent_interval(low * keyed, high * keyed)
        lines.append(f"{name} has about {percent(share * keyed)} of the records ({bounds})")
    return [("layout", layout.words), *figures.labelled(f"hot {layout.noun}s", lines)]


def stale_rows(stale: StaleKeys | None) -> list[figures.Row]:
    """They follow the live keys."""
    if not stale:
        return []
    rows, least = [], "" if stale.is_of_all else "at least "
    if stale.certain:
        are = "is a stale copy" if stale.certain == 1 else "are stale copies"
        rows.append(("", f"{least}{stale.certain:,} of those {are} in another partition"))
    if stale.doubtful:
        count = f"{least}{stale.doubtful:,}"
        rows.append(("", f"{count} of those may be stale: another partition has a tombstone"))
    return rows


def placement_rows(findings: ProbeFindings) -> list[figures.Row]:
    if not (placing := findings.placing):
        return []
    rows = figures.labelled("placed by", rule_lines(placing))
    if placing.split.split:
        rows.append(("split keys", _split_text(findings, placing)))
    return rows


def remarks(findings: ProbeFindings, noun: str, *, can_strip: bool) -> Iterator[str]:
    layout = findings.placing.layout if findings.placing else None
    if layout:
        yield (
            f"Each key is {'a' if layout.noun == 'group' else 'an'} {layout.noun} and "
            f"{layout.rest}. --symbol '{layout.symbol}' counts the {layout.noun}s alone."
        )
    elif can_strip and len(ids := findings.schema_ids) > 1:
        listed = f"{', '.join(map(str, ids[:-1]))} and {ids[-1]}"
        yield (
            f"The {noun}s begin with the schema ids {listed}, and a {noun} counts once under each. "
            "--strip-schema-id counts them without the id."
        )
    if strays := findings.strays:
        yield (
            f"The tombstones of {counted(strays.keys, 'key')} match no key that has a value, and "
            f"have another shape: {strays.shape}. So they may not delete what they were meant to."
        )
    if not (placing := findings.placing) or not placing.rules:
        return
    if len({rule.partitioner for rule in placing.rules}) > 1:
        yield (
            "Different partitioners wrote these records, and they send the same key to different "
            "partitions. That breaks ordering, compaction and joins. If several are still in use, "
            "give every producer the same one; Java's is murmur2_random in librdkafka."
        )
    counts = {rule.partitions for rule in placing.rules}
    if len(counts) > 1 and placing.split.split:
        yield (
            "Keys are split because partitions were added. That sends keys to new partitions, and "
            "their earlier records stay where they were."
        )


def rule_lines(placing: Placing) -> list[str]:
    if (rules := placing.rules) is None:
        return []
    if placing.is_round_robin:
        return ["round robin" + ("" if placing.ignores_keys else ", or a rule that is as even")]
    if placing.ignores_keys:
        return ["no hash of the key: a key goes to any partition"]
    if not rules:
        return ["no default partitioner of Java, librdkafka or Go's clients"]
    shares = {}
    for (name, count), share in rules.items():
        earlier = f", over {counted(count, 'partition')}" if count < placing.partitions else ""
        inner = ", on the inner key" if placing.layout else ""
        shares[f"{NAMES[name]} ({name}){inner}{earlier}"] = share
    if (rest := 1 - sum(rules.values())) > 1e-6:
        shares["some other rule"] = rest
    if len(shares) == 1:
        return list(shares)
    return [f"{rule}: {roughly(share, 'about ')} of the records" for rule, share in shares.items()]


def _split_text(findings: ProbeFindings, placing: Placing) -> str:
    split = placing.split
    share = f"{percent(split.ratio or 0)} of the keys that recur"
    if findings.sampled:  # most of a key's records were not read, and any of them may be elsewhere
        return f"{share} in the sample are in several partitions; --full finds all"
    about = "about " if not split.is_of_all and split.ratio != 1 else ""
    where = "partitions" if findings.sees_all_partitions else "of these partitions"
    return f"{about}{share} are in several {where}"
