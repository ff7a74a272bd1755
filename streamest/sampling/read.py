"""The three ways to read a log: whole, at a few spots, and by a plan that may take a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.requests import SHORT_FETCH, FetchRequest
from streamest.records import Partition
from streamest.sampling.budget import Budget, Costs
from streamest.sampling.plan import Plan
from streamest.sketches.chunks import Cache, Chunk, Collector, OffsetRange, Ranges, offset_ranges_of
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
    while not log.is_stopped and (offset_ranges := offset_ranges_of(unread)):
        if budget.max_bytes == math.inf:
            requests = [FetchRequest(offset_range, None) for offset_range in offset_ranges]
        elif not (requests := budget.in_order(offset_ranges, log.ends, costs)):
            return
        costs = await budget.spend(log, requests, [unread, *collectors])


async def read_ranges(
    log: Log,
    offset_ranges: Sequence[OffsetRange],
    budget: Budget,
    cache: Cache,
    most: float = math.inf,
) -> bool:
    """Fetch a few short ranges, until the topic has cost `most` bytes. Returns whether all came."""
    while holes := cache.first_holes(offset_ranges):
        lowest = {hole.partition: hole for hole in sorted(holes, key=lambda h: -h.offsets.start)}
        price = max(SHORT_FETCH, budget.dearest)
        requests = budget.affordable((FetchRequest(h, SHORT_FETCH), price) for h in lowest.values())
        if not requests or budget.spent >= most or log.is_stopped:
            break
        await budget.spend(log, requests, [cache])
    return not holes


async def carry_out(log: Log, plan: Plan) -> Plan:
    while not log.is_stopped and (requests := plan.next_requests(log.ends)):
        plan.learn(await plan.budget.spend(log, requests, [plan.cache]))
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
