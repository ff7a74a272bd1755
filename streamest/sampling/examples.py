"""A few whole records of each window: their times show disorder, and the rest a change."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamest.arrays import scrambled
from streamest.records import Partition, Record, count_before, headers_of
from streamest.sketches.chunks import Chunk, OffsetRange, Ranges
from streamest.sketches.packed import shortened
from streamest.symbols import Selector, digest
from streamest.timestamps import Unit, in_milliseconds, wrong_unit

_IN_A_SPOT_CHECK = 64
_DATES = range(253_402_300_800_000)  # up to the year 9999, in milliseconds
# A header that names a producer is short and has few values. A trace id is left out by these.
_MOST_HEADERS, _LONGEST_HEADER, _MOST_NAMES, _MOST_VALUES = 32, 200, 100, 2000

Header = tuple[str, bytes]


class Example(NamedTuple):
    offset: int
    partition: int
    time: int | None  # in milliseconds. None if the record has none, or one that is no date.
    unit: Unit | None  # that the producer wrote it in, if that was wrong
    symbol: bytes | None
    digest: int  # of the whole symbol
    headers: tuple[Header, ...]


class Examples:
    """A collector that keeps one record in `one_in`, or else a few dozen of each chunk."""

    def __init__(self, selector: Selector) -> None:
        self.one_in: int | None = None
        self._selector = selector
        self._wanted: dict[Partition, list[range]] = {}
        self._kept: dict[Partition, dict[int, Example]] = defaultdict(dict)
        self._sorted: dict[Partition, list[Example]] = {}
        self._headers: dict[str, dict[bytes, Header]] = {}
        self.longest = 0  # of the symbols, as they are kept

    def keep_all_of(self, offset_ranges: Sequence[OffsetRange]) -> None:
        """Keep every record of these ranges as well, until the next call."""
        self._wanted = defaultdict(list)
        for partition, offsets in offset_ranges:
            self._wanted[partition].append(offsets)

    def feed(self, chunk: Chunk) -> None:
        records, partition = chunk.records, chunk.partition
        ranks = scrambled(chunk.offsets)  # Even steps would meet the same keys of a round robin.
        if self.one_in:
            chosen = np.flatnonzero(ranks <= np.uint64((2**64 - 1) // self.one_in))
        else:
            chosen = ranks.argsort()[:_IN_A_SPOT_CHECK]
        some: list[Record] = [records[at] for at in chosen.tolist()]
        for offsets in self._wanted.get(partition, ()):
            start, stop = count_before(records, offsets.start), count_before(records, offsets.stop)
            some += records[start:stop]
        kept, number = self._kept[partition], partition.partition
        symbols = self._selector.symbols(some)
        for record, symbol, headers in zip(some, symbols, headers_of(some), strict=True):
            offset, time = record.offset(), record.timestamp()[1]
            if unit := wrong_unit(time):
                time = in_milliseconds(time)
            short, whole = None, 0
            if isinstance(symbol, bytes):
                short, whole = shortened(symbol), digest(symbol)
                self.longest = max(self.longest, len(short))
            shared = self._shared(headers) if headers else ()
            date = time if time in _DATES else None
            kept[offset] = Example(offset, number, date, unit, short, whole, shared)
        self._sorted.pop(partition, None)

    def within(self, ranges: Ranges) -> list[Example]:
        """Each partition's come in log order."""
        examples = []
        for partition, offsets in ranges.items():
            if partition not in self._sorted:
                self._sorted[partition] = sorted(self._kept[partition].values())
            kept = self._sorted[partition]
            start, stop = bisect_left(kept, (offsets.start,)), bisect_left(kept, (offsets.stop,))
            examples += kept[start:stop]
        return examples

    def _shared(self, headers: list[tuple[str, bytes | None]]) -> tuple[Header, ...]:
        """Examples share each header, so that it takes its memory only once."""
        shared: dict[Header, None] = {}
        for name, value in headers[:_MOST_HEADERS]:
            if value is None or len(name) + len(value) > _LONGEST_HEADER:
                continue
            if name not in self._headers and len(self._headers) < _MOST_NAMES:
                self._headers[name] = {}
            values = self._headers.get(name)
            if values is not None and (value in values or len(values) < _MOST_VALUES):
                shared[values.setdefault(value, (name, value))] = None
        return tuple(shared)
