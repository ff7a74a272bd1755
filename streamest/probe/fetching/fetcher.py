"""Fetching from one topic, a response at a time, with a running count of the bytes."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster, Unavailable
from streamest.probe.fetching.chunks import Chunk
from streamest.probe.fetching.consumers import ConsumerPool, MeteredConsumer
from streamest.probe.fetching.costs import LONG_FETCH
from streamest.probe.fetching.digester import Digester
from streamest.probe.findings import Ranges
from streamest.probe.own import ByContent
from streamest.records import Batch, Partition, Record, count_before

_PATIENCE_SECONDS = 20
_SLOW_SECONDS = 1
_SIGN_OF_LIFE = 2000  # bytes for each partition: more than metadata, as when aborted records go by


class Stopped(Exception):
    """Ctrl-C, or the end of the bytes that the topic may cost."""


class Role(NamedTuple):
    """Which consumer to fetch with. Those that differ only in `number` work side by side."""

    size: int | None
    shared: bool = False
    number: int = 0


class TopicFetcher:
    def __init__(
        self,
        cluster: Cluster,
        pool: ConsumerPool,
        digester: Digester,
        *,
        max_bytes: int | None,
        interrupted: threading.Event,
        on_slow: Callable[[], None],
    ) -> None:
        self._cluster = cluster
        self._pool = pool
        self._digester = digester
        self.max_bytes = max_bytes
        self.content = ByContent()
        self._interrupted = interrupted
        self._on_slow = on_slow
        self._in_use: dict[Role, MeteredConsumer] = {}
        self._asked: dict[tuple[MeteredConsumer, Partition], int] = {}
        self._spent = 0  # less what the consumers in use had received before we took them

    @property
    def spent(self) -> int:
        return self._spent + sum(consumer.received for consumer in self._in_use.values())

    @property
    def bytes_left(self) -> float:
        return float("inf") if self.max_bytes is None else self.max_bytes - self.spent

    async def fetch(
        self, wanted: Mapping[Role, Mapping[Partition, int]], ranges: Ranges
    ) -> list[Chunk]:
        """Ask for these offsets, and return the first answers, as far as they lie in `ranges`.

        The other questions stay open, and a later call gets their answers.
        """
        self._check()
        for role in self._in_use.keys() - wanted.keys():
            if not self._in_use[role].waiting:
                self._give_back(role)
        for role, positions in wanted.items():
            if role not in self._in_use:
                self._in_use[role] = self._pool.take(role.size, role.shared, len(ranges))
                self._spent -= self._in_use[role].received
            consumer = self._in_use[role]
            self._asked |= {
                (consumer, p): at for p, at in positions.items() if p not in consumer.waiting
            }
            consumer.ask(positions)
        batches = await self._answers(len(ranges))
        if self.max_bytes is not None:
            batches += await self._until_counted()
        chunks = []
        for batch in _joined(batches):
            if batch.start < (wanted_range := ranges[batch.partition]).stop:
                self.content.note(batch.records)
                chunk = await self._digester.chunk(_before(batch, wanted_range.stop))
                chunks.append(chunk.cut(wanted_range))
        return chunks

    def drop(self, partition: Partition) -> None:
        """Stop a consumer that reads ahead."""
        for consumer in self._in_use.values():
            consumer.drop({partition})

    def waiting(self, role: Role) -> set[Partition]:
        return self._in_use[role].waiting if role in self._in_use else set()

    async def withdraw(self) -> None:
        """Give up the open questions, and wait for the last bytes to be counted."""
        for consumer in self._in_use.values():
            consumer.drop(consumer.waiting)
        await self._until_counted()

    def close(self) -> None:
        for role in list(self._in_use):
            self._give_back(role)

    async def _answers(self, partitions: int) -> list[Batch]:
        silence, heard = 0.0, self.spent
        await asyncio.sleep(0)
        while not (batches := await self._collect(self._in_use.values())):
            self._check(allowance=LONG_FETCH)  # a batch is counted before it can be collected
            if self.spent > heard + _SIGN_OF_LIFE * (partitions + 100):
                silence, heard = 0.0, self.spent
            if silence > _PATIENCE_SECONDS:
                silent = min(p for consumer in self._in_use.values() for p in consumer.waiting)
                raise Unavailable(
                    f"{silent} gave no records for {_PATIENCE_SECONDS} s; is its leader up?"
                )
            if silence > _SLOW_SECONDS:
                self._on_slow()
            self._pool.close_idle()
            started = time.monotonic()
            await asyncio.sleep(0.002 if silence < _SLOW_SECONDS else 0.05)
            silence += min(time.monotonic() - started, 0.5)  # more is a pause of our own
        return batches

    async def _until_counted(self) -> list[Batch]:
        batches = []
        deadline = time.monotonic() + 2  # the user may have turned the statistics off
        while time.monotonic() < deadline:
            if all(consumer.counted for consumer in self._in_use.values()):
                break
            await asyncio.sleep(0.002)
            batches += await self._collect(self._in_use.values())
        return batches

    async def _collect(self, consumers: Iterable[MeteredConsumer]) -> list[Batch]:
        batches = []
        for consumer in consumers:
            for batch in consumer.collect():
                batches.append(batch)
                self._asked[consumer, batch.partition] = batch.end
            for partition in consumer.take_lost():
                batches.append(await self._gap(partition, self._asked[consumer, partition]))
        return batches

    async def _gap(self, partition: Partition, offset: int) -> Batch:
        """Retention may overtake us, and leaves a gap. Any other loss of offsets is an error."""
        extents = await asyncio.to_thread(self._cluster.extents, [partition])
        start = extents.complete()[partition].start
        if start <= offset:
            raise StreamestError(f"{partition} was truncated or made again while it was read")
        return Batch(partition, offset, start, ())

    def _check(self, allowance: int = 0) -> None:
        if self._interrupted.is_set() or self.bytes_left <= -allowance:
            raise Stopped

    def _give_back(self, role: Role) -> None:
        consumer = self._in_use.pop(role)
        self._spent += consumer.received
        self._pool.give_back(consumer)


def _joined(batches: Sequence[Batch]) -> list[Batch]:
    """One batch for each stretch: numpy's fixed costs are high."""
    joined: list[Batch] = []
    for batch in batches:
        if joined and (joined[-1].partition, joined[-1].end) == (batch.partition, batch.start):
            earlier = joined.pop()
            records = cast(list[Record], earlier.records or [])
            records += batch.records
            batch = Batch(batch.partition, earlier.start, batch.end, records)
        joined.append(batch)
    return joined


def _before(batch: Batch, stop: int) -> Batch:
    if batch.end <= stop:
        return batch
    records = batch.records[: count_before(batch.records, stop)]
    return Batch(batch.partition, batch.start, stop, records)
