"""The population: the size of the pool of symbols, from collisions between far-apart records.

The first repeat in real traffic is a retry, a session or a busy key. So the records are cut into
T = 4 quarters, and a symbol counts once in each. This is capture and recapture (Chao 1987, the
incidence form). With d different symbols, Q₁ of them in one quarter only and Q₂ in exactly two:

    population = d + (T − 1)/T · Q₁(Q₁ − 1) / 2(Q₂ + 1)

That is N for a uniform source, and for any other a lower bound on the pool in use.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamest.estimators import poisson
from streamest.estimators.bounded import Bounded
from streamest.estimators.sample import Indexes, Words

QUARTERS = 4


def quarters_by_offset(offsets: Words) -> Indexes:
    """Each record's quarter. The quarters hold equally many records, whatever gaps the log has."""
    ordered = np.sort(offsets)
    starts = -(-np.arange(1, QUARTERS) * len(ordered) // QUARTERS)
    return np.searchsorted(ordered[starts[starts < len(ordered)]], offsets, side="right")


def quarters_found_in(symbols: Indexes, quarters: Indexes) -> Indexes:
    """For each symbol, in how many quarters it has a record. Symbols are numbered from 0."""
    found: NDArray[np.bool_] = np.zeros((QUARTERS, symbols.max() + 1), np.bool_)
    found[quarters, symbols] = True
    counts: Indexes = found.sum(axis=0)
    return counts


def estimate(found_in: Indexes, clump: float = 1) -> Bounded:
    """From `quarters_found_in`. The symbols of Q₂ came `clump` at a time, if not one by one."""
    seen = len(found_in)  # d
    once, twice = int((found_in == 1).sum()), int((found_in == 2).sum())  # Q₁, Q₂
    if once < 2:
        return Bounded(seen, seen, seen)
    pairs = (QUARTERS - 1) / QUARTERS * once * (once - 1) / 2
    unseen = pairs / (twice + 1)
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
