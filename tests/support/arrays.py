"""A topic made of arrays, which stands in for a `Log`, and answers as a broker would."""

import math
import random
import zlib

import numpy as np

from streamest.kafka.cluster import Topic
from streamest.kafka.fetch.log import Receipt
from streamest.records import Partition
from streamest.sampling.budget import MAX_BYTES, Budget
from streamest.sampling.by_partition import tighter_count
from streamest.sampling.plan import Plan
from streamest.sampling.read import carry_out
from streamest.sampling.sampler import Target
from streamest.sketches.chunks import HAS_SYMBOL, SKIPS, Cache, Chunk, clamped
from streamest.sketches.packed import Packed
from streamest.sketches.placement import Placement
from streamest.symbols import Selector, Skip

NULL, GAP = -1, -2  # in place of a key: a record without one, and an offset without a record
WINDOW_MS = 300_000
_START = 6_000_000 * WINDOW_MS


def finished(coroutine):
    """The result of one that never waits. An event loop would take most of the drill's time."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value
    raise AssertionError("it waited")


def digests_of(keys):
    """A one-to-one scramble. It stands in for the product's hash, which takes a key at a time."""
    digests = keys.astype(np.uint64) + np.uint64(1)
    for factor in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
        digests = (digests ^ digests >> np.uint64(31)) * np.uint64(factor)
    return digests


def as_longs(keys):
    """As Java's LongSerializer spells them."""
    return Packed(keys.astype(">i8").tobytes(), np.arange(0, 8 * len(keys) + 1, 8))


def by_key(keys, partitions):
    """As a producer would spread them. Records without a key go to each partition in turn."""
    places = np.where(keys < 0, np.arange(len(keys)) // 80, digests_of(keys) % np.uint64(1009))
    places = (places.astype(np.int64) % partitions).astype(np.int16)  # quick to compare
    return [keys.compress(places == partition) for partition in range(partitions)]


def by_crc32(keys, partitions):
    """As librdkafka would spread them, if they are spelt as Longs."""
    different, ranks = np.unique(keys, return_inverse=True)
    hashes = np.array([zlib.crc32(key.to_bytes(8)) for key in different.tolist()])
    places = (hashes % partitions)[ranks]
    return [keys[places == partition] for partition in range(partitions)]


class _NeverWhole(Plan):
    def _should_read_whole(self):
        return False


class ArrayTopic:
    """Each partition is an array of keys, which are integers, in batches of so many offsets."""

    is_stopped, can_look_up_times, selector, large_batch = False, True, Selector("key"), 0

    def __init__(self, partitions, record_bytes=200, batch=80, spell=as_longs):
        self.logs = {Partition("t", number): keys for number, keys in enumerate(partitions)}
        self.starts = dict.fromkeys(self.logs, 0)  # the offset of each array's first key
        self.record_bytes, self.batch, self._spell = record_bytes, batch, spell
        self.topic = Topic("t", "id", (1,) * len(self.logs))
        self.fetched = self.fetches = 0
        self.gaps = {}
        self._window_ends = [self.ends]  # Each `append` brings the records of five minutes.

    @property
    def ends(self):
        return {p: self.starts[p] + len(keys) for p, keys in self.logs.items()}

    @property
    def held(self):
        return {p: range(self.starts[p], end) for p, end in self.ends.items()}

    def trim(self, keep):
        """As retention would."""
        for partition, keys in self.logs.items():
            self.starts[partition] += max(0, len(keys) - keep)
            self.logs[partition] = keys[-keep:]

    def append(self, partitions):
        pairs = zip(self.logs.items(), partitions, strict=True)
        self.logs = {partition: np.concatenate((old, new)) for (partition, old), new in pairs}
        self._window_ends.append(self.ends)

    async def first_at(self, partitions, time):
        """The records that the topic began with all have one timestamp."""
        number, late = divmod(time - _START, WINDOW_MS)
        held, known = self.held, self._window_ends
        if not 0 <= number < len(known) - 1:
            return {p: held[p].start if number < 0 else held[p].stop for p in partitions}, 0
        first, last = known[number : number + 2]
        firsts = {p: first[p] + (last[p] - first[p]) * late // WINDOW_MS for p in partitions}
        return {p: clamped(offset, held[p]) for p, offset in firsts.items()}, 0

    def probe(self, seed=0, max_bytes=MAX_BYTES):
        plan = Plan(self.held, Budget(max_bytes), Cache(), random.Random(seed))
        return finished(carry_out(self, plan)).findings()

    def counts(self, seed=0):
        """The count of a probe's first sample, and its last one. Each comes with the bytes so far.

        It samples however small the topic is.
        """
        self.fetched, placement = 0, Placement(self.topic.name, self.topic.partition_count)
        plan = _NeverWhole(
            self.held, Budget(MAX_BYTES), Cache(keeps_symbols=True), random.Random(seed)
        )
        found = finished(carry_out(self, plan)).findings(others=[placement])
        first, tighter = (found.figures.distinct_count, self.fetched), None
        if placement.placing(self.held, sampled=found.sampled).is_by_one_hash:
            tighter = finished(tighter_count(self, plan, found, Target.max_records))
        return first, (tighter or first[0], self.fetched)

    def round(self, follower, ours=True, allowance=math.inf):
        """A round of `watch`. Returns what its gauges get."""
        before = self.fetched
        follower.advance(self, ours=ours)
        present = finished(follower.read(self, allowance)) if ours else None
        if ours and follower.needs_past:
            finished(follower.read_past(self, allowance - self.fetched + before))
        return present

    async def fetch(self, requests, allowance, collectors):
        receipt = Receipt(len(requests))
        for request in requests:
            if receipt.bytes < allowance:
                chunk, cost = self._fetch(request)
                receipt.bytes += cost
                receipt.feed(chunk)
                for collector in collectors:
                    collector.feed(chunk)
                self.fetches += 1
        self.fetched += receipt.bytes
        return receipt

    def chunk(self, partition, span):
        keys = self._keys(partition, span.start, span.stop)
        offsets = np.flatnonzero(keys != GAP)
        keys = keys[offsets]
        outcomes = np.where(keys == NULL, SKIPS[Skip.NULL], HAS_SYMBOL).astype(np.uint8)
        offsets = (offsets + span.start).astype(np.uint64)
        arrays = offsets, outcomes, digests_of(keys), np.zeros(len(keys), bool)
        return Chunk(partition, span, *arrays, self._spell(keys[keys != NULL]))

    def _keys(self, partition, start, stop):
        first = self.starts[partition]
        return self.logs[partition][max(0, start - first) : stop - first]

    def _fetch(self, request):
        """Whole batches, and at least one. The rest of the size is filled with a useless part."""
        partition, start = request.offset_range.partition, request.offset_range.offsets.start
        stop, cost = start - start % self.batch, 0
        while stop < (end := self.starts[partition] + len(self.logs[partition])):
            records = np.count_nonzero(self._keys(partition, stop, stop + self.batch) != GAP)
            if cost and cost + records * self.record_bytes > request.size:
                cost = max(cost, request.size)
                break
            stop, cost = min(end, stop + self.batch), cost + int(records) * self.record_bytes
        return self.chunk(partition, range(start, stop)), cost
