"""Which offsets of a topic to read: all where that is cheap, and else a sample.

A plan does no I/O and reads no clock. Its driver fetches what it `wants`, `add`s the chunks that
come, `pay`s their cost, and asks again until it wants nothing.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice

from streamest.estimators.slots import FIRST_SLOTS
from streamest.probe.budget import Budget
from streamest.probe.chunks import Chunk, Fetched, Run
from streamest.probe.costs import LONG_FETCH, SHORT_FETCH, SLOT_OFFSETS, Costs, Want
from streamest.probe.findings import Findings, Limit, Ranges, offsets_in
from streamest.probe.request import Request
from streamest.probe.sampler import Sampler
from streamest.probe.whole import WholeRead

SMALL_TOPIC = 40_000  # records; a sample would read about as many

_SAFE_SHARE = 0.8  # of the budget: a whole read that runs out of it leaves nothing for a sample
_MOST_LOOKS = 3
_SIDE_BY_SIDE = 4  # fetches from one partition in one step
_ALL_FETCHED = Costs(SHORT_FETCH, 1, SLOT_OFFSETS, SLOT_OFFSETS, SLOT_OFFSETS)  # by another plan


class Plan:
    """`fetched` may already hold some of the ranges, and other plans may use it afterwards."""

    def __init__(
        self,
        ranges: Ranges,
        request: Request,
        fetched: Fetched,
        budget: Budget,
        chance: random.Random | None = None,
    ) -> None:
        self.ranges, self.budget = ranges, budget
        self._request = request
        self._fetched = fetched
        self._chance = chance or random.Random()
        self._runs = [Run(*each) for each in ranges.items() if each[1]]
        self._costs: Costs | None = None  # by the last step that read in order
        self._look: Costs | None = None  # by the last short fetch, which shows a batch's size
        self._looks = 0  # such fetches in a row
        self._is_in_doubt = False  # the last of them may have been made twice
        self._sampler: Sampler | None = None
        self._is_sampling = False  # in the step that is under way
        self._slot_reach = 0.0  # the offsets that the sample's fetches have brought
        self._limit: Limit | None = None

    def wants(self) -> list[Want]:
        holes = self._fetched.first_holes(self._runs)
        self._is_sampling = False
        if self._should_read_whole():
            wants = self.budget.in_order(holes, self._fetched.ends, self._costs)
        elif holes and not self._has_looked():
            longest = max(holes, key=lambda hole: len(hole.offsets))
            wants = self.budget.step([(Want(longest, SHORT_FETCH, alone=True), SHORT_FETCH)])
        else:
            self._is_sampling = True
            return self._slot_wants()
        if holes and not wants:
            self._limit = "max_bytes"
        return wants

    def add(self, chunk: Chunk) -> None:
        self.budget.note(chunk)
        self._fetched.add(chunk)

    def pay(self, wants: Sequence[Want], cost: float) -> None:
        costs = self.budget.pay(wants, cost)
        if not self._is_sampling:
            was_in_doubt = self._is_in_doubt
            self._is_in_doubt = costs.size == SHORT_FETCH and costs.may_be_doubled
            if self._is_in_doubt and not was_in_doubt:
                return  # it takes two such looks in a row
            self._costs = costs
            self._looks = self._looks + 1 if costs.size == SHORT_FETCH else 0
            self._look = costs if self._looks else self._look
            return
        is_large = costs.is_one_batch and not costs.may_be_doubled
        self._slot_reach += costs.reach * len(wants)
        if self._look and is_large and costs.bytes > 2 * self._look.bytes:
            # The look met a small batch among large ones. A slot starts halfway through its batch.
            _, cost, *halves = costs
            self._costs = self._look = Costs(SHORT_FETCH, cost, *(2 * half for half in halves))
            self._sampler = self._sampler if self._sampler and self._sampler.slots else None

    def findings(self) -> Findings:
        """At any time. They say so if they are of only a part."""
        held = self._fetched.totals(self._runs)
        is_whole = held.offsets == offsets_in(self.ranges)
        if self._sampler and not (is_whole and held.records <= self._request.max_records):
            self._sampler.take(self._fetched)
            if self._sampler.slots:
                found = self._sampler.findings()
                return replace(found, limit=self._limit or found.limit)
        whole = WholeRead(self.ranges, self._request)
        for run in self._runs:
            for chunk in self._fetched.chunks(run):
                whole.feed(chunk)
        return replace(whole.findings(), limit=None if is_whole else self._limit)

    def _should_read_whole(self) -> bool:
        held, costs = self._fetched.totals(self._runs), self._costs
        offsets, most = offsets_in(self.ranges), self._request.max_records
        unread = offsets - held.offsets
        if not (costs and unread):
            return held.records + unread <= most and unread <= SMALL_TOPIC
        records = held.records + unread * costs.records / costs.reach
        recent = held.recent + unread * costs.recent / costs.reach
        is_affordable = unread * costs.per_offset <= _SAFE_SHARE * self.budget.left
        if records > most or not is_affordable:
            return False
        if recent <= SMALL_TOPIC or not (look := self._look):
            return recent <= SMALL_TOPIC
        sample = FIRST_SLOTS * look.slot_price(look.width(self.budget.left))
        return 2 * sample >= offsets * look.per_offset

    def _has_looked(self) -> bool:
        """A look that reaches few offsets may have met only a producer's small first batch."""
        if not (self._look and self._looks):
            return False
        is_telling = self._look.is_one_batch or self._look.reach >= SLOT_OFFSETS / 4
        return is_telling or self._looks >= _MOST_LOOKS

    def _slot_wants(self) -> list[Want]:
        costs, offsets = self._look or _ALL_FETCHED, offsets_in(self.ranges)
        rest = (offsets - self._fetched.totals(self._runs).offsets) * costs.per_offset
        sampler = self._sampler = self._sampler or self._new_sampler(costs, rest)
        while not (holes := self._fetched.first_holes(sampler.wanted)):
            if not sampler.take(self._fetched):
                return []
            # On average, a fetch has as much again before the offset that it asked for.
            if sampler.wanted and 2 * self._slot_reach > offsets:
                self._limit = self._limit or "size"
                return []

        price, left = costs.slot_price(sampler.width), self.budget.left
        if min(rest, len(holes) * price / _SAFE_SHARE) > left:
            # The bytes may run out, and only an unbroken first few of the slots are a fair sample.
            holes = holes[: max(0, math.ceil(left // price / 2))]
            self._limit = self._limit if holes else "max_bytes"
        # The client drops the front of a batch, so slots that may share one go in log order.
        are_far_apart = 8 * len(holes) * max(costs.reach, sampler.width) < offsets
        at_once = _SIDE_BY_SIDE if are_far_apart and left > 2 * _SIDE_BY_SIDE * LONG_FETCH else 1
        size, batch = costs.slot_fetch(sampler.width), costs.is_one_batch * costs.bytes
        return self.budget.step((Want(hole, size, batch), price) for hole in _first(holes, at_once))

    def _new_sampler(self, costs: Costs, rest: float) -> Sampler:
        width = costs.width(self.budget.left)
        if width < min(SLOT_OFFSETS, self._request.max_records // FIRST_SLOTS):
            self._limit = "max_bytes"
        # Strata are out of proportion in a sample much smaller than the first round.
        stratified = self.budget.left >= min(FIRST_SLOTS * costs.slot_price(width), rest)
        return Sampler(self.ranges, self._request, self._chance, width, stratified=stratified)


def _first(runs: Sequence[Run], most: int) -> list[Run]:
    """The lowest few of each partition."""
    in_order = sorted(runs, key=lambda run: (run.partition, run.offsets.start))
    partitions = groupby(in_order, key=lambda run: run.partition)
    return [run for _, same in partitions for run in islice(same, most)]
