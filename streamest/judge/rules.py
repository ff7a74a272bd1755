"""The rules about counts: one window against the usual.

If traffic changes t-fold and nothing else does, a count of keys changes by a factor between 1 (the
same keys got busier) and t (more keys came). So the count is judged first. Birthday collisions
speak only where a count says nothing: among keys that do not come back.

The window has n records with a key, and d different keys. The usual has n₀ and d₀. The traffic t is
n ÷ n₀, F is --change-factor, and chance lets n stray by e = 4√n₀. A share r of the keys return: a
usual window had them too, other than the newest two. Its usual is r₀, and λ(r) = −ln(1 − r).
Where gathered windows differ in length, records and pairs are compared for equal times.

    producer_stopped   r ≥ 0.9,  d < d₀ − 10,  n₀ − n + e ≥ (d₀ − d)/2,  and no more pairs match
    fewer_keys         d < d₀·min(1, t)/F,  d < d₀ − 10
    more_keys          d > d₀·max(1, t)·F,  d > d₀ + 10,  d > max(d₀F, d₀ + e) + n − n₀
    smaller_pool       r₀ < 1/2,  d < d₀t,  λ(r) < 1.5λ(r₀) + 0.01,
                       and the population is under min(1, t)/4 of the usual pool
    lost_keys          r < (the usual's lowest r)/4 ÷ max(1, t, d/d₀),  where 15 returns were due
"""

import math
from collections.abc import Sequence
from enum import StrEnum, auto
from statistics import median
from typing import Literal, NamedTuple

from streamest.judge.change import CountKind
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.sketches.theta import Returning

_LEAST_TRAFFIC = 1 / 20  # t, for a window to be judged
_HANDFUL = 10  # keys. A count must move by more than this.
_SLOW_PARTITION = 2  # times F: its few keys swing far more than those of its topic
_ALIKE_SAMPLES = 1.5  # the largest of them over the smallest
_CHANCE = 4  # standard errors √n₀, by which a window's records may differ for no reason

# A producer has stopped, and the keys have not collapsed, if all of these hold.
_STAYING = 0.9  # r
_RECORDS_FOR_A_LOST_KEY = 1 / 2
_MORE_PAIRS = 1.25  # times the usual pairs of records that have the same key

_SELDOM_RETURNING = 1 / 2  # r₀, below which the pool is judged
_SMALLER_POOL = 4  # times
_MORE_RETURNS, _CHANCE_RETURNS = 1.5, 0.01  # times λ(r₀), and beyond that
_UNSEEN = 3.7  # the most returns that are due, 19 times in 20, if none is seen

LOST_RETURNS = 4  # times fewer of the keys return
_FEWEST_DUE = 15  # returns that the usual would have given
_MOST_TRUSTED = 0.8  # r₀, since λ has no bound near 1
_ALIKE_PASTS, _FEWEST_ALIKE = 1.5, 3  # times as many keys as ours, and windows with such a past
_MILD_FACTOR = 1.8  # is enough for the count to name the change, if the keys are new as well


class Rule(StrEnum):
    """What decided a verdict."""

    NO_USUAL = auto()
    FEW_RECORDS = auto()
    PRODUCER_STOPPED = auto()
    FEWER_KEYS = auto()
    MORE_KEYS = auto()
    ROUGH_SAMPLE = auto()
    SMALLER_POOL = auto()
    LOST_KEYS = auto()
    REGULAR_TURNOVER = auto()
    OVER_ITS_PEAK = auto()
    AS_USUAL = auto()


class Decision(NamedTuple):
    verdict: CountKind | Literal["normal"] | None
    rule: Rule


class Past(NamedTuple):
    """A window that the judge keeps."""

    window: Window
    number: int
    returning: Returning = Returning()  # to the usual that it joined


class _Traffic(NamedTuple):
    """A gathered window has as many records as a busy one, so its rate counts as well.

    So does its length: a burst of a few keys fills it before the other keys have had their turn.
    """

    extra: float  # n − n₀, where n₀ is for as long a time as the window's
    fall: float  # min(1, t)
    rise: float  # max(1, t)
    size: float  # n ÷ n₀
    slowed: float  # the lower of that and the ratio of the rates
    chance: float  # in records

    @classmethod
    def of(cls, now: Window, usual: Sequence[Window]) -> "_Traffic":
        n0 = median(window.symbols for window in usual)
        size, longer = now.symbols / n0, now.length / median(window.length for window in usual)
        ratios = 1, size, size / longer, longer
        slowed, chance = min(size, size / longer), _CHANCE * math.sqrt(n0)
        return cls(now.symbols - n0 * longer, min(ratios), max(ratios), size, slowed, chance)


def decide(
    now: Window, returning: Returning, usual: Sequence[Past], late: int, factor: float
) -> Decision:
    """`late` is how many windows have gone by without joining the usual."""
    windows = [past.window for past in usual]
    traffic = _Traffic.of(now, windows)
    if now.symbols < FEWEST_RECORDS or traffic.slowed < _LEAST_TRAFFIC:
        return Decision(None, Rule.FEW_RECORDS)

    if now.partitions > 1 and median(window.length for window in windows) > 1:
        factor *= _SLOW_PARTITION
    d, d0, r = now.distinct, median(window.distinct for window in windows), returning.share
    if _has_lost_a_producer(now, r, windows, d0 - d, traffic):
        return Decision("normal", Rule.PRODUCER_STOPPED)
    low, high = now.bounds or (d, d)
    if is_small_sample := any(window.is_small_sample for window in (now, *windows)):
        bounds = (window.bounds or (window.distinct, window.distinct) for window in windows)
        low0, high0 = map(median, zip(*bounds, strict=True))
    else:  # an estimate must be F times off, and its bounds must leave out the usual
        low, high, low0, high0 = min(d, low * factor), max(d, high / factor), d0, d0
    if high < min(low0 * traffic.fall / factor, low0 - _HANDFUL):
        return Decision("collapsed", Rule.FEWER_KEYS)
    # The extra records may come from another producer, and each may bring a key of its own.
    with_newcomers = max(high0 * factor, high0 + traffic.chance) + traffic.extra
    if low > max(high0 * traffic.rise * factor, high0 + _HANDFUL, with_newcomers):
        return Decision("exploded", Rule.MORE_KEYS)

    if r and is_small_sample and not _is_like_usual(now, windows):
        return Decision("normal", Rule.ROUGH_SAMPLE)
    r0 = usual_returning(usual)
    may_be_pool = r0 < _SELDOM_RETURNING and d < d0 * traffic.size
    if may_be_pool and _has_smaller_pool(now, returning, usual, traffic.fall):
        return Decision("collapsed", Rule.SMALLER_POOL)
    if not _has_lost_its_keys(returning, usual, late, traffic.rise, d / d0):
        return Decision("normal", Rule.AS_USUAL)
    if d < d0 * traffic.fall * max(1 / _MILD_FACTOR, 1 - r0 / 2 if r else 0):
        return Decision("collapsed", Rule.LOST_KEYS)
    is_more = d > d0 * traffic.rise * _MILD_FACTOR
    return Decision("exploded" if is_more else "replaced", Rule.LOST_KEYS)


def usual_returning(usual: Sequence[Past]) -> float:
    """r₀."""
    return median(past.returning.share for past in usual)


def _has_lost_a_producer(
    now: Window, r: float, usual: Sequence[Window], lost_keys: float, traffic: _Traffic
) -> bool:
    """A collapse moves records onto fewer keys, but a producer that stops takes them with it."""
    if r < _STAYING or lost_keys <= _HANDFUL:
        return False
    pairs = [_pairs(window) for window in usual if window.effective]  # Format 4 stored none.
    most = max(_MORE_PAIRS, (1 + traffic.chance / (now.symbols - traffic.extra)) ** 2)
    has_fewer_records = traffic.chance - traffic.extra >= _RECORDS_FOR_A_LOST_KEY * lost_keys
    return has_fewer_records and bool(pairs) and _pairs(now) <= most * median(pairs)


def _pairs(window: Window) -> float:
    """Of records that share a key, for one window's time. Twice the time has four times as many."""
    pairs = window.symbols * (window.symbols - 1) / (window.effective or math.inf)
    return pairs / window.length**2


def _is_like_usual(now: Window, usual: Sequence[Window]) -> bool:
    """Rough samples differ with their size, so only those of about one size are compared."""
    sizes = sorted(window.read for window in (now, *usual))
    return 0 < sizes[-1] <= _ALIKE_SAMPLES * sizes[0]


def _has_smaller_pool(
    now: Window, returning: Returning, usual: Sequence[Past], fall: float
) -> bool:
    if (now.population_high or math.inf) >= median(map(_pool, usual)) * fall / _SMALLER_POOL:
        return False
    # A smaller sample has more than its share of busy keys, and those collide without any change.
    rates = [_rate(r.share) / r.earlier_keys for *_, r in usual if r.earlier_keys]
    expected = median(rates or [0]) * returning.earlier_keys
    return _rate(returning.share) < _MORE_RETURNS * expected + _CHANCE_RETURNS


def _pool(past: Past) -> float:
    """Devices that report once a window look like an endless pool, until they return."""
    window, _, returning = past
    if not returning.shares:
        return window.population or 0
    most_returns = _rate(returning.share) + _UNSEEN / returning.compared
    return min(window.population or math.inf, returning.earlier_keys / most_returns)


def _has_lost_its_keys(
    returning: Returning, usual: Sequence[Past], late: int, rise: float, growth: float
) -> bool:
    """Keys return less often to a past that is further away, or has fewer of them.

    The change may have begun within the newest window of the usual, so that one has no say.
    """
    alike = (r for *_, r in usual[:-1] if r.earlier_keys <= _ALIKE_PASTS * returning.earlier_keys)
    expected = [past.shares[late] for past in alike if late < len(past.shares)]
    if len(expected) < _FEWEST_ALIKE:
        return False
    due = _rate(min(median(expected), _MOST_TRUSTED)) * returning.compared
    is_low = returning.share < min(expected) / LOST_RETURNS / max(rise, growth)
    return is_low and due >= _FEWEST_DUE * max(1, growth)


def _rate(share: float) -> float:
    """λ: how often a key comes on average, if this share of the keys comes at all."""
    return -math.log1p(-share) if share < 1 else math.inf
