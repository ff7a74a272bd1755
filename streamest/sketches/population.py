"""The population: the size of the pool of symbols, from collisions between far-apart records.

The first repeat in real traffic is a retry, a session or a busy key. So the records are cut into
T = 4 quarters, and a symbol counts once in each. This is capture and recapture (Chao 1987, the
incidence form). With d different symbols, Q₁ of them in one quarter only and Q₂ in exactly two:

    population = d + (T − 1)/T · Q₁(Q₁ − 1) / 2(Q₂ + 1)

That is N if N symbols are drawn evenly and at random. For any other source it can be far off.
Busy symbols make it too low. Symbols that take turns, or that come only once, leave Q₂ nearly
empty and make it too high: 10,000 devices that each report once a window gave 40,341. The interval
allows for chance only, so its low end can be far too high as well.
"""

import math
from collections.abc import Callable

import numpy as np

from streamest.arrays import Floats, Indexes, Words
from streamest.nhat import poisson
from streamest.sketches.bounded import Bounded

_QUARTERS = 4
_NEAR = 1 / 16  # of the records; a uniform source loses 1.6% of Q₂ to this
_BATCH = 128  # records of one partition, which are near in a small window too


def places_by_offset(offsets: Words) -> Floats:
    """Each record's place, from 0 up to 1. It goes by rank, so gaps in the log do not matter."""
    places = np.empty(len(offsets))
    places[np.argsort(offsets)] = np.arange(len(offsets)) / len(offsets)
    return places


def estimate(
    symbols: Indexes,
    places: Floats,
    partitions: int = 1,
    clump: Callable[[Indexes], float] = lambda _: 1,
    shortfall: float = 1,
) -> Bounded:
    """From each record's symbol, numbered from 0, and its place in its partition.

    The last two are for a sample of slots. `clump` says how many of the given symbols come at a
    time, and `shortfall` is the factor by which such a sample shows too small a Q₂.
    """
    seen = int(symbols.max()) + 1  # d
    in_quarter = np.zeros((_QUARTERS, seen), np.bool_)
    in_quarter[(_QUARTERS * places).astype(np.int64), symbols] = True
    quarters = in_quarter.sum(axis=0)
    once, twice = int((quarters == 1).sum()), np.flatnonzero(quarters == 2)  # Q₁, and Q₂'s symbols
    at_a_time = clump(twice)
    bounds = _from_counts(seen, once, shortfall * len(twice), at_a_time)

    # A batch that is sent again just across the end of a quarter adds all its symbols to Q₂.
    # The upper bound can make the judge find a collapse, so it does not believe such repeats.
    first, last = np.ones(seen), np.zeros(seen)
    np.minimum.at(first, symbols, places)
    np.maximum.at(last, symbols, places)
    reach = min(max(_NEAR, _BATCH * partitions / len(places)), 1 / 2)
    near = int((last[twice] - first[twice] < reach).sum())
    far_apart = _from_counts(seen, once + near, shortfall * (len(twice) - near), at_a_time)
    return Bounded(bounds.value, bounds.low, far_apart.high)


def _from_counts(seen: int, once: int, twice: float, clump: float) -> Bounded:
    if once < 2:
        return Bounded(seen, seen, seen)
    unseen = (_QUARTERS - 1) / _QUARTERS * once * (once - 1) / (2 * (twice + 1))
    # Q₂ is the main error while few symbols have been seen. Once most have, Q₁ and the luck of
    # the unseen ones matter as much. The errors are factors, so their logarithms add in squares.
    others = poisson.Z * math.sqrt(math.log1p(4 / once + 1 / unseen))

    def factor(twice_at_limit: float) -> float:
        return math.exp(math.hypot(math.log(twice_at_limit / (twice + 1)), others))

    low = seen + math.floor(unseen / factor(clump * poisson.upper(twice / clump + 1)))
    if not twice:
        return Bounded(low=low)
    high = seen + unseen * factor(clump * poisson.lower(max(1, twice / clump)))
    return Bounded(seen + round(unseen), low, round(high))
