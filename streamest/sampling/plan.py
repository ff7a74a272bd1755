"""Which offsets of a topic to read: all where that is cheap, and else a sample.

A plan does no I/O and reads no clock. `carry_out` fetches what the plan wants into its cache, and
tells it what that cost, until it wants nothing.
"""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice

from streamest.kafka.fetch.requests import LONG_FETCH, SHORT_FETCH, FetchRequest
from streamest.records import Partition
from streamest.sampling.budget import SLOT_OFFSETS, Budget, Costs
from streamest.sampling.findings import Findings, Limit
from streamest.sampling.sampler import Sampler, Target
from streamest.sketches.chunks import (
    Cache,
    Collector,
    OffsetRange,
    Ranges,
    feed_joined,
    offset_ranges_of,
    offsets_in,
)
from streamest.sketches.count import Count
from streamest.sketches.slots import FIRST_SLOTS

SMALL_TOPIC = 40_000  # records; a sample would read about as many

_SAFE_SHARE = 0.8  # of the budget: a whole read that runs out of it leaves nothing for a sample
_MOST_LOOKS = 3
_TRIAL_SLOTS = 4
_REFETCHED = 1.5  # times the unread bytes: slots in random order fetch some batches twice
_DEARER = 1.4  # times the bytes for each offset that the look before cost
_SIDE_BY_SIDE = 4  # fetches from one partition at one time
# The costs to assume when every offset has been fetched already.
_ALL_FETCHED = Costs(SHORT_FETCH, 1, SLOT_OFFSETS, SLOT_OFFSETS, SLOT_OFFSETS)


class Plan:
    """The cache may already hold some of the ranges, and other plans may use it afterwards."""

    def __init__(
        self,
        ranges: Ranges,
        budget: Budget,
        cache: Cache,
        chance: random.Random,
        target: Target | None = None,
    ) -> None:
        self.ranges, self.budget, self.cache = ranges, budget, cache
        self._chance, self._target = chance, target or Target()
        self._offset_ranges = offset_ranges_of(ranges)
        self._costs: Costs | None = None  # by the last fetches that read in order
        self._look: Costs | None = None  # by the last short fetch, which shows a batch's size
        self._looks = 0  # such fetches in a row
        self._sampler: Sampler | None = None
        self._is_sampling = False  # with the requests that are under way
        self._is_sample_only = False
        self._was_surprised = False  # by slots in far larger batches than the look met
        self._slot_fetches = 0
        self._slot_reach = 0.0  # the offsets that those have brought
        self._limit: Limit | None = None

    def next_requests(self, ends: Mapping[Partition, int]) -> list[FetchRequest]:
        self._is_sampling = self._is_sample_only
        if self._is_sample_only:
            return self._slot_requests()
        holes = self.cache.first_holes(self._offset_ranges)
        if self._should_read_whole():
            requests = self.budget.in_order(holes, ends, self._costs)
        elif holes and not self._has_looked():
            longest = max(holes, key=lambda hole: len(hole.offsets))
            look = FetchRequest(longest, SHORT_FETCH, alone=True)
            requests = self.budget.affordable([(look, SHORT_FETCH)])
        else:
            self._is_sampling = True
            return self._slot_requests()
        if holes and not requests:
            self._limit = "max_bytes"
        return requests

    def learn(self, costs: Costs) -> None:
        """From the average fetch of those that `next_requests` gave last."""
        if not self._is_sampling:
            self._looks = self._looks + 1 if costs.size == SHORT_FETCH else 0
            # The client may hand over only the front of a response, or fetch it twice. Either
            # makes a look dearer, and nothing makes one cheaper.
            if self._look and self._looks > 1 and _is_far_dearer(costs, self._look):
                costs = self._look
            self._costs = costs
            self._look = costs if self._looks else self._look
            return
        self._slot_fetches += costs.fetches
        self._slot_reach += costs.reach * costs.fetches
        is_surprise = self._look and costs.is_large_batch and costs.bytes > 2 * self._look.bytes
        if is_surprise and not self._is_sample_only:
            # The look met a small batch among large ones. A slot starts halfway through its batch.
            whole = 2 * costs.reach, 2 * costs.records, 2 * costs.in_period
            self._costs = self._look = Costs(SHORT_FETCH, costs.bytes, *whole)
            self._was_surprised = True
            can_start_again = self.budget.left > 2 * self.budget.spent
            if self._sampler and not self._sampler.slots and can_start_again:
                self._sampler = None

    def findings(self, count: Count | None = None, others: Sequence[Collector] = ()) -> Findings:
        """The `others` get the records that the figures are of, and `count` those of no sample."""
        held = self.cache.totals(self._offset_ranges)
        is_whole = held.offsets == offsets_in(self.ranges)
        if self._sampler and not (is_whole and held.records <= self._target.max_records):
            self._sampler.take(self.cache)
            if self._sampler.slots:
                is_dear = bool(self._limit or (self._look and self._look.is_large_batch))
                findings = self._sampler.findings(self.cache, others, is_dear)
                return replace(findings, limit=self._limit or findings.limit)
        count = count or Count(len(self.ranges))
        chunks = chain.from_iterable(map(self.cache.chunks, self._offset_ranges))
        feed_joined(chunks, (count, *others))
        return Findings.of_whole(self.ranges, count, self._limit)

    def wider_slots(self, slots: float) -> tuple[int, int]:
        """The widest slots that our fetches cover, and how many cost as much as these of ours."""
        assert self._sampler, "only a sample has slots"
        costs, ours = self._look or _ALL_FETCHED, self._sampler.width
        widths = range(ours, 2 * ours + 1, max(1, ours // 8))
        width = max(wider for wider in widths if costs.slot_fetch(wider) == costs.slot_fetch(ours))
        return width, int(slots * costs.slot_price(ours) / costs.slot_price(width))

    def second_sample(self, ranges: Ranges, width: int, slots: int) -> "Plan":
        """Of a part of our ranges. It shares our budget and our cache, and knows the costs."""
        part = Plan(ranges, self.budget, self.cache, self._chance, self._target)
        part._look, part._is_sample_only = self._look, True
        part._sampler = Sampler(
            ranges, self._target, self._chance, width, stratified=False, fixed_slots=slots
        )
        return part

    def _should_read_whole(self) -> bool:
        held, costs = self.cache.totals(self._offset_ranges), self._costs
        offsets, most = offsets_in(self.ranges), self._target.max_records
        unread = offsets - held.offsets
        if not (costs and unread):
            return held.records + unread <= most and unread <= SMALL_TOPIC
        records = held.records + unread * costs.records / costs.reach
        in_period = held.in_period + unread * costs.in_period / costs.reach
        is_affordable = unread * costs.per_offset <= _SAFE_SHARE * self.budget.left
        if records > most or not is_affordable:
            return False
        if in_period <= SMALL_TOPIC or not (look := self._look):
            return in_period <= SMALL_TOPIC
        sample = FIRST_SLOTS * look.slot_price(look.width(self.budget.left))
        return 2 * sample >= offsets * look.per_offset

    def _has_looked(self) -> bool:
        """A look that reaches few offsets may have met only a producer's small first batch."""
        if not (self._look and self._looks):
            return False
        look = self._look
        is_telling = look.is_large_batch if look.is_one_batch else look.reach >= SLOT_OFFSETS / 4
        return is_telling or self._looks >= _MOST_LOOKS

    def _slot_requests(self) -> list[FetchRequest]:
        costs, offsets = self._look or _ALL_FETCHED, offsets_in(self.ranges)
        rest = (offsets - self.cache.totals(self._offset_ranges).offsets) * costs.per_offset
        # Batches may be far larger elsewhere, unless the look itself has met a large one.
        may_be_dearer = self._was_surprised or not costs.is_large_batch
        rest *= _REFETCHED if may_be_dearer else 1
        sampler = self._sampler = self._sampler or self._new_sampler(costs, rest)
        while not (holes := self.cache.first_holes(sampler.wanted)):
            if not sampler.take(self.cache):
                return []
            # On average, a fetch has as much again before the offset that it asked for.
            if sampler.wanted and 2 * self._slot_reach > offsets:
                self._limit = self._limit or "size"
                return []

        price = costs.slot_price(sampler.width)
        left = 0 if self.budget.is_spent else self.budget.left
        if min(rest, len(holes) * price / _SAFE_SHARE) > left:
            # The bytes may run out, and only an unbroken first few of the slots are a fair sample.
            holes = holes[: max(0, math.ceil(left // price / 2))]
            self._limit = self._limit if holes else "max_bytes"
            if holes and costs.is_large_batch and self._slot_fetches >= 2 * len(self.ranges):
                holes = self._missed_partitions(costs) or holes
        if may_be_dearer and not self._is_sample_only:
            # The first few slots try the price at random places, and must be affordable at any.
            tried = max(3 * self._slot_fetches, min(_TRIAL_SLOTS, left / LONG_FETCH), 1)
            holes = holes[: int(tried)]
        # The client drops the front of a batch, so slots that may share one go in log order.
        are_far_apart = 8 * len(holes) * max(costs.reach, sampler.width) < offsets
        at_once = _SIDE_BY_SIDE if are_far_apart and left > 2 * _SIDE_BY_SIDE * LONG_FETCH else 1
        size, batch = costs.slot_fetch(sampler.width), costs.is_one_batch * costs.bytes
        return self.budget.affordable(
            (FetchRequest(hole, size, batch), price) for hole in _first(holes, at_once)
        )

    def _missed_partitions(self, costs: Costs) -> list[OffsetRange]:
        """A place in each that has hardly been read, since its keys may be in no other."""
        return self.cache.first_holes(
            OffsetRange(partition, offsets[len(offsets) // 2 :])
            for partition, offsets in self._offset_ranges
            if self.cache.totals([OffsetRange(partition, offsets)]).offsets < costs.reach / 2
        )

    def _new_sampler(self, costs: Costs, rest: float) -> Sampler:
        width = costs.width(self.budget.left)
        if width < min(SLOT_OFFSETS, self._target.max_records // FIRST_SLOTS):
            self._limit = "max_bytes"
        # Strata are out of proportion in a sample much smaller than the first round.
        stratified = self.budget.left >= min(FIRST_SLOTS * costs.slot_price(width), rest)
        return Sampler(self.ranges, self._target, self._chance, width, stratified=stratified)


def chance_for(seed: int | None, *subject: object) -> random.Random:
    """With a seed, each topic or window draws the same slots, in whatever order they are read."""
    return random.Random(None if seed is None else repr((seed, *subject)))


def _is_far_dearer(look: Costs, earlier: Costs) -> bool:
    return look.per_offset > _DEARER * earlier.per_offset and not look.is_large_batch


def _first(offset_ranges: Sequence[OffsetRange], most: int) -> list[OffsetRange]:
    """The lowest few of each partition."""
    in_order = sorted(offset_ranges, key=lambda hole: (hole.partition, hole.offsets.start))
    partitions = groupby(in_order, key=lambda hole: hole.partition)
    return [hole for _, of_partition in partitions for hole in islice(of_partition, most)]
