"""Text that is safe to show, and numbers as people read them."""


def printable(text: str) -> str:
    """Escape whatever a terminal or a log viewer would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(number: float | None) -> str:
    if number is None:
        return "unknown"
    return f"{number:,.0f}" if number >= 100 else f"{number:.1f}".removesuffix(".0")


def rounded(number: float) -> str:
    """To three digits, for an estimate that is no better than that."""
    return figure(float(f"{number:.3g}"))


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly so."""
    if share in (0, 1):
        return f"{share:.0%}"
    if share < 0.00005:
        return "under 0.01%"
    if share > 0.9995:
        return "over 99.9%"
    return f"{share:.2%}" if share < 0.00095 else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def interval(low: float | None, high: float | None) -> str:
    if high is None:
        return "unknown" if low is None else f"at least {figure(low)}"
    return f"{figure(low)} to {figure(high)}"


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB"):
        if count < 1000:
            return f"{figure(count)} {unit}"
        count /= 1000
    return f"{figure(count)} GB"
