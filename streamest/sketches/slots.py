"""A sample of a log in short ranges, which are far cheaper to fetch than single records.

The log is cut into slots of consecutive offsets, and a random fraction of them is read.

A hot key lives in one partition and makes it large, and chance would give that one too many slots
or none. So each of the largest partitions is a stratum with its due share, and the rest form one.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from streamest.arrays import NO_WORDS, Floats, Indexes, Words, words
from streamest.nhat import poisson
from streamest.sketches import matches, population, theta, unseen
from streamest.sketches.bounded import Bounded
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, Hot
from streamest.sketches.matches import Cells, Precision, Strata, pair_shortfall
from streamest.sketches.profile import Profile

FIRST_SLOTS = 96
_LONE_PARTITIONS = 5
_FEWEST_SLOTS = 4  # read from each stratum, so that pairs remain when the jackknife leaves one out
_HOT_RISK = 1e-5  # for one symbol; hundreds of bursty ones each get a chance to look hot


class SlotSample:
    """Slots are numbered through the partitions, which have these `totals`, the largest first.

    A sample that can afford only a few slots has too few to share out, and is not `stratified`.
    """

    def __init__(self, totals: Sequence[int], *, stratified: bool = True) -> None:
        self._total = sum(totals)
        self._partition_bounds = list(accumulate(totals, initial=0))
        ends = zip(totals[: _LONE_PARTITIONS * stratified], accumulate(totals), strict=False)
        cuts = [
            end
            for total, end in ends
            if min(total, self._total - end) >= _FEWEST_SLOTS and _is_large(total, totals)
        ]
        self._stratum_bounds = [0, *cuts, self._total]
        self._slots: list[int] = []
        self._digests: list[Words] = []
        self._offsets: list[Words] = []
        self._table: tuple[Words, Indexes, Cells] | None = None

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def symbols(self) -> int:
        return sum(map(len, self._digests))

    def order(self, most: int, chance: random.Random) -> list[int]:
        """The slots to read. Any first `FIRST_SLOTS` or more of them are a fair sample."""
        ranked = []
        for start, stop in pairwise(self._stratum_bounds):
            size = stop - start
            due = min(size, _FEWEST_SLOTS + most * size // self._total)
            for rank, slot in enumerate(chance.sample(range(start, stop), due)):
                # Each stratum's fewest come first. After them, the strata advance in step.
                ranked.append((0 if rank < _FEWEST_SLOTS else (rank + 0.5) / size, slot))
        return [slot for _, slot in sorted(ranked)[:most]]

    def add(
        self, slot: int, digests: Sequence[int] | Words, offsets: Sequence[int] | Words
    ) -> None:
        """A slot's symbols, in log order. An empty slot counts too."""
        self._table = None
        self._slots.append(slot)
        self._digests.append(words(digests))
        self._offsets.append(words(offsets))

    def drop_table(self) -> None:
        """It is twice the size of the slots, and is made anew once more of them have come."""
        self._table = None

    def summary(self) -> Precision:
        """The effective size and its error, which says whether to read on."""
        if self.symbols < 2 or (strata := self._strata()).read.min() < _FEWEST_SLOTS:
            return Precision(Bounded(), math.inf)
        return matches.summarise(self._cells()[2], strata, self._total)

    def more_slots(self, summary: Precision, cv: float) -> int:
        """How many to read next on the way to `cv`. Matches grow as the square of the slots."""
        if not len(self):
            return FIRST_SLOTS
        if summary.cv <= cv:
            lumpy = unseen.rests_on_few_slots(self._cells()[2], self._strata(), self._total)
            return len(self) // 2 if lumpy and len(self) < 3 * FIRST_SLOTS else 0
        return math.ceil(len(self) * min(max(summary.cv / cv - 1, 0.1), 0.5))

    def profile(self, summary: Precision) -> Profile | None:
        """What the sample with this `summary` says of the whole log. None if it has no symbol."""
        if not self.symbols:
            return None
        (distinct, symbols, cells), strata = self._cells(), self._strata()
        shortfall = pair_shortfall(cells, strata)
        return Profile.of(
            self.symbols,
            unseen.distinct(cells, strata, self._total),
            summary.effective,
            population.estimate(symbols, self._places(), clump=cells.clump, shortfall=shortfall),
            *self._hot(distinct, symbols, cells, strata),
        )

    def sketch(self) -> Words:
        """The theta sketch of the sample."""
        return theta.sketch(self._cells()[0][: theta.SIZE]) if self.symbols else NO_WORDS

    def _cells(self) -> tuple[Words, Indexes, Cells]:
        """The different digests, each record's index into them, and the table of both."""
        if self._table is None:
            distinct, symbols = np.unique(np.concatenate(self._digests), return_inverse=True)
            self._table = (
                distinct,
                symbols,
                Cells.of([len(digest) for digest in self._digests], symbols),
            )
        return self._table

    def _strata(self) -> Strata:
        bounds = self._stratum_bounds
        sizes = [stop - start for start, stop in pairwise(bounds)]
        return Strata(sizes, [bisect_right(bounds, slot) - 1 for slot in self._slots])

    def _places(self) -> Floats:
        """For each record, its place in its own partition's range, from 0 up to 1."""
        bounds, sizes = np.array(self._partition_bounds), list(map(len, self._digests))
        after = bounds.searchsorted(self._slots, "right")
        starts, slots = self._slots - bounds[after - 1], bounds[after] - bounds[after - 1]
        steps = np.concatenate(list(map(np.arange, sizes))) * (1 / np.repeat(sizes, sizes))
        return np.asarray((starts.repeat(sizes) + steps) / slots.repeat(sizes))

    def _hot(
        self, distinct: Words, symbols: Indexes, cells: Cells, strata: Strata
    ) -> tuple[tuple[Hot, ...], float]:
        """The hot symbols and the top share. A burst in a few slots is evidence of neither."""
        offsets, sizes = np.concatenate(self._offsets), cells.by_slot(cells.count)
        totals = np.bincount(cells.symbol, cells.count * strata.weight[cells.slot])
        shares = totals / totals.sum()
        hot: list[Hot] = []
        top_share = 0.0
        for rank, symbol in enumerate(np.argsort(-shares)[: round(1 / HOT_SHARE)]):
            share = float(shares[symbol])
            if (rank and share < HOT_SHARE) or len(hot) == HOT_SYMBOLS:
                break
            counts = cells.by_slot(cells.count * (cells.symbol == symbol))
            clumps = _clumps(counts, sizes, strata)
            at_least = share * poisson.lower(clumps, _HOT_RISK) / clumps
            if share < HOT_SHARE or at_least < HOT_SHARE / 2:
                top_share = max(top_share, at_least)
                continue
            top_share = max(top_share, share)
            hot.append(
                Hot(
                    digest=f"{distinct[symbol]:016x}",
                    share=round(share, 6),
                    offset=int(offsets[symbols == symbol].max()),
                    share_low=round(share * poisson.lower(clumps) / clumps, 6),
                    share_high=round(min(1, share * poisson.upper(clumps + 1) / clumps), 6),
                )
            )
        return tuple(hot), round(top_share, 6)


def _is_large(total: int, totals: Sequence[int]) -> bool:
    """A stratum gets at least four slots. Far more than its due would distort the other figures."""
    share = total / sum(totals)
    may_have_hot_symbol = share >= HOT_SHARE and total >= 1.5 * totals[len(totals) // 2]
    return share >= _FEWEST_SLOTS / FIRST_SLOTS or may_have_hot_symbol


def _clumps(counts: Floats, sizes: Floats, strata: Strata) -> float:
    """How many independent sightings a symbol's counts in the slots are worth: 1/CV² of its share.

    For scattered records that is about their number, and for bursts the number of slots.
    """
    total = float((strata.weight * counts).sum())
    share = total / float((strata.weight * sizes).sum())
    # The slots of a small stratum can all agree by chance, so allow for one that would not.
    odd_slot = float((strata.unread * (strata.weight * counts) ** 2).max())
    variance = strata.variance_of_total(counts - share * sizes) + odd_slot
    return total**2 / max(variance, 1e-9)
