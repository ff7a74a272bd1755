"""A topic made of arrays, which answers the real plans as a broker would."""

import random
from dataclasses import replace

import numpy as np

from streamest.kafka.cluster import Extent, Topic
from streamest.probe.budget import Budget
from streamest.probe.chunks import HAS_SYMBOL, SKIPS, Chunk, Fetched
from streamest.probe.findings import Findings
from streamest.probe.plan import Plan
from streamest.probe.request import Request
from streamest.records import Partition
from streamest.symbols import Selector, Skip

NULL, GAP = -1, -2  # in place of a key: a record without one, and an offset without a record
KEYS = Request(Selector("key"))
WATCH = replace(KEYS, for_report=False, with_flags=False)


def digests_of(keys):
    """A one-to-one scramble. It stands in for the product's hash, which takes a key at a time."""
    digests = keys.astype(np.uint64) + np.uint64(1)
    for factor in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
        digests = (digests ^ digests >> np.uint64(31)) * np.uint64(factor)
    return digests


def by_key(keys, partitions):
    """As a producer would spread them. Records without a key go to each partition in turn."""
    places = np.where(keys < 0, np.arange(len(keys)) // 80, digests_of(keys) % np.uint64(1009))
    return [keys[places % partitions == partition] for partition in range(partitions)]


class ArrayTopic:
    """Each partition is an array of keys, which are integers, in batches of so many offsets."""

    def __init__(self, partitions, record_bytes=200, batch=80):
        self.logs = {Partition("t", number): keys for number, keys in enumerate(partitions)}
        self.starts = dict.fromkeys(self.logs, 0)  # the offset of each array's first key
        self.record_bytes, self.batch = record_bytes, batch
        self.topic = Topic("t", "id", (1,) * len(self.logs))
        self.fetched = self.fetches = 0

    @property
    def extents(self):
        ends = {p: self.starts[p] + len(keys) for p, keys in self.logs.items()}
        return {p: Extent(self.starts[p], end, end) for p, end in ends.items()}

    def trim(self, keep):
        """As retention would."""
        for partition, keys in self.logs.items():
            self.starts[partition] += max(0, len(keys) - keep)
            self.logs[partition] = keys[-keep:]

    def append(self, partitions):
        pairs = zip(self.logs.items(), partitions, strict=True)
        self.logs = {partition: np.concatenate((old, new)) for (partition, old), new in pairs}

    def probe(self, seed=0, **request):
        ranges = {partition: extent.offsets for partition, extent in self.extents.items()}
        fetched = Fetched({partition: each.stop for partition, each in ranges.items()})
        request = replace(KEYS, **request)
        plan = Plan(ranges, request, fetched, Budget(request.max_bytes), random.Random(seed))
        self.carry_out(plan)
        return plan.findings()

    def round(self, follower, ours=True):
        """A round of `watch`. Returns the findings for its gauges."""
        follower.advance(self.topic, self.extents, ours=ours)
        found = None
        for step in follower.plans() if ours else ():
            if isinstance(step, Findings):
                found = step
            else:
                self.carry_out(step)
        return found

    def carry_out(self, plan):
        while wants := plan.wants():
            cost, allowance = 0, plan.budget.max_bytes - plan.budget.spent
            for want in wants:
                if cost < allowance:
                    chunk, its_cost = self._fetch(want)
                    plan.add(chunk)
                    cost += its_cost
                    self.fetches += 1
            self.fetched += cost
            plan.pay(wants, cost)

    def chunk(self, partition, span):
        keys = self._keys(partition, span.start, span.stop)
        offsets = np.flatnonzero(keys != GAP)
        keys = keys[offsets]
        outcomes = np.where(keys == NULL, SKIPS[Skip.NULL], HAS_SYMBOL).astype(np.uint8)
        offsets = (offsets + span.start).astype(np.uint64)
        return Chunk(
            partition, span, offsets, outcomes, digests_of(keys), np.zeros(len(keys), bool)
        )

    def _keys(self, partition, start, stop):
        first = self.starts[partition]
        return self.logs[partition][max(0, start - first) : stop - first]

    def _fetch(self, want):
        """Whole batches, and at least one. The rest of the size is filled with a useless part."""
        partition, start = want.run.partition, want.run.offsets.start
        stop, cost = start - start % self.batch, 0
        while stop < (end := self.starts[partition] + len(self.logs[partition])):
            records = np.count_nonzero(self._keys(partition, stop, stop + self.batch) != GAP)
            if cost and cost + records * self.record_bytes > want.size:
                cost = max(cost, want.size)
                break
            stop, cost = min(end, stop + self.batch), cost + int(records) * self.record_bytes
        return self.chunk(partition, range(start, stop)), cost
