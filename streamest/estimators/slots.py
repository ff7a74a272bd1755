"""The effective size of a log from short runs of it, which are far cheaper to fetch than records.

The log is cut into slots of consecutive offsets, and a random fraction f of them is read. A pair
inside a slot is then seen with chance f, and a pair across slots with about f². Weighing each by
the inverse makes the estimate right for any order. The error comes from a jackknife over slots.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamest.estimators import poisson
from streamest.estimators.effective import Effective
from streamest.estimators.profile import Hot, hottest
from streamest.estimators.sample import Words, words

FIRST_SLOTS = 96
_ENOUGH_LINKED = 16  # slots that match another, before the jackknife is believed


@dataclass(frozen=True)
class Summary:
    effective: Effective
    cv: float  # infinite while the sample cannot tell


class SlotSample:
    def __init__(self, total_slots: int) -> None:
        self._total = total_slots
        self._digests: list[Words] = []
        self._offsets: list[Words] = []

    def __len__(self) -> int:
        return len(self._digests)

    @property
    def symbols(self) -> int:
        return sum(map(len, self._digests))

    def add(self, digests: Sequence[int], offsets: Sequence[int]) -> None:
        """One slot. An empty one counts too."""
        self._digests.append(words(digests))
        self._offsets.append(words(offsets))

    def summary(self) -> Summary:
        slots = len(self)
        if slots < 3 or self.symbols < 2:
            return Summary(Effective(), math.inf)
        sizes = np.array([len(each) for each in self._digests], dtype=float)
        slot, symbol, count = self._cells()
        elsewhere = np.bincount(symbol, count)[symbol] - count
        inside = np.bincount(slot, count * (count - 1) / 2, slots)
        across = np.bincount(slot, count * elsewhere, slots)
        matches, matches_without = self._scaled(inside, across)
        pairs, pairs_without = self._scaled(sizes * (sizes - 1) / 2, sizes * (sizes.sum() - sizes))
        unread = 1 - slots / self._total
        residuals = matches_without - matches / pairs * pairs_without
        variance = unread * (slots - 1) * float(residuals.var())
        unseen = 0.0
        if np.count_nonzero(across) < _ENOUGH_LINKED:
            # The log may repeat itself in long stretches, none of which was read twice. Two
            # slots match at most as often as one matches a copy of itself.
            twin = float((count**2).sum()) / np.count_nonzero(sizes)
            unseen = unread * poisson.upper(1) * twin * self._weights(slots)[1]
        cv = (math.sqrt(variance) + unseen / 2) / matches if matches else math.inf
        # A busy symbol that comes in long bursts may be in fewer slots than its due. Allow for
        # one more slot like the weightiest.
        unseen += unread * max(0.0, float((residuals.mean() - residuals).max()))
        # In units of one sampled pair, which is what the bound for no matches counts in.
        unit = self._weights(slots)[1]
        found = Effective.of(pairs / unit, matches / unit, variance / unit**2, unseen / unit)
        return Summary(found, cv)

    def hot(self) -> tuple[Hot, ...]:
        """A burst that fills a single slot is no evidence of a hot symbol."""
        if not self.symbols:
            return ()
        digests, offsets = np.concatenate(self._digests), np.concatenate(self._offsets)
        found, counts = np.unique(digests, return_counts=True)
        spread = np.bincount(self._cells()[1]) > 1
        return hottest(found[spread], counts[spread], digests, offsets)

    def more_slots(self, summary: Summary, cv: float) -> int:
        """How many to read next on the way to `cv`. Matches grow as the square of the slots."""
        if not len(self):
            return FIRST_SLOTS
        if summary.cv <= cv:
            return 0
        return math.ceil(len(self) * min(max(summary.cv / cv - 1, 0.1), 0.5))

    def _cells(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """For each symbol in each slot: the slot, the symbol's rank, and its count there."""
        found, symbol = np.unique(np.concatenate(self._digests), return_inverse=True)
        slot = np.repeat(np.arange(len(self)), [len(each) for each in self._digests])
        cells, count = np.unique(slot * len(found) + symbol, return_counts=True)
        return cells // len(found), cells % len(found), count.astype(float)

    def _scaled(
        self, inside: NDArray[Any], across: NDArray[Any]
    ) -> tuple[float, NDArray[np.float64]]:
        """The total for the whole log, and the same with each slot left out in turn."""
        all_inside, all_across = inside.sum(), across.sum() / 2
        one, two = self._weights(len(self))
        one_less, two_less = self._weights(len(self) - 1)
        without = one_less * (all_inside - inside) + two_less * (all_across - across)
        return float(one * all_inside + two * all_across), without

    def _weights(self, slots: int) -> tuple[float, float]:
        """One over the chance that a given slot, and a given two, are among so many."""
        return self._total / slots, math.perm(self._total, 2) / math.perm(slots, 2)
