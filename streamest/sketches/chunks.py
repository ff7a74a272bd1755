"""Stretches of a log, reduced to the few numbers of each record that the figures need."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Indexes, Words, words
from streamest.records import Partition, Record
from streamest.sketches.packed import joined, packed
from streamest.symbols import Skip

Ranges = Mapping[Partition, range]
_Scalar = TypeVar("_Scalar", bound=np.generic)

# What became of a record.
HAS_SYMBOL, OUT_OF_PERIOD = 0, 1
SKIPS = {skip: code for code, skip in enumerate(Skip, start=2)}

_NO_SIZES = np.empty(0, np.int64)
_OFFSET_BITS = 47  # leaves room for 131,072 partitions


class OffsetRange(NamedTuple):
    partition: Partition
    offsets: range


@dataclass(slots=True)  # A frozen one is slower to make, and a history makes thousands.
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
    parts: Sequence["Chunk"] = ()  # that lie apart. One joined from those has no real `span`.
    lacks_symbols: bool = field(init=False)  # in any record
    in_period: int = field(init=False)  # the records that --since and --until keep

    def __post_init__(self) -> None:
        self.lacks_symbols = bool(np.count_nonzero(self.outcomes))
        self.in_period = len(self.outcomes)
        if self.lacks_symbols:
            self.in_period -= int(np.count_nonzero(self.outcomes == OUT_OF_PERIOD))

    @classmethod
    def empty(cls, offset_range: OffsetRange) -> "Chunk":
        none = np.empty(0, np.uint64)
        return cls(*offset_range, none, none.astype(np.uint8), none, none.astype(np.bool_))

    @classmethod
    def of(cls, symbols: Sequence[bytes], digests: Words, first: int = 0) -> "Chunk":
        """Symbols from no topic, which are numbered from `first` on."""
        span, zeros = range(first, first + len(symbols)), np.zeros(len(symbols), np.uint8)
        arrays = words(span), zeros, digests, zeros.view(np.bool_)
        return cls(Partition("", 0), span, *arrays, symbols, sizes=zeros.astype(np.int64))

    @classmethod
    def joined(cls, chunks: Sequence["Chunk"], *, are_apart: bool = False) -> "Chunk":
        """Of one partition. Unless they `are_apart`, they must be neighbours in log order."""
        if len(chunks) == 1:
            return chunks[0]
        return cls(
            chunks[0].partition,
            range(chunks[0].span.start, chunks[-1].span.stop),
            np.concatenate([chunk.offsets for chunk in chunks]),
            np.concatenate([chunk.outcomes for chunk in chunks]),
            np.concatenate([chunk.digests for chunk in chunks]),
            np.concatenate([chunk.tombstones for chunk in chunks]),
            joined([chunk.raw for chunk in chunks]),
            sizes=np.concatenate([chunk.sizes for chunk in chunks]),
            parts=chunks if are_apart else (),
        )

    def cut(self, wanted: range) -> "Chunk":
        if wanted.start <= self.span.start and self.span.stop <= wanted.stop:
            return self
        span = overlap(self.span, wanted)
        start, stop = span.start - self.span.start, span.stop - self.span.start
        if len(self.offsets) < len(self.span):  # The log has gaps.
            start, stop = self.offsets.searchsorted(words([span.start, span.stop])).tolist()
        inside = symbols = slice(start, stop)
        if self.lacks_symbols:
            before = [end - int(np.count_nonzero(self.outcomes[:end])) for end in (start, stop)]
            symbols = slice(*before)
        return Chunk(
            self.partition,
            span,
            self.offsets[inside],
            self.outcomes[inside],
            self.digests[inside],
            self.tombstones[inside],
            self.raw[symbols],
            sizes=self.sizes[inside],
        )

    def without_records(self, *, keeps_symbols: bool) -> "Chunk":
        arrays = self.offsets, self.outcomes, self.digests, self.tombstones
        raw = packed(self.raw) if keeps_symbols else ()
        return Chunk(self.partition, self.span, *arrays, raw, sizes=self.sizes)

    @property
    def offsets_read(self) -> int:
        return sum(len(part.span) for part in self.parts or [self])

    @property
    def range_numbers(self) -> Indexes:
        """For each record, which of the `parts` it is in."""
        records = [len(part.offsets) for part in self.parts or [self]]
        return np.arange(len(records)).repeat(records)

    @property
    def symbol_digests(self) -> Words:
        """Like the next three, it has an entry for each record that has a symbol."""
        return self.of_symbols(self.digests)

    @property
    def symbol_positions(self) -> Words:
        return self.of_symbols(self.offsets) + (self.partition.partition << _OFFSET_BITS)

    @property
    def symbol_tombstones(self) -> NDArray[np.bool_]:
        return self.of_symbols(self.tombstones)

    @property
    def symbol_sizes(self) -> Indexes:
        return self.of_symbols(self.sizes)

    def of_symbols(self, column: NDArray[_Scalar]) -> NDArray[_Scalar]:
        return column[self.outcomes == HAS_SYMBOL] if self.lacks_symbols else column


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
        # Each chunk's start and stop in turn. A plan searches these hundreds of times in a step.
        self._bounds: dict[Partition, list[int]] = defaultdict(list)

    def feed(self, chunk: Chunk) -> None:
        chunk = chunk.without_records(keeps_symbols=self._keeps_symbols)
        bounds = self._bounds[partition := chunk.partition]
        for hole in self.holes(OffsetRange(partition, chunk.span)):
            at = bisect_right(bounds, hole.start)
            bounds[at:at] = hole.start, hole.stop
            self._chunks[partition].insert(at // 2, chunk.cut(hole))

    def within(self, ranges: Ranges) -> "Cache":
        """Another cache, with only these parts."""
        kept = Cache(keeps_symbols=self._keeps_symbols)
        for offset_range in offset_ranges_of(ranges):
            for chunk in self.chunks(offset_range):
                kept.feed(chunk)
        return kept

    def first_holes(self, offset_ranges: Iterable[OffsetRange]) -> list[OffsetRange]:
        """The first part that has not been fetched, of each range that has one."""
        firsts = []
        for partition, offsets in offset_ranges:
            bounds, start, stop = self._bounds[partition], offsets.start, offsets.stop
            while start < stop and (at := bisect_right(bounds, start)) % 2:  # inside a chunk
                start = bounds[at]
            if start < stop:
                stop = min(stop, bounds[at]) if at < len(bounds) else stop
                firsts.append(OffsetRange(partition, range(start, stop)))
        return firsts

    def holes(self, offset_range: OffsetRange) -> list[range]:
        """The parts of the range that have not been fetched."""
        (partition, offsets), holes = offset_range, []
        while first := self.first_holes([OffsetRange(partition, offsets)]):
            holes.append(hole := first[0].offsets)
            offsets = range(hole.stop, offsets.stop)
        return holes

    def totals(self, offset_ranges: Iterable[OffsetRange]) -> Totals:
        offsets = records = in_period = 0
        for offset_range in offset_ranges:
            for chunk in self.chunks(offset_range):
                offsets += len(chunk.span)
                records += len(chunk.offsets)
                in_period += chunk.in_period
        return Totals(offsets, records, in_period)

    def chunks(self, offset_range: OffsetRange) -> list[Chunk]:
        """The parts of the range that have been fetched, in log order."""
        partition, offsets = offset_range
        bounds = self._bounds[partition]
        first, last = bisect_right(bounds, offsets.start), bisect_left(bounds, offsets.stop)
        if chunks := self._chunks[partition][first // 2 : (last + 1) // 2] if offsets else []:
            chunks[0] = chunks[0].cut(offsets)
            chunks[-1] = chunks[-1].cut(offsets)
        return chunks


def feed_joined(chunks: Iterable[Chunk], collectors: Sequence[Collector]) -> None:
    """Feed each partition's chunks as one. On short chunks, numpy's fixed costs would dominate."""
    by_partition = defaultdict(list)
    for chunk in chunks if collectors else ():
        by_partition[chunk.partition].append(chunk)
    for parts in by_partition.values():
        whole = Chunk.joined(parts, are_apart=True)
        for collector in collectors:
            collector.feed(whole)


def offset_ranges_of(ranges: Ranges) -> list[OffsetRange]:
    return [OffsetRange(*pair) for pair in ranges.items() if pair[1]]


def offsets_in(ranges: Ranges) -> int:
    return sum(map(len, ranges.values()))


def overlap(first: range, second: range) -> range:
    start = max(first.start, second.start)
    return range(start, max(start, min(first.stop, second.stop)))


def clamped(offset: int, held: range) -> int:
    return min(max(offset, held.start), held.stop)


def partition_and_offset(position: int) -> tuple[int, int]:
    """A position numbers a record within its whole topic."""
    return divmod(position, 1 << _OFFSET_BITS)


def partitions_of(positions: Words) -> Words:
    return positions >> np.uint64(_OFFSET_BITS)
