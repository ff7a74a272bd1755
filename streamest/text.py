"""Text that is safe to show, and numbers as people read them."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

Rounding = Callable[[float], int]

_LAST_SECOND = 253_402_300_799  # of the year 9999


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
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def first_few(names: Sequence[str], most: int, separator: str = ", ") -> str:
    """Such as `a, b, and 7 more`."""
    rest = [f"and {len(names) - most:,} more"] if len(names) > most else []
    return separator.join([*names[:most], *rest])


def to_digits(count: int, rounding: Rounding) -> int:
    """To three digits, up or down."""
    unit: int = 10 ** max(0, len(str(count)) - 3)
    return rounding(count / unit) * unit


def interval(low: float | None, high: float | None) -> str:
    """Rounded outwards, so that it holds whatever the exact interval does."""
    if low is None:
        return "unknown"
    lowest = figure(_to_step(low, 1 if low >= 100 else 0.1, math.floor))
    if high is None:
        return f"at least {lowest}"
    return f"{lowest} to {figure(_to_step(high, 1 if high >= 100 else 0.1, math.ceil))}"


def percent_interval(low: float, high: float) -> str:
    """Rounded outwards."""
    lowest = _to_step(low, 0.001 if low >= 0.001 else 0.0001, math.floor)
    highest = _to_step(high, 0.001 if high > 0.0009 else 0.0001, math.ceil)
    return f"{percent(lowest)} to {percent(min(1, highest))}"


def _to_step(number: float, step: float, rounding: Rounding) -> float:
    return rounding(round(number / step, 6)) * step  # 0.3 / 0.1 is just under 3


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB"):
        if count < 1000:
            return f"{figure(count)} {unit}"
        count /= 1000
    return f"{figure(count)} GB"


def utc(time: int) -> str:
    """Epoch milliseconds as a date and a time, with seconds only where it has any."""
    moment = datetime.fromtimestamp(min(time // 1000, _LAST_SECOND), UTC)
    return moment.strftime("%Y-%m-%d %H:%M" + (":%S" if moment.second else ""))


def roughly(share: float, about: str = "") -> str:
    """In whole per cent. `about` goes before a figure, and not before "under" or "over"."""
    if share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{about}{share:.0%}"


def duration(milliseconds: int) -> str:
    """In its two largest units."""
    parts, left = [], milliseconds // 1000
    for seconds, name in (86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second"):
        count, left = divmod(left, seconds)
        parts += [counted(count, name)] if count else []
    return " ".join(parts[:2])
