"""The effective size of a sample, from its table of symbols and sampled ranges.

If a fraction f of the slots is read, a pair of records inside one slot is seen with chance f, and
a pair across two slots with about f². Weighing each by the inverse (Horvitz and Thompson) makes the
estimate right for any order. The error comes from a jackknife: leave out each slot in turn, and see
how far the estimate moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from streamest.arrays import Floats, Indexes
from streamest.nhat import poisson
from streamest.sketches import effective
from streamest.sketches.bounded import Bounded

_ENOUGH_LINKED = 16  # slots that match another, before the jackknife is believed


@dataclass(frozen=True)
class Cells:
    """A sparse table: symbol `symbol[i]` has `count[i]` records in slot `slot[i]`.

    Slots and symbols are numbered from 0, and only those in the sample have a number.
    """

    slots: int  # the empty ones too
    slot: Indexes
    symbol: Indexes
    count: Floats

    @classmethod
    def of(cls, sizes: Sequence[int], symbols: Indexes) -> Self:
        """From the symbols of all records, slot after slot, and the number of them in each slot."""
        width = symbols.max() + 1
        slots = np.repeat(np.arange(len(sizes)), sizes)
        cells, count = np.unique(slots * width + symbols, return_counts=True)
        return cls(len(sizes), cells // width, cells % width, count.astype(float))

    def by_slot(self, values: Floats) -> Floats:
        """For each slot, the sum of its cells' values."""
        return np.bincount(self.slot, values, self.slots).astype(float)

    @cached_property
    def slots_found_in(self) -> Indexes:
        """For each symbol, in how many slots it has a record."""
        return np.bincount(self.symbol)

    def clump(self, chosen: Indexes) -> float:
        """How many of these symbols tend to come together in a slot. It is 1 if they come singly.

        This is the variance of their number in a slot over its mean. Two slots of a round robin
        share either nothing or hundreds of symbols, and those are one piece of evidence.
        """
        counts = self.by_slot(np.isin(self.symbol, chosen).astype(float))
        return max(1.0, float(counts.var() / counts.mean())) if counts.any() else 1.0


class Strata:
    """Parts of the log that were each sampled on their own. Arrays have an entry for each slot."""

    def __init__(self, sizes: Sequence[int], strata: Sequence[int]) -> None:
        self.stratum = np.array(strata)
        self.total = np.array(sizes, dtype=float)[self.stratum]  # slots in its stratum
        self.read = self.sums(np.ones(len(strata)))  # and how many of them are in the sample
        self.weight = self.total / self.read  # the slots of the log that it stands for
        self.unread = 1 - self.read / self.total

    def sums(self, values: Floats) -> Floats:
        """For each slot, the sum over its stratum."""
        return group_sums(self.stratum, values)

    def centred(self, values: Floats) -> Floats:
        """Each slot's value, less the mean of its stratum."""
        return values - self.sums(values) / self.read

    def variance_of_total(self, values: Floats) -> float:
        """The sampling variance of Σ weight · value."""
        bessel = self.read / np.maximum(self.read - 1, 1)
        return float((self.unread * bessel * (self.weight * self.centred(values)) ** 2).sum())


def pair_shortfall(cells: Cells, strata: Strata) -> float:
    """The factor by which a sample shows too few symbols in exactly two slots.

    The n slots read from a stratum make n(n − 1)/2 pairs, where the formulas expect n²/2. With
    keys that keep to one of four partitions, that alone would add 4% to an estimate.
    """
    twice = np.flatnonzero(cells.slots_found_in[cells.symbol] == 2)
    first, second = cells.slot[twice[np.argsort(cells.symbol[twice])]].reshape(-1, 2).T
    if not len(first):
        return 1.0
    in_stratum = (1 - 1 / strata.total) / (1 - 1 / np.maximum(strata.read, 2))
    together = strata.stratum[first] == strata.stratum[second]
    return float(np.where(together, in_stratum[first], 1).mean())


def group_sums(groups: Indexes, values: Floats) -> Floats:
    """For each value, the sum over its group."""
    return np.bincount(groups, values).astype(float, copy=False).take(groups)


@dataclass(frozen=True)
class Precision:
    effective: Bounded
    cv: float  # infinite while the sample cannot tell


def summarise(cells: Cells, strata: Strata, total: int) -> Precision:
    """For a log of `total` slots."""
    matches, matches_change = _matches(cells, strata)
    # If all records had one symbol, every pair would match.
    slots, sizes = np.arange(cells.slots), cells.by_slot(cells.count)
    pairs, pairs_change = _matches(Cells(cells.slots, slots, np.zeros_like(slots), sizes), strata)
    # How far each slot moves the ratio of the two, and its part in the jackknife's variance.
    influence = strata.centred(matches_change - matches / pairs * pairs_change)
    variances = strata.unread * (1 - 1 / strata.read) * influence**2

    pair_weight = math.perm(total, 2) / math.perm(cells.slots, 2)
    # Two slots match at most as often as one matches a copy of itself.
    copy_matches = float((cells.count**2).sum()) / np.count_nonzero(sizes)
    missed = missed_copies(cells, total) * copy_matches * pair_weight
    cv = (math.sqrt(variances.sum()) + missed / 2) / matches if matches else math.inf
    # A busy symbol that comes in long bursts may be in fewer slots than its due. Allow for one
    # more slot like the weightiest.
    missed += max(0.0, float((-strata.unread * influence).max()))
    # A stratum's few slots call for Student's t, which is about this much wider than normal.
    variance = float((variances * (1 + 1.2 / (strata.read - 2)) ** 2).sum())
    size = effective.from_matches(
        pairs / pair_weight, matches / pair_weight, variance / pair_weight**2, missed / pair_weight
    )
    return Precision(size, cv)


def missed_copies(cells: Cells, total: int) -> float:
    """How many pairs of identical slots a sample like this one may have missed by bad luck.

    A log may repeat itself in long stretches, none of which was read twice. That is ruled out once
    enough slots have a symbol in common with another.
    """
    linked = np.count_nonzero(np.bincount(cells.slot, cells.slots_found_in[cells.symbol] > 1))
    return (1 - cells.slots / total) * poisson.upper(1) if linked < _ENOUGH_LINKED else 0.0


def _matches(cells: Cells, strata: Strata) -> tuple[float, Floats]:
    """The matching pairs of the whole log, and the change if each slot is left out in turn."""
    count = cells.count
    symbol_in_stratum = cells.symbol * (strata.stratum.max() + 1) + strata.stratum[cells.slot]
    weighed = count * strata.weight[cells.slot]
    elsewhere = group_sums(cells.symbol, weighed) - group_sums(symbol_in_stratum, weighed)
    # Each slot's matches: with itself, with the other slots of its stratum, and with the other
    # strata. The last are already weighed for the slot at their other end.
    within_slot = cells.by_slot(count * (count - 1) / 2)
    within_stratum = cells.by_slot(count * (group_sums(symbol_in_stratum, count) - count))
    across_strata = cells.by_slot(count * elsewhere)

    slot_weight, pair_weight = _weights(strata.total, strata.read)
    # A match between two slots stands in the figures of both, hence the halves.
    estimate = slot_weight * (within_slot + across_strata / 2) + pair_weight * within_stratum / 2

    # Leaving a slot out takes its matches from its stratum, and makes the rest weigh more.
    needing_one = within_slot + across_strata  # matches that need one slot of the stratum
    all_needing_one, all_needing_two = strata.sums(needing_one), strata.sums(within_stratum) / 2
    before = slot_weight * all_needing_one + pair_weight * all_needing_two
    slot_weight, pair_weight = _weights(strata.total, strata.read - 1)
    after = slot_weight * (all_needing_one - needing_one)
    after += pair_weight * (all_needing_two - within_stratum)
    return float(estimate.sum()), after - before


def _weights(total: Floats, read: Floats) -> tuple[Floats, Floats]:
    """One over the chance that a given slot is read, and that a given two are."""
    return total / read, total * (total - 1) / (read * (read - 1))
