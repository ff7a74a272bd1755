"""What a sample of slots found, and how much of the log each slot stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamest.sketches.sample import Floats, Indexes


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
    twice = np.flatnonzero(cells.slots_found_in()[cells.symbol] == 2)
    first, second = cells.slot[twice[np.argsort(cells.symbol[twice])]].reshape(-1, 2).T
    if not len(first):
        return 1.0
    in_stratum = (1 - 1 / strata.total) / (1 - 1 / np.maximum(strata.read, 2))
    together = strata.stratum[first] == strata.stratum[second]
    return float(np.where(together, in_stratum[first], 1).mean())


def group_sums(groups: Indexes, values: Floats) -> Floats:
    """For each value, the sum over its group."""
    return np.bincount(groups, values)[groups].astype(float)
