"""One topic while it is read: its offsets, and the fetching of its records."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from streamest.kafka.cluster import Cluster
from streamest.kafka.fetch.digester import Digester
from streamest.kafka.fetch.look_up import LookedUp
from streamest.kafka.fetch.loop import FetchLoop
from streamest.kafka.fetch.requests import (
    LARGE_BATCH,
    LONG_FETCH,
    SHORT_FETCH,
    FetchGroup,
    FetchRequest,
    TopicRead,
)
from streamest.kafka.fetch.unpacking import Unpacking
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.records import Batch, Partition, count_before
from streamest.sketches.chunks import Chunk, Collector, Ranges, clamped, overlap

_CHECK_SECONDS = 2
LOOK_UP_BYTES = 27  # for each partition, in a ListOffsets response


@dataclass
class Receipt:
    """What some fetches cost, and what they brought."""

    fetches: int
    bytes: float = 0
    overhead: float = 0  # bytes of scouts and of repeated fetches, which say nothing of the price
    offsets: int = 0
    records: int = 0
    in_period: int = 0  # of those records

    def feed(self, chunk: Chunk) -> None:
        self.offsets += len(chunk.span)
        self.records += len(chunk.offsets)
        self.in_period += chunk.in_period


class Log:
    """Records that came after the offsets were looked up are left out."""

    def __init__(
        self,
        cluster: Cluster,
        loop: FetchLoop,
        topic_read: TopicRead,
        looked_up: LookedUp,
        digester: Digester,
        unpacking: Unpacking,
    ) -> None:
        self.topic, self.digester, self.selector = topic_read.topic, digester, digester.selector
        self.held: Ranges = {p: extent.offsets for p, extent in looked_up.extents.items()}
        self.ends = topic_read.ends
        self.held_back = sum(extent.held_back for extent in looked_up.extents.values())
        policy = looked_up.settings.get("cleanup.policy")
        self.is_compacted = None if policy is None else "compact" in policy
        """None if we may not see the topic's settings."""
        self.can_look_up_times = not cluster.is_built_in
        self.collectors: list[Collector] = []
        """These get every chunk that is fetched for any purpose, while it still has its records."""
        self.gaps: dict[Partition, range] = {}
        """The offsets that retention removed before a fetch could get them."""
        self._cluster, self._loop, self._topic_read = cluster, loop, topic_read
        self._unpacking, self._has_scouted = unpacking, False
        self._density = 1.0  # records for each offset, in the latest fetches

    @property
    def bytes_fetched(self) -> int:
        return round(self._topic_read.bytes_fetched)

    @property
    def large_batch(self) -> float:
        """The bytes of a large producer batch, if a scout has met one, and otherwise 0."""
        return self._topic_read.large_batch

    @property
    def is_stopped(self) -> bool:
        return self._topic_read.stop.is_set()

    def trimmed(self, ranges: Ranges) -> int:
        """How many of these offsets are in the `gaps`."""
        return sum(len(overlap(ranges[partition], gap)) for partition, gap in self.gaps.items())

    async def fetch(
        self, requests: Sequence[FetchRequest], allowance: float, collectors: Sequence[Collector]
    ) -> Receipt:
        """Make these fetches, or the first few, until they have cost `allowance` bytes."""
        is_short = [request.size for request in self._unpacking.limit(requests)] == [SHORT_FETCH]
        scouting = 0 if is_short or self._has_scouted else await self._scout(requests, allowance)
        requests = self._unpacking.limit(requests)
        if 2 * len(requests) * self.large_batch > allowance - scouting > 0:
            # Any of these may bring such a batch, and the client may make a fetch twice.
            requests = requests[: max(1, int((allowance - scouting) / 2 / self.large_batch))]
        receipt = Receipt(len(requests))
        group = await self._fetch_together(
            requests, allowance - scouting, (receipt, *self.collectors, *collectors)
        )
        self._unpacking.note(group.unpacked, group.cost)
        self._density = receipt.records / receipt.offsets if receipt.offsets else self._density
        receipt.bytes, receipt.overhead = group.cost, scouting + group.wasted
        return receipt

    async def _scout(self, requests: Sequence[FetchRequest], allowance: float) -> float:
        """Returns its bytes. One large batch ends it, since those are fetched again later."""
        self._has_scouted, spent, growths = True, 0.0, []
        for scout in self._unpacking.scouts(requests, self.ends, self._density):
            if spent <= 2 * SHORT_FETCH and allowance > 2 * LONG_FETCH:
                group = await self._fetch_together([scout], allowance, ())
                spent += group.cost + group.wasted
                self._topic_read.large_batch = group.cost if group.cost > LARGE_BATCH else 0
                growths.append(group.unpacked / max(1, group.cost))
        if growths:
            self._unpacking.note_scouts(max(growths))
        return spent

    async def _fetch_together(
        self, requests: Sequence[FetchRequest], allowance: float, collectors: Sequence[Collector]
    ) -> FetchGroup:
        with self._loop.group(self._topic_read, requests) as group:
            while not group.news.empty() or (group.open and group.cost + group.wasted < allowance):
                if self.is_stopped:
                    break
                if news := await group.news.get():
                    chunk = await self._chunk(news)
                    self._unpacking.note_keys(chunk.records)
                    for collector in collectors:
                        collector.feed(chunk)
                    del news, chunk  # or their records would stay until the next ones come
                elif group.has_met_silence:
                    group.has_met_silence = False
                    await self.check_topic()
        return group

    async def first_at(
        self, partitions: Collection[Partition], time: int
    ) -> tuple[dict[Partition, int], int]:
        """Kafka's answers to a look-up by time, within `held`, and the bytes that they took."""
        answers = await asyncio.to_thread(self._cluster.first_at, partitions, time)
        self._topic_read.bytes_fetched += (cost := LOOK_UP_BYTES * len(partitions))
        held, firsts = self.held, answers.complete().items()
        return {p: held[p].stop if at is None else clamped(at, held[p]) for p, at in firsts}, cost

    async def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Where the partitions begin by now."""
        return (await asyncio.to_thread(self._cluster.starts, partitions)).complete()

    async def check_topic(self) -> None:
        """Raise if the topic has been deleted or made again. librdkafka would not tell us."""
        with suppress(Unavailable):
            now = await asyncio.to_thread(self._cluster.topic, self.topic.name, _CHECK_SECONDS)
            if not now or now.id != self.topic.id:
                fate = "deleted and made again" if now else "deleted"
                words = f"topic {self.topic.name!r} was {fate} while it was read"
                raise Unreadable(words, Trouble.TRUNCATED if now else Trouble.MISSING)

    async def _chunk(self, news: Batch | tuple[FetchRequest, Unreadable]) -> Chunk:
        batch = news if isinstance(news, Batch) else await self._gap(*news)
        if batch.end > (end := self.ends[batch.partition]):
            records = batch.records[: count_before(batch.records, end)]
            batch = Batch(batch.partition, batch.start, end, records)
        return await self.digester.chunk(batch)

    async def _gap(self, request: FetchRequest, why: Unreadable) -> Batch:
        """Retention may overtake us, and leaves a gap. Any other loss of offsets is an error."""
        if why.trouble not in (Trouble.OUT_OF_RANGE, Trouble.TRUNCATED):
            raise why
        partition, offset = request.offset_range.partition, request.offset_range.offsets.start
        gap = self.gaps.get(partition, range(offset, offset))
        start = gap.stop if offset < gap.stop else (await self.starts([partition]))[partition]
        if start <= offset:
            raise Unreadable(f"{partition} was truncated while it was read", Trouble.TRUNCATED)
        self.gaps[partition] = range(min(gap.start, offset), start)
        return Batch(partition, offset, start, ())
