"""A second look at the large partitions that a sample hardly touched."""

from dataclasses import replace

import numpy as np

from streamest.probe.budget import Budget
from streamest.probe.chunks import Chunk, Fetched, Run
from streamest.probe.findings import Description, Findings
from streamest.probe.partition_hot import PartitionHot
from streamest.probe.reading import TopicReading
from streamest.probe.since import Glances

_PARTITIONS, _RUNS, _OFFSETS = 5, 12, 64
_LEAST_BYTES = 2_000_000  # that the look may cost, however cheap the sample was


async def with_their_keys(
    found: Findings, reading: TopicReading, fetched: Fetched, budget: Budget
) -> Description | None:
    """The description, with the hot keys of the largest such partitions. No other figure moves."""
    if not (found.sampled and found.description and (placing := found.description.placing)):
        return found.description
    hot = dict(placing.hot)
    unknown = [p for p in found.outsized if hot.get(p.partition) is None][:_PARTITIONS]
    most = budget.spent + min(budget.left, max(budget.spent, _LEAST_BYTES))
    for partition in unknown:
        offsets = found.ranges[partition]
        cuts = [at * len(offsets) // _RUNS for at in range(_RUNS + 1)]
        runs = [Run(partition, offsets[cuts[at] : cuts[at + 1]][:_OFFSETS]) for at in range(_RUNS)]
        await reading.carry_out(Glances(runs, fetched, budget, most))
        if fetched.first_holes(runs):  # the front of a log is no fair sample of it
            break
        counter = PartitionHot()
        for run in filter(lambda run: run.offsets, runs):
            chunk = Chunk.joined(fetched.chunks(run))
            counter.feed(chunk, *np.unique(chunk.symbols()[0], return_counts=True))
        hot[partition.partition] = counter.hot(sampled=True)
    return replace(found.description, placing=replace(placing, hot=hot))
