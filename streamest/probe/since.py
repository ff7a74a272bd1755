"""Finding the recent records of a log whose timestamps are not in order.

Kafka gives the first offset that is recent enough. One record from a fast clock, or a replay of
old records, puts any number of old ones after it. Each record is checked by its own time, so those
cannot spoil the figures, but a sample would drown in them.
"""

import asyncio
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamest.errors import StreamestError
from streamest.probe.budget import Budget
from streamest.probe.chunks import TOO_OLD, Chunk, Fetched, Run
from streamest.probe.costs import SHORT_FETCH, Want
from streamest.probe.findings import Ranges, offsets_in
from streamest.probe.plan import SMALL_TOPIC
from streamest.probe.reading import TopicReading
from streamest.records import Partition
from streamest.timestamps import in_unit

_TAIL = 16  # offsets: the very last may be a commit marker
_GLANCES = 48  # over all partitions, and at least 4 in each
_SHORT_STRETCH = 2000  # offsets; it is read rather than searched
_LATE = 10_000  # offsets past the end of the time, over all partitions, where stragglers are likely
_MOST_CHANGES = 3  # between old and recent, in a log that is not a mixture throughout


class Glances:
    """A plan that wants a few short runs, and gives up once the topic has cost `most` bytes."""

    def __init__(self, runs: Sequence[Run], fetched: Fetched, budget: Budget, most: float) -> None:
        self.budget = budget
        self._runs, self._fetched, self._most = runs, fetched, most

    def wants(self) -> list[Want]:
        holes = self._fetched.first_holes(self._runs) if self.budget.spent < self._most else []
        lowest = {hole.partition: hole for hole in sorted(holes, key=lambda h: -h.offsets.start)}
        return self.budget.step((Want(hole, SHORT_FETCH), SHORT_FETCH) for hole in lowest.values())

    def add(self, chunk: Chunk) -> None:
        self._fetched.add(chunk)

    def pay(self, wants: Sequence[Want], cost: float) -> None:
        self.budget.pay(wants, cost)


class Search:
    def __init__(self, reading: TopicReading, fetched: Fetched, budget: Budget) -> None:
        self._reading, self._fetched, self._budget = reading, fetched, budget

    async def recent_ranges(self, ranges: Ranges, cutoff: int) -> Ranges:
        """From each partition's first recent record, in whatever unit its timestamps are."""
        filled = sorted((p for p in ranges if ranges[p]), key=lambda p: -len(ranges[p]))

        async def first_at(time: int) -> dict[Partition, int]:
            found = await asyncio.to_thread(self._reading.cluster.first_at, filled, time)
            return {p: ranges[p].stop if at is None else at for p, at in found.complete().items()}

        starts = await first_at(cutoff)
        # In seconds every record looks old, and in a finer unit every record looks recent.
        suspects = [p for p in filled if not ranges[p].start < starts[p] < ranges[p].stop]
        tails = [Run(p, ranges[p][-_TAIL:]) for p in suspects[:2]]
        if not await self._glance(tails) and self._budget.left <= 0:
            words = "--max-bytes ran out before --since had found the recent records; raise it"
            raise StreamestError(words)
        if unit := self._reading.digester.wrong_unit:
            converted = await first_at(in_unit(cutoff, unit))
            if unit == "seconds":
                starts = {p: min(starts[p], converted[p]) for p in filled}
            else:  # unless a record in milliseconds comes first
                odd = await first_at(cutoff * 100)
                starts = {p: starts[p] if starts[p] < odd[p] else converted[p] for p in filled}
        return {p: each[max(0, starts.get(p, 0) - each.start) :] for p, each in ranges.items()}

    async def pass_over_new(self, ranges: Ranges, until: int) -> tuple[Ranges, int]:
        """The ranges without their ends that are too new, and the unread offsets of those ends.

        The first record that is too new may have any number of earlier ones after it. So a range
        ends at a spot check, and only if that check and all the later ones find none.
        """
        if offsets_in(ranges) <= SMALL_TOPIC:
            return ranges, 0
        filled = [p for p in ranges if ranges[p]]
        await self._glance([Run(filled[0], ranges[filled[0]][-_TAIL:])])  # to learn the unit
        until = in_unit(until, self._reading.digester.wrong_unit)
        firsts = await asyncio.to_thread(self._reading.cluster.first_at, filled, until)
        margin, points = max(_TAIL, _LATE // len(filled)), {}
        for p, first in firsts.complete().items():
            if first is not None and (new := ranges[p][max(0, first - ranges[p].start) + margin :]):
                points[p] = _points(Run(p, new), max(2, _GLANCES // 2 // len(filled)))
        most_bytes = self._budget.spent + self._budget.left / 3
        await self._glance([point for each in points.values() for point in each], most_bytes)
        left, passed_over = dict(ranges), 0
        for p, each in points.items():
            for point in each:
                end = Run(p, range(point.offsets.start, ranges[p].stop))
                checked = self._fetched.totals([end])
                if not (checked.recent or self._fetched.holes(point)):
                    left[p] = range(ranges[p].start, end.offsets.start)
                    passed_over += len(end.offsets) - checked.offsets
                    break
        return left, passed_over

    async def pass_over_old(self, ranges: Ranges) -> tuple[Ranges, int]:
        """The ranges that are left to read, and how many offsets count as fetched without being."""
        old = await self._old_stretches(ranges) if offsets_in(ranges) > SMALL_TOPIC else []
        for run in old:
            self._fetched.add(Chunk.empty(run))
        left, runs = dict(ranges), [Run(*each) for each in ranges.items()]
        if offsets_in(ranges) - self._fetched.totals(runs).offsets > SMALL_TOPIC:
            # Slots should not be spent on an old front for a stray record there.
            with_old = (Run(p, ranges[p]) for p in {run.partition for run in old})
            for partition, hole in self._fetched.first_holes(with_old):
                front = Run(partition, range(ranges[partition].start, hole.start))
                rest = range(hole.start, ranges[partition].stop)
                if self._fetched.totals([front]).recent < len(rest) / 1000:
                    left[partition] = rest
        return left, sum(len(run.offsets) for run in old)

    async def _old_stretches(self, ranges: Ranges) -> list[Run]:
        """Unread offsets that lie between old records, and are taken to be old as well."""
        runs = [Run(*each) for each in ranges.items() if len(each[1]) > _SHORT_STRETCH]
        if not runs:
            return []
        most_bytes, largest = self._budget.left / 2, max(runs, key=lambda run: len(run.offsets))
        await self._glance(_points(largest, 2))
        if not any(map(_ends_old, self._fetched.chunks(largest))):
            return []

        points = [point for run in runs for point in _points(run, max(4, _GLANCES // len(runs)))]
        points += [Run(run.partition, run.offsets[-_TAIL:]) for run in runs]
        while True:
            affordable = await self._glance(points, most_bytes)
            old, points = [], []
            for run in runs:
                chunks = self._fetched.chunks(run)
                if sum(a != b for a, b in pairwise(map(_ends_old, chunks))) > _MOST_CHANGES:
                    continue
                for before, after in pairwise(chunks):
                    hole = range(before.span.stop, after.span.start)
                    if hole and _ends_old(before) and not after.recent:
                        old.append(Run(run.partition, hole))
                    elif len(hole) > _SHORT_STRETCH and (_ends_old(before) or not after.recent):
                        points.append(Run(run.partition, hole[len(hole) // 2 :][:1]))
            if not (points and affordable):
                return old

    async def _glance(self, runs: Sequence[Run], most_bytes: float = math.inf) -> bool:
        """Returns whether all of them have come."""
        await self._reading.carry_out(Glances(runs, self._fetched, self._budget, most_bytes))
        return not self._fetched.first_holes(runs)


def _points(run: Run, count: int) -> list[Run]:
    starts = (at * len(run.offsets) // count for at in range(count))
    return [Run(run.partition, run.offsets[start : start + 1]) for start in starts]


def _ends_old(chunk: Chunk) -> bool:
    return bool(np.all(chunk.outcomes[len(chunk.outcomes) // 2 :] == TOO_OLD))
