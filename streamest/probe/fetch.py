"""Fetching from one topic, a response at a time, with a running count of the bytes."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster, Unavailable
from streamest.probe.chunks import Chunk
from streamest.probe.digester import Digester
from streamest.probe.findings import Ranges
from streamest.probe.lines import Line, Lines
from streamest.records import Batch, Partition, Record, count_before

_PATIENCE_SECONDS = 20
_SLOW_SECONDS = 1
_SIGN_OF_LIFE = 100_000  # bytes: more than metadata, as when aborted records go by


class Stopped(Exception):
    """Ctrl-C, or the end of the bytes that the topic may cost."""


class Way(NamedTuple):
    """Which line to fetch on. Lines that differ only in `number` work side by side."""

    size: int | None
    shared: bool = False
    number: int = 0


class Fetcher:
    def __init__(
        self,
        cluster: Cluster,
        lines: Lines,
        digester: Digester,
        *,
        max_bytes: int | None,
        interrupted: threading.Event,
        on_slow: Callable[[], None],
    ) -> None:
        self._cluster = cluster
        self._lines = lines
        self._digester = digester
        self.max_bytes = max_bytes
        self._interrupted = interrupted
        self._on_slow = on_slow
        self._in_use: dict[Way, Line] = {}
        self._asked: dict[tuple[Line, Partition], int] = {}
        self._spent = 0  # less what the lines in use had received before we took them

    @property
    def spent(self) -> int:
        return self._spent + sum(line.received for line in self._in_use.values())

    @property
    def bytes_left(self) -> float:
        return float("inf") if self.max_bytes is None else self.max_bytes - self.spent

    async def fetch(
        self, wanted: Mapping[Way, Mapping[Partition, int]], ranges: Ranges
    ) -> list[Chunk]:
        """Ask for these offsets, and return the first answers, as far as they lie in `ranges`.

        The other questions stay open, and a later call gets their answers.
        """
        self._check()
        for way in self._in_use.keys() - wanted.keys():
            if not self._in_use[way].waiting:
                self._give_back(way)
        for way, positions in wanted.items():
            if way not in self._in_use:
                self._in_use[way] = self._lines.take(way.size, way.shared, len(ranges))
                self._spent -= self._in_use[way].received
            line = self._in_use[way]
            self._asked |= {(line, p): at for p, at in positions.items() if p not in line.waiting}
            line.ask(positions)
        batches = await self._answers()
        if self.max_bytes is not None:
            batches += await self._until_counted()
        chunks = []
        for batch in _joined(batches):
            if batch.start < (wanted_range := ranges[batch.partition]).stop:
                chunk = await self._digester.chunk(_before(batch, wanted_range.stop))
                chunks.append(chunk.cut(wanted_range))
        return chunks

    def drop(self, partition: Partition) -> None:
        """Stop a line that reads ahead."""
        for line in self._in_use.values():
            line.drop({partition})

    def waiting(self, way: Way) -> set[Partition]:
        return self._in_use[way].waiting if way in self._in_use else set()

    async def withdraw(self) -> None:
        """Give up the open questions, and wait for the last bytes to be counted."""
        for line in self._in_use.values():
            line.drop(line.waiting)
        await self._until_counted()

    def close(self) -> None:
        for way in list(self._in_use):
            self._give_back(way)

    async def _answers(self) -> list[Batch]:
        heard_at, heard = time.monotonic(), self.spent
        await asyncio.sleep(0)
        while not (batches := await self._collect(self._in_use.values())):
            self._check()
            if self.spent > heard + _SIGN_OF_LIFE:
                heard_at, heard = time.monotonic(), self.spent
            silence = time.monotonic() - heard_at
            if silence > _PATIENCE_SECONDS:
                silent = min(p for line in self._in_use.values() for p in line.waiting)
                raise Unavailable(
                    f"{silent} gave no records for {_PATIENCE_SECONDS} s; is its leader up?"
                )
            if silence > _SLOW_SECONDS:
                self._on_slow()
            self._lines.close_idle()
            await asyncio.sleep(0.002 if silence < _SLOW_SECONDS else 0.05)
        return batches

    async def _until_counted(self) -> list[Batch]:
        batches = []
        deadline = time.monotonic() + 2  # the user may have turned the statistics off
        while time.monotonic() < deadline:
            if all(line.counted for line in self._in_use.values()):
                break
            await asyncio.sleep(0.002)
            batches += await self._collect(self._in_use.values())
        return batches

    async def _collect(self, lines: Iterable[Line]) -> list[Batch]:
        batches = []
        for line in lines:
            for batch in line.collect():
                batches.append(batch)
                self._asked[line, batch.partition] = batch.end
            for partition in line.take_lost():
                batches.append(await self._gap(partition, self._asked[line, partition]))
        return batches

    async def _gap(self, partition: Partition, offset: int) -> Batch:
        """Retention may overtake us, and leaves a gap. Any other loss of offsets is an error."""
        extents = await asyncio.to_thread(self._cluster.extents, [partition])
        start = extents.complete()[partition].start
        if start <= offset:
            raise StreamestError(f"{partition} was truncated or made again while it was read")
        return Batch(partition, offset, start, ())

    def _check(self) -> None:
        if self._interrupted.is_set() or self.bytes_left <= 0:
            raise Stopped

    def _give_back(self, way: Way) -> None:
        line = self._in_use.pop(way)
        self._spent += line.received
        self._lines.give_back(line)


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
