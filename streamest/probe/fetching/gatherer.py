"""Getting given offsets of a topic into its store, as far as the budget allows."""

import math
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from itertools import accumulate, groupby, islice

from streamest.probe.fetching.chunks import Run, Store
from streamest.probe.fetching.consumers import RESPONSE_BYTES
from streamest.probe.fetching.costs import SHORT_FETCH, Costs
from streamest.probe.fetching.fetcher import Role, TopicFetcher
from streamest.probe.findings import Ranges, offsets_in
from streamest.records import Partition

_GLANCES_AT_ONCE = 16
_RESERVE = 0.05  # of the budget, since the price of a run is only an average


class Gatherer:
    def __init__(self, fetcher: TopicFetcher, ranges: Ranges) -> None:
        self.store = Store()
        self.ranges = ranges
        self.fetches = 0  # for runs
        self.covered = 0  # the offsets that those brought
        self._fetcher = fetcher
        self._reserve = _RESERVE * (fetcher.max_bytes or 0)
        self._bytes = self._useful = 0  # what those cost, and the wanted offsets among them

    async def step(self, role: Role, positions: dict[Partition, int]) -> Costs:
        """One round trip, with what it cost and brought."""
        spent = self._fetcher.spent
        chunks = await self._fetcher.fetch({role: positions}, self.ranges)
        for chunk in chunks:
            self.store.add(chunk)
        reach = sum(len(chunk.span) for chunk in chunks)
        records = sum(len(chunk.offsets) for chunk in chunks)
        return Costs(max(1, self._fetcher.spent - spent), max(1, reach), records)

    def first_holes(self, runs: Iterable[Run]) -> dict[Partition, int]:
        """Where each partition's lowest missing offset is."""
        holes = [(run.partition, hole.start) for run in runs for hole in self.store.holes(run)]
        return dict(sorted(holes, reverse=True))

    async def glance(self, runs: Sequence[Run], most_bytes: float = math.inf) -> bool:
        """Fetch a few short runs. Returns False if the topic has cost `most_bytes` before that."""
        while positions := self.first_holes(runs):
            if self._fetcher.spent >= most_bytes:
                return False
            await self.step(Role(SHORT_FETCH), dict(islice(positions.items(), _GLANCES_AT_ONCE)))
        return True

    def narrow(self, ranges: Ranges) -> None:
        """Forget whatever lies outside these parts of the ranges."""
        kept = [chunk for each in ranges.items() for chunk in self.store.chunks(Run(*each))]
        self.store, self.ranges = Store(), ranges
        for chunk in kept:
            self.store.add(chunk)

    def price_of_rest(self, costs: Costs) -> float:
        """Of all that is not in the store. No choice of runs should cost more."""
        return costs.per_offset * (offsets_in(self.ranges) - self.store.offsets)

    async def gather(
        self, runs: Sequence[Run], costs: Costs, consumers: int
    ) -> AsyncIterator[None]:
        """Fetch as many of the first runs as can be paid for. It yields after each round trip.

        A partition's runs are fetched in log order, since the client discards the part of a batch
        that comes before the offset that it asked for.
        """
        width = max(len(run.offsets) for run in runs)
        size, price = costs.fetch_size(width), costs.per_slot(width)
        roles = _dealt(runs, size, consumers)
        missing, total = self._missing(runs), offsets_in(self.ranges)
        # On a busy machine each consumer may begin one more fetch, which is never counted.
        reserve = self._reserve + min((consumers - 1) * size, self._reserve)
        while True:
            per_offset = (self._bytes + price) / (self._useful + width)
            left = self._fetcher.bytes_left - reserve
            totals = accumulate(missing.values())
            due = [run for run, n in zip(missing, totals, strict=True) if n * per_offset <= left]
            if self.price_of_rest(costs) <= left and self._bytes < costs.per_offset * total:
                due = list(missing)
            elif sum(missing.values()) * per_offset > left / 2:
                # The bytes may run out, and only an unbroken first few of the runs can be used.
                due = due[: (len(due) + 1) // 2]
            if not due:
                return
            wanted: dict[Role, dict[Partition, int]] = defaultdict(dict)
            # Each open question may bring a full fetch or a large batch, and two if we are slow.
            room = int(min(left / 2, RESPONSE_BYTES) / max(size, price)) or 1
            room -= sum(len(self._fetcher.waiting(role)) for role in set(roles.values()))
            for run in sorted(due, key=lambda run: run.offsets.start):
                asked = wanted[roles[run]]
                busy = run.partition in asked or run.partition in self._fetcher.waiting(roles[run])
                if room > 0 and not busy:
                    asked[run.partition] = self.store.holes(run)[0].start
                    room -= 1

            spent, before = self._fetcher.spent, sum(missing.values())
            for chunk in await self._fetcher.fetch(wanted, self.ranges):
                self.store.add(chunk)
                self.fetches += 1
                self.covered += len(chunk.span)
            missing = self._missing(missing)
            self._bytes += self._fetcher.spent - spent
            self._useful += before - sum(missing.values())
            yield
            missing = self._missing(missing)  # the caller may have fetched some meanwhile

    def _missing(self, runs: Iterable[Run]) -> dict[Run, int]:
        counts = ((run, sum(map(len, self.store.holes(run)))) for run in runs)
        return {run: count for run, count in counts if count}


def _dealt(runs: Sequence[Run], size: int, consumers: int) -> dict[Run, Role]:
    """Each consumer gets its own stretch of each partition, with an equal number of the runs."""
    roles: dict[Run, Role] = {}
    in_order = sorted(runs, key=lambda run: (run.partition, run.offsets.start))
    for _, group in groupby(in_order, key=lambda run: run.partition):
        same = list(group)
        roles |= {
            run: Role(size, number=at * consumers // len(same)) for at, run in enumerate(same)
        }
    return roles
