"""The effective size: one over the chance that two records share a symbol.

For counts nᵢ that sum to n it is n(n − 1)/Σ nᵢ(nᵢ − 1). That is N for a uniform source, and it
does not depend on the order of the records.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamest.nhat import poisson
from streamest.sketches.bounded import Bounded

_LOOSEST = 0.1  # the relative error past which buckets are not used
_LEEWAY = 1.2  # for the one sample in twenty whose interval misses


def from_matches(pairs: float, matches: float, variance: float, unseen: float = 0) -> Bounded:
    """From the matches among so many pairs. `unseen` more may have escaped the sample.

    Matches come in clumps, so they count as a Poisson number of clumps of one size, chosen to
    give the right variance. With few of them that is far safer than a normal interval.
    """
    if not pairs:
        return Bounded()
    if not matches:
        return Bounded(low=_down(pairs / max(poisson.upper(1), unseen)))
    fewest = most = matches
    if variance > 0:
        clump = variance / matches
        clumps = matches / clump
        fewest, most = clump * poisson.lower(clumps), clump * poisson.upper(clumps + 1)
    high = math.ceil(100 * pairs / fewest) / 100 if fewest > 1e-9 else None
    return Bounded(round(pairs / matches, 2), _down(pairs / (most + unseen)), high)


def from_sample(counts: NDArray[np.int64], records: int) -> Bounded:
    """From the counts of the symbols in a uniform sample of so many `records`."""
    size = int(counts.sum())
    repeated = counts[counts > 1].astype(object)  # Python's integers: the terms nearly cancel
    matches = int((repeated * (repeated - 1)).sum()) // 2
    variance = 0.0
    if 4 <= size < records:
        # Unbiased for sampling without replacement. Two matching pairs are the same pair, share
        # one record, or are disjoint; `chance[k]` is that of k given records all being sampled.
        sharing = int((repeated * (repeated - 1) * (repeated - 2)).sum())
        disjoint = matches * (matches - 1) - sharing
        chance = [math.perm(size, k) / math.perm(records, k) for k in range(5)]
        variance = sum(
            terms * (1 - chance[2] ** 2 / chance[involved])
            for terms, involved in ((matches, 2), (sharing, 3), (disjoint, 4))
        )
        if len(counts) > 1:
            # The estimate can dip to nothing by chance. This is its size for a uniform source.
            floor = matches * (1 - 2 * matches / size**2) * (1 - size / records) ** 2
            variance = max(variance, floor)
        else:
            variance = 0
    return from_matches(size * (size - 1) // 2, matches, variance)


def refined(sampled: Bounded, loads: NDArray[np.int64]) -> Bounded:
    """`sampled`, or a tighter figure from the `loads` of buckets that all records were hashed to.

    The loads' variance shows F = Σ nᵢ² with an error of at most F√(2/buckets) (the second moment
    of Alon, Matias and Szegedy). That beats a sample, except where repeats are very rare or the
    symbols very few. Two busy symbols in one bucket would look like one, so the two must agree.
    """
    records, buckets = int(loads.sum()), len(loads)
    squares = float(loads.var(ddof=1)) * buckets
    matches, error = (squares - records) / 2, squares / math.sqrt(2 * buckets)
    if not (sampled.low and sampled.high) or error >= _LOOSEST * matches:
        return sampled
    hashed = from_matches(records * (records - 1) // 2, matches, error**2)
    assert hashed.low
    assert hashed.high
    agree = max(sampled.low, hashed.low) <= min(sampled.high, hashed.high) * _LEEWAY
    return hashed if agree and hashed.high / hashed.low < sampled.high / sampled.low else sampled


def _down(size: float) -> float:
    return max(1, math.floor(100 * size) / 100)
