"""A few whole records of each window: their times show disorder, and their keys a change."""

import random
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from streamest.probe.chunks import Chunk, Run
from streamest.probe.digester import Digester
from streamest.probe.findings import Ranges
from streamest.probe.request import Request
from streamest.records import Batch, Partition, count_before, time_of
from streamest.timestamps import Unit, in_milliseconds, wrong_unit

_IN_A_GLANCE = 64


class Example(NamedTuple):
    offset: int
    partition: int
    time: int | None  # in milliseconds
    unit: Unit | None  # that the producer wrote it in, if that was wrong
    symbol: bytes | None


class ExampleKeeper(Digester):
    """It keeps one record in `one_in`. Without that, it keeps a few dozen and all `wanted`."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.one_in: int | None = None
        self.wanted: Sequence[Run] = ()
        self._kept: dict[Partition, dict[int, Example]] = defaultdict(dict)
        self._sorted: dict[Partition, list[Example]] = {}
        self._chance = random.Random(0)  # even steps would meet the same keys of a round robin

    async def chunk(self, batch: Batch) -> Chunk:
        chunk, count = await super().chunk(batch), len(batch.records)
        wanted = -(-count // self.one_in) if self.one_in else min(count, _IN_A_GLANCE)
        some = [batch.records[at] for at in self._chance.sample(range(count), wanted)]
        for run in (run for run in self.wanted if run.partition == batch.partition):
            start, stop = (
                count_before(batch.records, at) for at in (run.offsets.start, run.offsets.stop)
            )
            some += batch.records[start:stop]
        for record, symbol in zip(some, self._selector.symbols(some), strict=True):
            time = time_of(record)
            self._kept[batch.partition][record.offset()] = Example(
                record.offset(),
                batch.partition.partition,
                None if time is None else in_milliseconds(time),
                None if time is None else wrong_unit(time),
                symbol if isinstance(symbol, bytes) else None,
            )
        self._sorted.pop(batch.partition, None)
        return chunk

    def within(self, ranges: Ranges) -> list[Example]:
        """Each partition's come in log order."""
        found = []
        for partition, offsets in ranges.items():
            if partition not in self._sorted:
                self._sorted[partition] = sorted(self._kept[partition].values())
            kept = self._sorted[partition]
            found += kept[bisect_left(kept, (offsets.start,)) : bisect_left(kept, (offsets.stop,))]
        return found
