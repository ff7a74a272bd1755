"""The judge's rules: one window against the usual.

If traffic changes t-fold and nothing else does, a count of keys changes by a factor between 1 (the
same keys got busier) and t (more keys came). So the count is judged first. Birthday collisions
speak only where a count says nothing: among keys that do not come back.

docs/changes.md has these rules as a table, with the same rows and letters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple, Self

from streamest.estimators.profile import Profile
from streamest.estimators.sample import NO_WORDS
from streamest.estimators.theta import Returning, Sketch

Kind = Literal["collapsed", "exploded", "replaced", "missing"]
Verdict = Kind | Literal["normal"] | None  # None for a window that is not judged

FEWEST_RECORDS = 100
_TRICKLE = 1000  # records
_UNSEEN = 3.7  # the most returns that are due, 19 times in 20, if none is seen


@dataclass(frozen=True, eq=False)
class Window:
    records: int  # of any kind
    symbols: int = 0  # n
    distinct: float = 0  # d
    population: float | None = None
    population_high: float | None = None
    sketch: Sketch = field(default_factory=lambda: NO_WORDS)
    bounds: Sequence[float] | None = None  # of d, if that comes from a sample
    is_rough: bool = False  # the sample is so small that only those bounds can be believed
    read: int = 0  # records, or 0 if they came from only a few places
    start: int | None = None  # these two are the caller's, and only passed on
    last_offset: int = 0

    @classmethod
    def of(cls, records: int, symbols: int, found: Profile, sketch: Sketch) -> Self:
        return cls(
            records, symbols, found.distinct, found.population, found.population_high, sketch
        )


class Past(NamedTuple):
    """A window that the judge keeps."""

    window: Window
    number: int
    returning: Returning = Returning()  # to the usual that it joined


def verdict(
    now: Window, returning: Returning, usual: Sequence[Past], late: int, factor: float
) -> Verdict:
    """Rows 2 to 8. `late` is how many windows have gone by without joining the usual."""
    windows = [each.window for each in usual]
    if _is_missing(now, windows):
        return "missing"
    n0, d0 = median(each.symbols for each in windows), median(each.distinct for each in windows)
    t, d, r = now.symbols / n0, now.distinct, returning.share
    if now.symbols < FEWEST_RECORDS or t < 1 / 20:
        return None

    low, high = now.bounds or (d, d)
    if is_rough := any(each.is_rough for each in (now, *windows)):
        bounds = (each.bounds or (each.distinct, each.distinct) for each in windows)
        low0, high0 = map(median, zip(*bounds, strict=True))
    else:  # an estimate must be F times off, and its bounds must leave out the usual
        low, high, low0, high0 = min(d, low * factor), max(d, high / factor), d0, d0
    if high < min(low0 * min(1, t) / factor, low0 - 10):
        return "collapsed"
    # A night of health checks says nothing of how many keys the morning's records will bring.
    newcomers = now.symbols - n0 if n0 < _TRICKLE or t > 2 else 0
    if low > max(high0 * max(1, t) * factor, high0 + 10, high0 * factor + newcomers):
        return "exploded"

    if r and is_rough and not _is_like_usual(now, windows):
        return "normal"
    if d < d0 * t and _has_small_pool(now, returning, usual, t):
        return "collapsed"
    if _has_lost_its_keys(returning, usual, late, t, d / d0):
        r0 = median(each.returning.share for each in usual)
        if d < d0 * min(1, t) * max(1 / 1.8, 1 - r0 / 2 if r else 0):
            return "collapsed"
        return "exploded" if d > d0 * max(1, t) * 1.8 else "replaced"
    return "normal"


def _is_missing(now: Window, usual: Sequence[Window]) -> bool:
    """Row 2."""
    busier = max(1, now.records / median(each.records for each in usual))
    excused = busier * median(each.records - each.symbols for each in usual)
    return now.records >= FEWEST_RECORDS and now.records - now.symbols - excused > now.records / 4


def _is_like_usual(now: Window, usual: Sequence[Window]) -> bool:
    """Rough samples differ with their size, so only those of about one size are compared."""
    sizes = sorted(each.read for each in (now, *usual))
    return 0 < sizes[-1] <= 1.5 * sizes[0]


def _has_small_pool(now: Window, returning: Returning, usual: Sequence[Past], t: float) -> bool:
    """Row 6."""
    if (now.population_high or math.inf) >= median(map(_pool, usual)) * min(1, t) / 4:
        return False
    # A smaller sample has more than its share of busy keys, and those collide without any change.
    rates = [_rate(r.share) / r.earlier_keys for *_, r in usual if r.earlier_keys]
    return _rate(returning.share) < 1.5 * median(rates or [0]) * returning.earlier_keys + 0.01


def _pool(past: Past) -> float:
    """Devices that report once a window look like an endless pool, until they return."""
    window, _, returning = past
    if not returning.shares:
        return window.population or 0
    most_returns = _rate(returning.share) + _UNSEEN / returning.compared
    return min(window.population or math.inf, returning.earlier_keys / most_returns)


def _has_lost_its_keys(
    returning: Returning, usual: Sequence[Past], late: int, t: float, growth: float
) -> bool:
    """Row 7. Keys return less often to a past that is further away, or has fewer of them."""
    alike = (r for *_, r in usual if r.earlier_keys <= 1.5 * returning.earlier_keys)
    expected = [each.shares[late] for each in alike if late < len(each.shares)]
    evidence = _rate(min(median(expected), 0.8)) * returning.compared if len(expected) >= 3 else 0
    return evidence >= 15 * max(1, growth) and returning.share < min(expected) / 4 / max(
        1, t, growth
    )


def _rate(share: float) -> float:
    """λ: how often a key comes on average, if this share of the keys comes at all."""
    return -math.log1p(-share) if share < 1 else math.inf
