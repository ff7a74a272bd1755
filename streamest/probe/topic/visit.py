"""One topic: read it whole where that is cheap, and sample it where it is not."""

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from streamest.estimators.slots import FIRST_SLOTS
from streamest.probe.fetching.chunks import Run
from streamest.probe.fetching.costs import SHORT_FETCH, SLOT_OFFSETS, Costs, long_fetch
from streamest.probe.fetching.fetcher import Role, Stopped, TopicFetcher
from streamest.probe.fetching.gatherer import Gatherer
from streamest.probe.findings import Findings, Limit, Ranges, offsets_in
from streamest.probe.request import Request
from streamest.probe.topic.sampled import Sampler
from streamest.probe.topic.whole import WholeRead

SMALL_TOPIC = 40_000  # records; sampling would read about as many

_FEWEST_SLOTS = 4
_FEWEST_STRATIFIED = 24  # four for each stratum
_SAFE_SHARE = 0.8  # of the budget: a whole read that runs out of it leaves nothing for a sample
_RUNS_AT_ONCE = 2 * FIRST_SLOTS

Progress = Callable[[int, int], None]


async def read_in_full(
    fetcher: TopicFetcher, ranges: Ranges, request: Request, progress: Progress
) -> Findings:
    """`--full`, in bounded memory. `progress` hears of the offsets passed, and their total."""
    whole, total = WholeRead(ranges, request), offsets_in(ranges)
    size = request.max_bytes and long_fetch(request.max_bytes)
    role = Role(size, shared=True)
    reserve = min(2 * (size or 0), (request.max_bytes or 0) / 8)  # a fetch, and one read ahead
    positions = {partition: each.start for partition, each in ranges.items() if each}
    with suppress(Stopped):
        while positions and fetcher.bytes_left > reserve:
            for chunk in await fetcher.fetch({role: positions}, ranges):
                whole.feed(chunk)
                positions[chunk.partition] = chunk.span.stop
                if chunk.span.stop == ranges[chunk.partition].stop:
                    del positions[chunk.partition]
                    fetcher.drop(chunk.partition)
            progress(whole.counts.offsets, total)
    cut_short = positions and fetcher.bytes_left <= reserve
    return replace(whole.findings(), limit="max_bytes" if cut_short else None)


class Visit:
    """`consumers` is how many consumers may share the work of a sample."""

    def __init__(
        self, fetcher: TopicFetcher, gatherer: Gatherer, request: Request, consumers: int
    ) -> None:
        self._fetcher = fetcher
        self._gatherer = gatherer
        self._store = gatherer.store
        self._request = request
        self._consumers = consumers
        self._ranges = gatherer.ranges
        self._runs = [Run(*each) for each in self._ranges.items() if each[1]]
        self._offsets = offsets_in(self._ranges)
        self._small = min(SMALL_TOPIC, request.max_records)
        self._tried_whole = False
        self._sampler: Sampler | None = None
        self._limit: Limit | None = None

    async def findings(self) -> Findings:
        try:
            small = self._offsets - self._store.offsets <= self._small
            if not (small and await self._fetch_whole()):
                await self._sample(await self._first_look())
        except Stopped:
            if self._fetcher.bytes_left <= 0:
                self._limit = "max_bytes"
        if not self._gatherer.first_holes(self._runs) and self._fits_whole():
            return self._whole_findings()
        if self._sampler is None:  # there is only what the first fetches brought
            return replace(self._whole_findings(), limit=self._limit)
        found = self._sampler.findings()
        return replace(found, limit=self._limit or found.limit)

    async def _first_look(self) -> Costs:
        """A fetch from the start of a partition begins with a batch, and a whole read uses it."""
        largest = max(self._runs, key=lambda run: len(run.offsets))
        looks: list[Costs] = []
        while len(looks) < 3 and (positions := self._gatherer.first_holes([largest])):
            looks.append(await self._gatherer.step(Role(SHORT_FETCH), positions))
            # A few offsets may be large records, or a producer's small first batch.
            if looks[-1].is_one_batch or looks[-1].reach >= SLOT_OFFSETS / 4:
                break
        so_far = Costs(
            max(1, self._fetcher.spent), max(1, self._store.offsets), self._store.records
        )
        return min(looks, key=lambda costs: costs.per_offset, default=so_far)

    async def _sample(self, costs: Costs) -> None:
        """Unless a whole read turns out to be better."""
        if self._whole_is_better(costs.reach) and await self._fetch_whole(costs):
            return
        width = costs.width(self._fetcher.bytes_left)
        if width < SLOT_OFFSETS and width < self._request.max_records // FIRST_SLOTS:
            self._limit = "max_bytes"
        # Strata are out of proportion in a sample much smaller than the first round.
        plenty = FIRST_SLOTS * costs.per_slot(width)
        if self._fetcher.bytes_left >= min(plenty, 1.2 * self._gatherer.price_of_rest(costs)):
            await self._rounds(costs, width, stratified=True)
        if not self._sampler and self._gatherer.first_holes(self._runs):
            await self._rounds(costs, width, stratified=False)

    async def _rounds(self, costs: Costs, width: int, *, stratified: bool) -> None:
        sampler = Sampler(
            self._ranges, self._request, random.Random(), width, stratified=stratified
        )
        while wanted := sampler.wanted():
            # On average, a fetch has as much again before the offset that it asked for.
            if len(sampler) and 2 * self._gatherer.covered > self._offsets:
                self._limit = self._limit or "size"
                return
            try:
                if not (stratified or len(sampler)):  # bytes are short, and no fewer will do
                    await self._fetch_runs(wanted[:_FEWEST_SLOTS], costs, sampler.width)
                await self._fetch_runs(wanted, costs, sampler.width)
            finally:
                held = list(takewhile(lambda run: not self._store.holes(run), wanted))
                fewest = min(len(wanted), _FEWEST_STRATIFIED if stratified else _FEWEST_SLOTS)
                if len(sampler) or len(held) >= fewest:
                    sampler.add(map(self._store.chunks, held))
                    self._sampler = sampler
            if len(held) < len(wanted):
                self._limit = "max_bytes"
                return
            if not self._gatherer.first_holes(self._runs) and self._fits_whole():
                return

    async def _fetch_runs(self, runs: Sequence[Run], costs: Costs, width: int) -> None:
        gatherer = self._gatherer
        # Where runs lie close together, two consumers would often fetch the same batch.
        sparse = 8 * len(runs) * max(costs.reach, width) < self._offsets
        for start in range(0, len(runs), _RUNS_AT_ONCE):
            some = runs[start : start + _RUNS_AT_ONCE]
            async for _ in gatherer.gather(some, costs, self._consumers if sparse else 1):
                reach = gatherer.covered / max(1, gatherer.fetches)
                early = 5 * gatherer.covered < self._offsets
                if early and self._whole_is_better(reach) and await self._fetch_whole(costs):
                    return
            if gatherer.first_holes(some):
                return

    def _whole_is_better(self, reach: float) -> bool:
        """`reach` is how many offsets a fetch brings."""
        offsets = max(1, self._store.offsets)
        records = self._offsets * self._store.records / offsets
        cost = self._fetcher.spent / offsets * (self._offsets - offsets)
        if self._tried_whole or records > self._request.max_records:
            return False
        few = self._offsets * self._store.recent / offsets <= self._small
        sample_has_as_much = 2 * FIRST_SLOTS * reach >= self._offsets
        affordable = cost <= _SAFE_SHARE * self._fetcher.bytes_left
        return affordable and (few or sample_has_as_much)

    async def _fetch_whole(self, costs: Costs | None = None) -> bool:
        """It gives up as soon as the rest looks too large. What it fetched stays in the store."""
        self._tried_whole = True
        budget = self._fetcher.bytes_left
        role = Role(long_fetch(budget), shared=True)
        if costs and 4 * costs.bytes > long_fetch(budget):
            role = Role(SHORT_FETCH)  # a long fetch would end in a large part of a batch
        while positions := self._gatherer.first_holes(self._runs):
            last = await self._gatherer.step(role, positions)
            left, rest = self._fetcher.bytes_left, self._gatherer.price_of_rest(last)
            # The first fetches may hold too few records to judge by.
            too_dear = left < 0.97 * budget and rest > _SAFE_SHARE * left
            if too_dear or not self._fits_whole():
                await self._fetcher.withdraw()
                return False
        return True

    def _fits_whole(self) -> bool:
        return self._store.records <= self._request.max_records

    def _whole_findings(self) -> Findings:
        whole = WholeRead(self._ranges, self._request)
        for run in self._runs:
            for chunk in self._store.chunks(run):
                whole.feed(chunk)
        return whole.findings()
