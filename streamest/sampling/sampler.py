"""The figures of short ranges at random offsets, read in rounds until they are good enough."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile

import numpy as np

from streamest.arrays import different
from streamest.nhat import poisson
from streamest.sampling.budget import SLOT_OFFSETS
from streamest.sampling.findings import Findings
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import (
    Cache,
    Chunk,
    Collector,
    OffsetRange,
    Ranges,
    feed_joined,
    offset_ranges_of,
    offsets_in,
)
from streamest.sketches.count import RecordCounts
from streamest.sketches.profile import Profile
from streamest.sketches.slots import FIRST_SLOTS, SlotSample

_EMPTY_ALLOWANCE = 4  # times the slots that would hold --max-records, for logs that are mostly gaps
_FEWEST_SLOTS, _FEWEST_STRATIFIED = 4, 24  # four for each stratum
_HOPELESS_RECORDS = 10_000  # without a symbol among them


@dataclass(frozen=True)
class Target:
    """When a sample is large enough."""

    cv: float = 0.1
    max_records: int = 250_000


class Sampler:
    """It says which ranges it wants, and takes them once they have been fetched."""

    def __init__(
        self,
        ranges: Ranges,
        target: Target,
        chance: random.Random,
        width: int = SLOT_OFFSETS,
        *,
        stratified: bool = True,
        fixed_slots: int | None = None,
    ) -> None:
        """With `fixed_slots`, it takes so many, however good the figures are by then."""
        self._fixed_slots = fixed_slots
        self._ranges = ranges
        self._target = target
        self.width = max(1, min(width, target.max_records // FIRST_SLOTS))
        self._partitions = sorted(ranges, key=lambda partition: -len(ranges[partition]))
        slots = [-(-len(ranges[partition]) // self.width) for partition in self._partitions]
        self._first_slots = list(accumulate(slots, initial=0))
        most = _EMPTY_ALLOWANCE * target.max_records // min(self.width, SLOT_OFFSETS)
        self._sample = SlotSample(slots, stratified=stratified)
        self._order = self._sample.order(min(sum(slots), most, 100_000), chance)
        self._summary = self._sample.summary()
        self._counts = RecordCounts()
        self._chunks: list[Chunk] = []  # one for each slot that has been taken
        self._fewest = _FEWEST_STRATIFIED if stratified else _FEWEST_SLOTS
        self.wanted = self._next_round()
        """The next round, or nothing at the end. Any first few of these are a fair choice."""

    @property
    def slots(self) -> int:
        return len(self._sample)

    def take(self, cache: Cache) -> bool:
        """Add the first few of `wanted` that are all there. Returns whether any were added."""
        held = list(
            takewhile(lambda offset_range: not cache.first_holes([offset_range]), self.wanted)
        )
        if not held or (not self.slots and len(held) < min(len(self.wanted), self._fewest)):
            return False
        for offset_range in held:
            self._chunks.append(chunk := Chunk.joined(cache.chunks(offset_range)))
            self._counts.feed(chunk)
            self._sample.add(self._order[self.slots], chunk.symbol_digests, chunk.symbol_positions)
        self._summary = self._sample.summary()
        self.wanted = self._next_round()
        if self.wanted:  # Dozens of topics wait for their next round at once.
            self._sample.drop_table()
        return True

    def findings(self, cache: Cache, collectors: Sequence[Collector], is_dear: bool) -> Findings:
        """The collectors get the slots, as the `parts` of one chunk for each partition.

        If the sample `is_dear`, the records that came along with the slots bound the count too.
        Otherwise they are left out, since a seed does not decide how far a fetch reaches.
        """
        feed_joined(self._chunks, collectors)
        complete = bool(self._summary.cv <= self._target.cv)
        if profile := self._sample.profile(self._summary):
            unread = offsets_in(self._ranges) - self._counts.offsets
            bounds = _fetched_bounds(cache, self._ranges) if is_dear else None
            seen, most = bounds or (0, self._counts.symbols + unread)
            profile = profile.with_count(self._possible(profile, seen, most))
        return Findings(
            ranges=self._ranges,
            sizes={partition: len(offsets) for partition, offsets in self._ranges.items()},
            sampled=True,
            complete=complete,
            counts=self._counts,
            figures=profile,
            sketch=self._sample.sketch(),
            slots=self.slots,
            limit=None if complete or not self._counts.symbols else "max_records",
        )

    def _next_round(self) -> list[OffsetRange]:
        counts = self._counts
        if self._fixed_slots is not None:
            return list(map(self._range_of, self._order[self.slots : self._fixed_slots]))
        if counts.records >= _HOPELESS_RECORDS and not counts.symbols:
            return []
        affordable = (self._target.max_records - counts.records) // self.width
        count = min(self._sample.more_slots(self._summary, self._target.cv), affordable)
        return [self._range_of(slot) for slot in self._order[self.slots : self.slots + count]]

    def _possible(self, profile: Profile, seen: int, most: int) -> Bounded:
        """The estimator counts in slots, and does not know how many symbols the log can have."""
        counts, offsets = self._counts, offsets_in(self._ranges)
        likely = round(offsets * counts.symbols / counts.offsets)
        count = profile.distinct_count
        # Compaction leaves some stretches far fuller than others, and a few slots can miss those.
        blind = self.slots < FIRST_SLOTS // 4 and 2 * counts.records < counts.offsets
        bounds = min(count.value or 0, likely), min(count.low or 0, likely), count.high or 0
        value, low, high = (min(max(bound, seen), most) for bound in bounds)
        return Bounded(value, low, most if blind else high)

    def _range_of(self, slot: int) -> OffsetRange:
        index = bisect_right(self._first_slots, slot) - 1
        partition = self._partitions[index]
        extent, (first, stop) = self._ranges[partition], self._first_slots[index : index + 2]
        # Cut evenly: a rare short slot would be an error that the jackknife seldom sees.
        start, end = ((at - first) * len(extent) // (stop - first) for at in (slot, slot + 1))
        return OffsetRange(partition, extent[start:end])


def _fetched_bounds(cache: Cache, ranges: Ranges) -> tuple[int, int]:
    """The different symbols among all that was fetched, and the most that the ranges can have.

    Once a third of the offsets and some of each partition are at hand, the symbols that only one
    fetch had show how fast the rest can bring new ones (Good and Turing). The bound allows
    twice that.
    """
    fetched = [cache.chunks(offset_range) for offset_range in offset_ranges_of(ranges)]
    by_fetch = [different(chunk.symbol_digests) for chunks in fetched for chunk in chunks]
    fetches = np.unique(np.concatenate(by_fetch), return_counts=True)[1]
    held = [sum(len(chunk.span) for chunk in chunks) for chunks in fetched]
    unseen = unread = offsets_in(ranges) - sum(held)
    if all(held) and 2 * sum(held) >= unread:
        rate = poisson.upper(int(np.count_nonzero(fetches == 1)) + 1) / sum(held)
        unseen = min(unread, math.ceil(2 * rate * unread))
    return len(fetches), len(fetches) + unseen
