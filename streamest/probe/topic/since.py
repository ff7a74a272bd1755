"""Finding the recent records of a log whose timestamps are not in order.

Kafka gives the first offset that is recent enough. One record from a fast clock, or a replay of
old records, puts any number of old ones after it. Each record is checked by its own time, so those
cannot spoil the figures, but a sample would drown in them.
"""

import asyncio
from itertools import pairwise

import numpy as np

from streamest.kafka.cluster import Cluster
from streamest.probe.fetching.chunks import TOO_OLD, Chunk, Run
from streamest.probe.fetching.digester import Digester
from streamest.probe.fetching.gatherer import Gatherer
from streamest.probe.findings import Ranges
from streamest.records import Partition
from streamest.timestamps import Unit

_PER_MILLISECOND: dict[Unit, float] = {"seconds": 0.001, "microseconds": 1e3, "nanoseconds": 1e6}
_TAIL = 16  # offsets: the very last may be a commit marker
_GLANCES = 48  # over all partitions, and at least 4 in each
_SHORT_STRETCH = 2000  # offsets; it is read rather than searched
_MOST_CHANGES = 3  # between old and recent, in a log that is not a mixture throughout


async def recent_ranges(
    cluster: Cluster, gatherer: Gatherer, digester: Digester, cutoff: int
) -> Ranges:
    """From each partition's first recent record, in whatever unit its timestamps are."""
    ranges = gatherer.ranges
    filled = sorted((p for p in ranges if ranges[p]), key=lambda p: -len(ranges[p]))

    async def first_at(time: float) -> dict[Partition, int]:
        found = (await asyncio.to_thread(cluster.first_at, filled, int(time))).complete()
        return {p: ranges[p].stop if at is None else at for p, at in found.items()}

    starts = await first_at(cutoff)
    # In seconds every record looks old, and in a finer unit every record looks recent.
    suspects = [p for p in filled if not ranges[p].start < starts[p] < ranges[p].stop]
    await gatherer.glance([Run(p, ranges[p][-_TAIL:]) for p in suspects[:2]])
    if unit := digester.wrong_unit:
        in_unit = await first_at(cutoff * _PER_MILLISECOND[unit])
        if unit == "seconds":
            starts = {p: min(starts[p], in_unit[p]) for p in filled}
        else:  # unless a record in milliseconds comes first
            odd = await first_at(cutoff * 100)
            starts = {p: starts[p] if starts[p] < odd[p] else in_unit[p] for p in filled}
    return {
        p: range(min(max(each.start, starts.get(p, 0)), each.stop), each.stop)
        for p, each in ranges.items()
    }


async def old_stretches(gatherer: Gatherer, most_bytes: float) -> list[Run]:
    """Unread offsets that lie between old records, and are taken to be old as well."""
    runs = [Run(*each) for each in gatherer.ranges.items() if len(each[1]) > _SHORT_STRETCH]
    if not runs:
        return []
    largest = max(runs, key=lambda run: len(run.offsets))
    await gatherer.glance(_points(largest, 2))
    if not any(map(_ends_old, gatherer.store.chunks(largest))):
        return []

    points = [point for run in runs for point in _points(run, max(4, _GLANCES // len(runs)))]
    points += [Run(run.partition, run.offsets[-_TAIL:]) for run in runs]
    while True:
        affordable = await gatherer.glance(points, most_bytes)
        old, points = [], []
        for run in runs:
            chunks = gatherer.store.chunks(run)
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


def _points(run: Run, count: int) -> list[Run]:
    starts = (at * len(run.offsets) // count for at in range(count))
    return [Run(run.partition, run.offsets[start : start + 1]) for start in starts]


def _ends_old(chunk: Chunk) -> bool:
    return bool(np.all(chunk.outcomes[len(chunk.outcomes) // 2 :] == TOO_OLD))
