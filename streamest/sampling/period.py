"""Finding offsets by time, and so those that can hold the records of --since and --until.

Kafka gives a partition's first offset whose timestamp is at or after a time. One record from a fast
clock is the answer for every time up to its own, and so is a commit marker among older records. A
timestamp in the wrong unit is the answer for all times or for none. So callers spot-check.

One record from a fast clock, or a replay of old records, puts any number of old ones after the
offset that Kafka gives. Each record is checked by its own time, so those cannot spoil the figures,
but a sample would drown in them.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamest.errors import Interrupted, StreamestError
from streamest.kafka.fetch.log import Log
from streamest.records import Partition
from streamest.sampling.budget import Budget
from streamest.sampling.plan import SMALL_TOPIC
from streamest.sampling.read import read_ranges
from streamest.sketches.chunks import (
    OUT_OF_PERIOD,
    Cache,
    Chunk,
    OffsetRange,
    Ranges,
    offset_ranges_of,
    offsets_in,
)
from streamest.tasks import side_by_side
from streamest.text import size
from streamest.timestamps import Unit, in_unit

_AT_ONCE = 8  # look-ups
_PARTITIONS_AT_ONCE = 2000  # over those look-ups, since Ctrl-C must wait for them
_LATEST = 2**63 - 1

_TAIL = 16  # offsets: the very last may be a commit marker
_CHECKS = 48  # over all partitions, and at least 4 in each
_SHORT_STRETCH = 2000  # offsets; it is read rather than searched
_LATE = 10_000  # offsets past the end of the time, over all partitions, where stragglers are likely
_MOST_CHANGES = 3  # between old and recent, in a log that is not a mixture throughout


async def offsets_at(
    log: Log, times: Sequence[int], budget: Budget, unit: Unit | None = None
) -> dict[Partition, list[int]]:
    """For each partition that has records, an offset within `log.held` for each of the times."""
    held = {partition: offsets for partition, offsets in log.held.items() if offsets}
    answers = {partition: [offsets.stop] * len(times) for partition, offsets in held.items()}
    if not (held and log.can_look_up_times):
        return answers
    waiting = list(enumerate(times))

    async def look_up() -> None:
        while waiting:
            check_not_stopped(log)
            at, time = waiting.pop()
            offsets, cost = await log.first_at(held, min(in_unit(time, unit), _LATEST))
            budget.spent += cost
            for partition, offset in offsets.items():
                answers[partition][at] = offset

    at_once = min(_AT_ONCE, 1 + _PARTITIONS_AT_ONCE // (1 + len(held)))
    await side_by_side(look_up() for _ in range(at_once))
    return answers


def check_not_stopped(log: Log) -> None:
    if log.is_stopped:
        fetched = size(log.bytes_fetched)
        raise Interrupted(f"interrupted while finding the records by time, with {fetched} fetched")


class PeriodSearch:
    def __init__(self, log: Log, cache: Cache, budget: Budget) -> None:
        self._log, self._cache, self._budget = log, cache, budget

    async def ranges_since(self, since: int) -> Ranges:
        """From each partition's first recent record, in whatever unit its timestamps are."""
        held, starts = self._log.held, await self._first_at(since)
        # In seconds every record looks old, and in a finer unit every record looks recent.
        suspects = [p for p in starts if not held[p].start < starts[p] < held[p].stop]
        suspects.sort(key=lambda partition: -len(held[partition]))
        tails = [OffsetRange(p, held[p][-_TAIL:]) for p in suspects[:2]]
        if not await self._check(tails) and self._budget.is_spent:
            words = "--max-bytes ran out before --since had found the recent records; raise it"
            raise StreamestError(words)
        if unit := self._log.digester.wrong_unit:
            converted = await self._first_at(since, unit)
            if unit == "seconds":
                starts = {p: min(starts[p], converted[p]) for p in starts}
            else:  # A record in milliseconds may come before the first one in the finer unit.
                odd = await self._first_at(since * 100)
                starts = {p: starts[p] if starts[p] < odd[p] else converted[p] for p in starts}
        return {p: range(starts.get(p, log.start), log.stop) for p, log in held.items()}

    async def pass_over_new(self, ranges: Ranges, until: int) -> tuple[Ranges, int]:
        """The ranges without their ends that are too new, and the unread offsets of those ends.

        The first record that is too new may have any number of earlier ones after it. So a range
        ends at a spot check, and only if that check and all the later ones find none.
        """
        if offsets_in(ranges) <= SMALL_TOPIC:
            return ranges, 0
        filled = [p for p in ranges if ranges[p]]
        await self._check([OffsetRange(filled[0], ranges[filled[0]][-_TAIL:])])  # to learn the unit
        firsts = await self._first_at(until, self._log.digester.wrong_unit)
        margin, points = max(_TAIL, _LATE // len(filled)), {}
        for p, first in firsts.items():
            if new := ranges[p][max(0, first - ranges[p].start) + margin :]:
                points[p] = _points(OffsetRange(p, new), max(2, _CHECKS // 2 // len(filled)))
        most_bytes = self._budget.spent + self._budget.left / 3
        await self._check([point for some in points.values() for point in some], most_bytes)
        left, passed_over = dict(ranges), 0
        for p in points:
            for point in points[p]:
                end = OffsetRange(p, range(point.offsets.start, ranges[p].stop))
                checked = self._cache.totals([end])
                if not (checked.in_period or self._cache.holes(point)):
                    left[p] = range(ranges[p].start, end.offsets.start)
                    passed_over += len(end.offsets) - checked.offsets
                    break
        return left, passed_over

    async def pass_over_old(self, ranges: Ranges) -> tuple[Ranges, int]:
        """The ranges that are left to read, and how many offsets count as fetched without being."""
        old = await self._old_stretches(ranges) if offsets_in(ranges) > SMALL_TOPIC else []
        for offset_range in old:
            self._cache.feed(Chunk.empty(offset_range))
        left, fetched = dict(ranges), self._cache.totals(offset_ranges_of(ranges)).offsets
        if offsets_in(ranges) - fetched > SMALL_TOPIC:
            # Slots should not be spent on an old front for a stray record there.
            with_old = (OffsetRange(p, ranges[p]) for p in {stretch.partition for stretch in old})
            for partition, hole in self._cache.first_holes(with_old):
                front = OffsetRange(partition, range(ranges[partition].start, hole.start))
                rest = range(hole.start, ranges[partition].stop)
                if self._cache.totals([front]).in_period < len(rest) / 1000:
                    left[partition] = rest
        return left, sum(len(offset_range.offsets) for offset_range in old)

    async def _old_stretches(self, ranges: Ranges) -> list[OffsetRange]:
        """Unread offsets that lie between old records, and are taken to be old as well."""
        long = [whole for whole in offset_ranges_of(ranges) if len(whole.offsets) > _SHORT_STRETCH]
        if not long:
            return []
        most_bytes, largest = self._budget.left / 2, max(long, key=lambda whole: len(whole.offsets))
        await self._check(_points(largest, 2))
        if not any(map(_ends_old, self._cache.chunks(largest))):
            return []

        points = [point for whole in long for point in _points(whole, max(4, _CHECKS // len(long)))]
        points += [OffsetRange(partition, offsets[-_TAIL:]) for partition, offsets in long]
        while True:
            affordable = await self._check(points, most_bytes)
            old, points = [], []
            for chunks in map(self._cache.chunks, long):
                if sum(a != b for a, b in pairwise(map(_ends_old, chunks))) > _MOST_CHANGES:
                    continue
                for before, after in pairwise(chunks):
                    hole = range(before.span.stop, after.span.start)
                    if hole and _ends_old(before) and not after.in_period:
                        old.append(OffsetRange(before.partition, hole))
                    elif len(hole) > _SHORT_STRETCH and (_ends_old(before) or not after.in_period):
                        points.append(OffsetRange(before.partition, hole[len(hole) // 2 :][:1]))
            if not (points and affordable):
                return old

    async def _first_at(self, time: int, unit: Unit | None = None) -> dict[Partition, int]:
        answers = await offsets_at(self._log, [time], self._budget, unit)
        return {partition: offset for partition, (offset,) in answers.items()}

    async def _check(
        self, offset_ranges: Sequence[OffsetRange], most_bytes: float = math.inf
    ) -> bool:
        return await read_ranges(self._log, offset_ranges, self._budget, self._cache, most_bytes)


def _points(offset_range: OffsetRange, count: int) -> list[OffsetRange]:
    partition, offsets = offset_range
    starts = (at * len(offsets) // count for at in range(count))
    return [OffsetRange(partition, offsets[start : start + 1]) for start in starts]


def _ends_old(chunk: Chunk) -> bool:
    return bool(np.all(chunk.outcomes[len(chunk.outcomes) // 2 :] == OUT_OF_PERIOD))
