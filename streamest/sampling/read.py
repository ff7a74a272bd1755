"""The three ways to read a log: whole, at a few spots, and by a plan that may take a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.wants import SHORT_FETCH, Want
from streamest.records import Partition
from streamest.sampling.budget import Budget, Costs
from streamest.sampling.plan import Plan
from streamest.sketches.chunks import Cache, Chunk, Collector, Ranges, Run, runs_of
from streamest.tasks import Progress


async def read_whole(
    log: Log,
    ranges: Ranges,
    budget: Budget,
    collectors: Sequence[Collector],
    costs: Costs | None = None,
) -> None:
    """In log order, as far as the budget goes. A range's last chunk may reach past its end."""
    unread = _Unread(ranges)
    while not log.is_stopped and (runs := runs_of(unread)):
        if budget.max_bytes == math.inf:
            step = [Want(run, None) for run in runs]
        elif not (step := budget.in_order(runs, log.ends, costs)):
            return
        costs = await budget.spend(log, step, [unread, *collectors])


async def spot_check(
    log: Log, runs: Sequence[Run], budget: Budget, cache: Cache, most: float = math.inf
) -> bool:
    """Fetch a few short runs, until the topic has cost `most` bytes. Returns whether all came."""
    while (holes := cache.first_holes(runs)) and budget.spent < most and not log.is_stopped:
        lowest = {hole.partition: hole for hole in sorted(holes, key=lambda h: -h.offsets.start)}
        price = max(SHORT_FETCH, budget.dearest)
        if not (step := budget.step((Want(hole, SHORT_FETCH), price) for hole in lowest.values())):
            break
        await budget.spend(log, step, [cache])
    return not holes


async def carry_out(log: Log, plan: Plan) -> Plan:
    while not log.is_stopped and (step := plan.wants(log.ends)):
        plan.learn(await plan.budget.spend(log, step, [plan.cache]))
    return plan


class _Unread(dict[Partition, range]):
    def feed(self, chunk: Chunk) -> None:
        self[chunk.partition] = self[chunk.partition][len(chunk.span) :]


@dataclass
class ProgressBar:
    """A collector that tells how many of so many offsets have been read."""

    total: int
    progress: Progress
    done: int = 0

    def feed(self, chunk: Chunk) -> None:
        self.done += len(chunk.span)
        self.progress(self.done, self.total)
