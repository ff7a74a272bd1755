"""Stretches of a log, reduced to the few numbers of each record that the figures need."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Indexes, Words
from streamest.records import Partition, Record
from streamest.sketches.packed import packed
from streamest.symbols import Skip

Ranges = Mapping[Partition, range]

# What became of a record.
HAS_SYMBOL, OUT_OF_PERIOD = 0, 1
SKIPS = {skip: code for code, skip in enumerate(Skip, start=2)}

_START, _STOP = attrgetter("span.start"), attrgetter("span.stop")
_NO_SIZES = np.empty(0, np.int64)
_OFFSET_BITS = 47  # leaves room for 131,072 partitions


class OffsetRange(NamedTuple):
    partition: Partition
    offsets: range


@dataclass(frozen=True)
class Chunk:
    """Every committed record in a `span` of offsets. The arrays have an entry for each."""

    partition: Partition
    span: range
    offsets: Words
    outcomes: NDArray[np.uint8]
    digests: Words  # 0 where there is no symbol
    tombstones: NDArray[np.bool_]
    raw: Sequence[bytes] = ()  # the symbols themselves, of the records that have one
    records: Sequence[Record] = ()  # only in a chunk that has just been fetched
    # The bytes of each record's key, value and headers. It is empty unless the digester measures.
    sizes: Indexes = field(default_factory=lambda: _NO_SIZES)

    @classmethod
    def empty(cls, offset_range: OffsetRange) -> "Chunk":
        none = np.empty(0, np.uint64)
        return cls(*offset_range, none, none.astype(np.uint8), none, none.astype(np.bool_))

    @classmethod
    def joined(cls, chunks: Sequence["Chunk"]) -> "Chunk":
        """Of neighbours, in log order."""
        if len(chunks) == 1:
            return chunks[0]
        return cls(
            chunks[0].partition,
            range(chunks[0].span.start, chunks[-1].span.stop),
            np.concatenate([chunk.offsets for chunk in chunks]),
            np.concatenate([chunk.outcomes for chunk in chunks]),
            np.concatenate([chunk.digests for chunk in chunks]),
            np.concatenate([chunk.tombstones for chunk in chunks]),
            [symbol for chunk in chunks for symbol in chunk.raw],
            sizes=np.concatenate([chunk.sizes for chunk in chunks]),
        )

    def cut(self, wanted: range) -> "Chunk":
        if wanted.start <= self.span.start and self.span.stop <= wanted.stop:
            return self
        span = overlap(self.span, wanted)
        inside = slice(*self.offsets.searchsorted(np.array([span.start, span.stop], np.uint64)))
        raw = self.raw
        if raw:
            ends = inside.start, inside.stop
            raw = raw[slice(*(end - np.count_nonzero(self.outcomes[:end]) for end in ends))]
        return Chunk(
            self.partition,
            span,
            self.offsets[inside],
            self.outcomes[inside],
            self.digests[inside],
            self.tombstones[inside],
            raw,
            sizes=self.sizes[inside],
        )

    def symbols(self) -> tuple[Words, Words, NDArray[np.bool_]]:
        """The digests, positions and tombstone marks of the records that have a symbol."""
        kept = self.outcomes == HAS_SYMBOL if self.outcomes.any() else slice(None)
        positions = self.offsets[kept] + np.uint64(self.partition.partition << _OFFSET_BITS)
        return self.digests[kept], positions, self.tombstones[kept]

    def symbol_sizes(self) -> Indexes:
        """Of the records that have a symbol."""
        return self.sizes[self.outcomes == HAS_SYMBOL] if self.outcomes.any() else self.sizes

    @cached_property
    def tally(self) -> tuple[Words, Indexes]:
        """The different digests in rising order, and how often each comes."""
        return np.unique(self.symbols()[0], return_counts=True)

    @cached_property
    def in_period(self) -> int:
        """How many of the records `--since` and `--until` keep."""
        return int(np.count_nonzero(self.outcomes != OUT_OF_PERIOD))


class Collector(Protocol):
    """It is given chunks, and keeps one thing about them."""

    def feed(self, chunk: Chunk, /) -> None: ...


class Totals(NamedTuple):
    offsets: int
    records: int
    in_period: int


class Cache:
    """The chunks that have been fetched, so that nothing is asked for twice."""

    def __init__(self, *, keeps_symbols: bool = False) -> None:
        self._keeps_symbols = keeps_symbols
        self._chunks: dict[Partition, list[Chunk]] = defaultdict(list)  # sorted, and disjoint

    def feed(self, chunk: Chunk) -> None:
        chunk = replace(chunk, raw=packed(chunk.raw) if self._keeps_symbols else (), records=())
        for hole in self.holes(OffsetRange(chunk.partition, chunk.span)):
            insort(self._chunks[chunk.partition], chunk.cut(hole), key=_START)

    def within(self, ranges: Ranges) -> "Cache":
        """Another cache, with only these parts."""
        kept = Cache(keeps_symbols=self._keeps_symbols)
        kept._chunks.update(
            {
                offset_range.partition: self.chunks(offset_range)
                for offset_range in offset_ranges_of(ranges)
            }
        )
        return kept

    def first_holes(self, offset_ranges: Iterable[OffsetRange]) -> list[OffsetRange]:
        """The first part that has not been fetched, of each range that has one."""
        return [
            OffsetRange(offset_range.partition, holes[0])
            for offset_range in offset_ranges
            if (holes := self.holes(offset_range))
        ]

    def totals(self, offset_ranges: Iterable[OffsetRange]) -> Totals:
        offsets = records = in_period = 0
        for offset_range in offset_ranges:
            for chunk in self.chunks(offset_range):
                offsets += len(chunk.span)
                records += len(chunk.offsets)
                in_period += chunk.in_period
        return Totals(offsets, records, in_period)

    def holes(self, offset_range: OffsetRange) -> list[range]:
        """The parts of the range that have not been fetched."""
        holes, at = [], offset_range.offsets.start
        for chunk in self._touching(offset_range):
            holes.append(range(at, chunk.span.start))
            at = chunk.span.stop
        return [hole for hole in (*holes, range(at, offset_range.offsets.stop)) if hole]

    def chunks(self, offset_range: OffsetRange) -> list[Chunk]:
        """The parts of the range that have been fetched, in log order."""
        return [chunk.cut(offset_range.offsets) for chunk in self._touching(offset_range)]

    def _touching(self, offset_range: OffsetRange) -> list[Chunk]:
        chunks = self._chunks[offset_range.partition]
        at = bisect_right(chunks, offset_range.offsets.start, key=_STOP)
        stop = bisect_left(chunks, offset_range.offsets.stop, key=_START)
        return chunks[at:stop] if offset_range.offsets else []


def offset_ranges_of(ranges: Ranges) -> list[OffsetRange]:
    return [OffsetRange(*each) for each in ranges.items() if each[1]]


def offsets_in(ranges: Ranges) -> int:
    return sum(map(len, ranges.values()))


def overlap(first: range, second: range) -> range:
    start = max(first.start, second.start)
    return range(start, max(start, min(first.stop, second.stop)))


def partition_and_offset(position: int) -> tuple[int, int]:
    """A position numbers a record within its whole topic."""
    return divmod(position, 1 << _OFFSET_BITS)


def partitions_of(positions: Words) -> Words:
    return positions >> np.uint64(_OFFSET_BITS)
