"""The shares that are measured in a window, and how high each must be to be odd."""

import math
from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from streamest.judge.change import ShareKind
from streamest.judge.peaks import Seen
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.sketches.hot import stands_out
from streamest.symbols import traits

Name = Literal["missing", "reshaped", "busy", "moved", "hot"]

BUSY = "busy "  # comes before a trait of one of the busiest keys
EMPTY_KEY = f"{BUSY}length 0"
FEWEST_KEYS = 5  # of a window's sample must have a trait
RARE_LENGTH = 0.01  # A lower share cannot matter as a peak, and there may be hundreds of those.

_LEAST = 0.05
_FEWEST_ODD = 10  # records
_FEWEST_PLACED = 20  # keys, or else a partitioner may seem to have placed them all by chance
_LEVEL = 4  # times the records of the level below


class Threshold(NamedTuple):
    least: float  # share
    times: float  # its peak
    # A half cannot triple. So it is also enough to rise by so much, and to multiply the odds so.
    rise: float = math.inf
    odds: float = 1

    def over(self, peak: float) -> float:
        """The lowest share that is odd."""
        by_odds = self.odds * peak / (1 - peak + self.odds * peak)
        return max(self.least, min(self.times * peak, max(by_odds, peak + self.rise)))


class Measured(NamedTuple):
    seen: Seen
    supported: Collection[str]  # the shares that rest on enough to be odd


class Measure(NamedTuple):
    kind: ShareKind
    threshold: Threshold
    take: Callable[[Window], Measured | None]  # None if the window has too little


def _missing(window: Window) -> Measured | None:
    if window.records < FEWEST_RECORDS:
        return None
    keyless = window.records - window.symbols
    seen = _of_records(window, {"missing": keyless / window.records})
    return Measured(seen, ["missing"] if keyless >= _FEWEST_ODD else [])


def _spellings(window: Window) -> Measured | None:
    return _of_keys(window, window.traits, 1)


def _misplaced(window: Window) -> Measured | None:
    return _of_keys(window, window.misplaced, _FEWEST_PLACED)


def _busy_spellings(window: Window) -> Measured | None:
    """A default such as `0` or `unknown` is only one key, but it is spelt as no other is."""
    if window.symbols < FEWEST_RECORDS or not window.traits:
        return None
    shares, supported = dict[str, float](), set[str]()
    for share, word in sorted(window.busiest):
        names = [BUSY + name for name in traits.names_in(word) if not traits.is_schema_id(name)]
        shares |= dict.fromkeys(names, share)
        # The key's partition has these records on top of its even part of the others.
        of_topic = share / (share + window.partitions * (1 - share))
        if of_topic >= _LEAST and share * window.records >= _FEWEST_ODD:
            supported.update(names)
    return Measured(_of_records(window, shares), supported)


def without_keys(window: Window) -> Measured | None:
    """What a window with hardly any keys shows of the busy ones, which is that there are none."""
    is_keyless = window.records >= FEWEST_RECORDS and window.symbols < _LEAST * window.records
    return Measured(_of_records(window, {}), ()) if is_keyless else None


def _hot(window: Window) -> Measured | None:
    if window.symbols < FEWEST_RECORDS:
        return None
    share = window.top_share * window.records / window.symbols
    is_hot = stands_out(share, window.distinct, window.symbols)
    return Measured(_of_records(window, {"hot": window.top_share}), ["hot"] if is_hot else [])


def _of_records(window: Window, shares: dict[str, float]) -> Seen:
    """A health check has most of a quiet night's records, and must not raise the day's peak."""
    rate, rounded = window.records / window.length, {n: round(s, 4) for n, s in shares.items()}
    return Seen(rounded, rate, math.floor(math.log(rate, _LEVEL)))


def _of_keys(window: Window, tally: traits.Tally | None, fewest: int) -> Measured | None:
    if window.symbols < FEWEST_RECORDS or not tally or tally.sampled < fewest:
        return None
    shares = {
        trait: share
        for trait, count in sorted(tally.counts.items())
        if (share := round(count / tally.sampled, 4)) >= RARE_LENGTH or not traits.is_length(trait)
    }
    supported = [trait for trait, count in tally.counts.items() if count >= FEWEST_KEYS]
    return Measured(Seen(shares, window.distinct), supported)


# The gravest kind first. Checkpoints store these names.
MEASURES: dict[Name, Measure] = {
    "missing": Measure("missing", Threshold(_LEAST, 5, rise=0.25), _missing),
    "reshaped": Measure("reshaped", Threshold(_LEAST, 5), _spellings),
    "busy": Measure("reshaped", Threshold(_LEAST, 20), _busy_spellings),
    "moved": Measure("moved", Threshold(_LEAST, 5), _misplaced),
    "hot": Measure("hot", Threshold(0.2, 3, rise=0.2, odds=5), _hot),
}
