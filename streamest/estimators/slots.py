"""The effective size of a log from short runs of it, which are far cheaper to fetch than records.

The log is cut into slots of consecutive offsets, and a random fraction f of them is read. A pair
inside a slot is then seen with chance f, and a pair across slots with about f². Weighing each by
the inverse makes the estimate right for any order. The error comes from a jackknife over slots.

A hot key lives in one partition and makes it large, and chance would give that one too many slots
or none. So each of the largest partitions is a stratum with its due share, and the rest form one.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from streamest.estimators import poisson
from streamest.estimators.effective import Effective
from streamest.estimators.profile import Hot, hottest
from streamest.estimators.sample import Words, words

FIRST_SLOTS = 96
_ENOUGH_LINKED = 16  # slots that match another, before the jackknife is believed
_LONE_PARTITIONS = 5
_FEWEST_SLOTS = 4  # read from each stratum, so that pairs remain when the jackknife leaves one out

Indexes = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Summary:
    effective: Effective
    cv: float  # infinite while the sample cannot tell


class SlotSample:
    """Slots are numbered through the partitions, which have these `totals`, the largest first."""

    def __init__(self, totals: Sequence[int]) -> None:
        whole = sum(totals)
        ends = zip(totals[:_LONE_PARTITIONS], accumulate(totals), strict=False)
        cuts = [end for total, end in ends if min(total, whole - end) >= _FEWEST_SLOTS]
        self._bounds = [0, *cuts, whole]
        self._sizes = [stop - start for start, stop in pairwise(self._bounds)]
        self._strata: list[int] = []
        self._digests: list[Words] = []
        self._offsets: list[Words] = []

    def __len__(self) -> int:
        return len(self._digests)

    @property
    def symbols(self) -> int:
        return sum(map(len, self._digests))

    def order(self, most: int, chance: random.Random) -> list[int]:
        """The slots to read. Any first `FIRST_SLOTS` or more of them are a fair sample."""
        ranked = []
        for start, size in zip(self._bounds, self._sizes, strict=False):
            due = min(size, _FEWEST_SLOTS + most * size // self._bounds[-1])
            for rank, slot in enumerate(chance.sample(range(start, start + size), due)):
                ranked.append((0 if rank < _FEWEST_SLOTS else (rank + 0.5) / size, slot))
        return [slot for _, slot in sorted(ranked)[:most]]

    def add(self, slot: int, digests: Sequence[int], offsets: Sequence[int]) -> None:
        """An empty slot counts too."""
        self._strata.append(bisect_right(self._bounds, slot) - 1)
        self._digests.append(words(digests))
        self._offsets.append(words(offsets))

    def summary(self) -> Summary:
        slots, total = len(self), self._bounds[-1]
        if slots < _FEWEST_SLOTS or self.symbols < 2:
            return Summary(Effective(), math.inf)
        strata = _Strata(self._sizes, self._strata)
        sizes = np.array([len(each) for each in self._digests], dtype=float)
        slot, symbol, count = self._cells()
        matches, matches_change = strata.matches(slot, symbol, count)
        # If all records had one symbol, every pair would match.
        pairs, pairs_change = strata.matches(np.arange(slots), np.zeros(slots, np.int64), sizes)
        residuals = matches_change - matches / pairs * pairs_change
        residuals -= strata.sums(residuals) / strata.read
        unread = 1 - strata.read / strata.total
        terms = unread * (1 - 1 / strata.read) * residuals**2  # of the variance

        unit = math.perm(total, 2) / math.perm(slots, 2)  # what one sampled pair stands for
        unseen = 0.0
        if len(np.unique(slot[np.bincount(symbol)[symbol] > 1])) < _ENOUGH_LINKED:
            # The log may repeat itself in long stretches, none of which was read twice. Two
            # slots match at most as often as one matches a copy of itself.
            twin = float((count**2).sum()) / np.count_nonzero(sizes)
            unseen = (1 - slots / total) * poisson.upper(1) * twin * unit
        cv = (math.sqrt(terms.sum()) + unseen / 2) / matches if matches else math.inf
        # A busy symbol that comes in long bursts may be in fewer slots than its due. Allow for
        # one more slot like the weightiest.
        unseen += max(0.0, float((-unread * residuals).max()))
        # A stratum's few slots call for Student's t, which is about this much wider than normal.
        variance = float((terms * (1 + 1.2 / (strata.read - 2)) ** 2).sum())
        found = Effective.of(pairs / unit, matches / unit, variance / unit**2, unseen / unit)
        return Summary(found, cv)

    def hot(self) -> tuple[Hot, ...]:
        """A burst that fills a single slot is no evidence of a hot symbol."""
        if not self.symbols:
            return ()
        digests, offsets = np.concatenate(self._digests), np.concatenate(self._offsets)
        strata = _Strata(self._sizes, self._strata)
        slot, symbol, count = self._cells()
        weighed = np.bincount(symbol, count * (strata.total / strata.read)[slot])
        counts = np.rint(weighed * len(digests) / weighed.sum()).astype(np.int64)
        spread = np.bincount(symbol) > 1
        return hottest(np.unique(digests)[spread], counts[spread], digests, offsets)

    def more_slots(self, summary: Summary, cv: float) -> int:
        """How many to read next on the way to `cv`. Matches grow as the square of the slots."""
        if not len(self):
            return FIRST_SLOTS
        if summary.cv <= cv:
            return 0
        return math.ceil(len(self) * min(max(summary.cv / cv - 1, 0.1), 0.5))

    def _cells(self) -> tuple[Indexes, Indexes, Floats]:
        """For each symbol in each slot: the slot, the symbol's rank, and its count there."""
        found, symbol = np.unique(np.concatenate(self._digests), return_inverse=True)
        slot = np.repeat(np.arange(len(self)), [len(each) for each in self._digests])
        cells, count = np.unique(slot * len(found) + symbol, return_counts=True)
        return cells // len(found), cells % len(found), count.astype(float)


class _Strata:
    """For each slot in the sample: how many slots its stratum has, and how many were read."""

    def __init__(self, sizes: Sequence[int], strata: Sequence[int]) -> None:
        self._stratum = np.array(strata)
        self.total = np.array(sizes, dtype=float)[self._stratum]
        self.read = self.sums(np.ones(len(strata)))

    def sums(self, values: Floats) -> Floats:
        """For each slot, the sum over its stratum."""
        return _sums(self._stratum, values)

    def matches(self, slot: Indexes, symbol: Indexes, count: Floats) -> tuple[float, Floats]:
        """The matching pairs of the whole log, and the change if each slot is left out in turn."""
        one, two = self._weights(self.read)
        one_less, two_less = self._weights(self.read - 1)
        slots = len(one)
        _, local = np.unique(symbol * slots + self._stratum[slot], return_inverse=True)
        in_stratum = _sums(local, count)
        elsewhere = _sums(symbol, count * one[slot]) - _sums(local, count * one[slot])
        # Each slot's matches: with itself, in its stratum, and (already weighed) in the others.
        inside, near, far = (
            np.bincount(slot, count * partners, slots).astype(float)
            for partners in ((count - 1) / 2, in_stratum - count, elsewhere)
        )
        alone, together = self.sums(inside + far), self.sums(near) / 2
        without = one_less * (alone - inside - far) + two_less * (together - near)
        whole = one * (inside + far / 2) + two * near / 2
        return float(whole.sum()), without - one * alone - two * together

    def _weights(self, read: Floats) -> tuple[Floats, Floats]:
        """One over the chance that a given slot, and a given two, are among so many."""
        return self.total / read, self.total * (self.total - 1) / (read * (read - 1))


def _sums(groups: Indexes, values: Floats) -> Floats:
    """For each value, the sum over its group."""
    return np.bincount(groups, values)[groups].astype(float)
