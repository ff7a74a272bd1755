"""Kafka's timestamps are epoch milliseconds, but a producer can put any number there.

The size of the number gives its unit away: read as milliseconds, today's date in seconds falls in
January 1970, and in microseconds it falls after the year 50,000.
"""

from typing import Literal

Unit = Literal["seconds", "microseconds", "nanoseconds"]

_PER_SECOND: dict[Unit, int] = {"seconds": 1, "microseconds": 10**6, "nanoseconds": 10**9}
_EARLIEST, _LATEST = 1_000_000_000, 4_102_444_800  # September 2001 and 2100, in epoch seconds
IN_MILLISECONDS = range(1000 * _EARLIEST, 1000 * _LATEST)


def wrong_unit(time: int) -> Unit | None:
    """The unit in which this timestamp is a date of our century, if that is not milliseconds."""
    if time in IN_MILLISECONDS:  # as nearly all are
        return None
    for unit, per_second in _PER_SECOND.items():
        if _EARLIEST * per_second <= time < _LATEST * per_second:
            return unit
    return None


def in_milliseconds(time: int) -> int:
    """The timestamp converted from its wrong unit. Any other comes back as it is."""
    unit = wrong_unit(time)
    return time if unit is None else time * 1000 // _PER_SECOND[unit]


def in_unit(time: int, unit: Unit | None) -> int:
    """Milliseconds, as a producer with this wrong unit would have written them."""
    return time if unit is None else time * _PER_SECOND[unit] // 1000
