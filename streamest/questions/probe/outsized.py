"""A second look at the large partitions that a sample hardly touched."""

from collections.abc import Mapping
from itertools import pairwise

from streamest.kafka.fetch.log import Log
from streamest.records import Partition
from streamest.sampling.budget import Budget
from streamest.sampling.findings import Findings
from streamest.sampling.read import spot_check
from streamest.sketches.chunks import Cache, Chunk, Run
from streamest.sketches.partition_hot import HotKey, PartitionHot

_PARTITIONS, _RUNS, _OFFSETS = 5, 12, 64
_LEAST_BYTES = 2_000_000  # that the look may cost, however cheap the sample was


async def look_again(
    log: Log, found: Findings, known: Mapping[int, object], cache: Cache, budget: Budget
) -> dict[int, list[HotKey] | None]:
    """The hot keys of the largest partitions whose own are not `known`. No other figure moves."""
    hot, counter = {}, PartitionHot()
    most = budget.spent + min(budget.left, max(budget.spent, _LEAST_BYTES))
    for partition in [p for p in found.outsized if known[p.partition] is None][:_PARTITIONS]:
        runs = spread_runs(partition, found.ranges[partition])
        if not await spot_check(log, runs, budget, cache, most):
            break  # The front of a log is no fair sample of it.
        for run in runs:
            counter.feed(Chunk.joined(cache.chunks(run)))
        hot[partition.partition] = counter.of(partition, sampled=True)
    return hot


def spread_runs(partition: Partition, offsets: range) -> list[Run]:
    """A few short runs at even distances."""
    cuts = sorted({at * len(offsets) // _RUNS for at in range(_RUNS + 1)})
    return [Run(partition, offsets[start:stop][:_OFFSETS]) for start, stop in pairwise(cuts)]
