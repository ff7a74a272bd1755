"""Stretches of a log, reduced to the few numbers of each record that the figures need."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.estimators.sample import Words
from streamest.probe.findings import RecordCounts
from streamest.records import Partition
from streamest.symbols import Skip

# What became of a record. One that is too new for --until counts as too old.
HAS_SYMBOL, TOO_OLD = 0, 1
SKIPS = {skip: code for code, skip in enumerate(Skip, start=2)}

_START, _STOP = attrgetter("span.start"), attrgetter("span.stop")
_OFFSET_BITS = 47  # leaves room for 131,072 partitions


class Run(NamedTuple):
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
    raw: Sequence[bytes] = ()  # of the records that have a symbol, if the request describes them

    @classmethod
    def empty(cls, run: Run) -> "Chunk":
        none = np.empty(0, np.uint64)
        return cls(*run, none, none.astype(np.uint8), none, none.astype(np.bool_))

    @classmethod
    def joined(cls, chunks: Sequence["Chunk"]) -> "Chunk":
        """Of neighbours, in log order."""
        if len(chunks) == 1:
            return chunks[0]
        return cls(
            chunks[0].partition,
            range(chunks[0].span.start, chunks[-1].span.stop),
            np.concatenate([each.offsets for each in chunks]),
            np.concatenate([each.outcomes for each in chunks]),
            np.concatenate([each.digests for each in chunks]),
            np.concatenate([each.tombstones for each in chunks]),
            [symbol for each in chunks for symbol in each.raw],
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
        )

    def symbols(self) -> tuple[Words, Words, NDArray[np.bool_]]:
        """The digests, positions and tombstone marks of the records that have a symbol."""
        kept = self.outcomes == HAS_SYMBOL if self.outcomes.any() else slice(None)
        positions = self.offsets[kept] + np.uint64(self.partition.partition << _OFFSET_BITS)
        return self.digests[kept], positions, self.tombstones[kept]

    @cached_property
    def recent(self) -> int:
        """The records that are not too old."""
        return int(np.count_nonzero(self.outcomes != TOO_OLD))

    def add_to(self, counts: RecordCounts) -> None:
        counts.offsets += len(self.span)
        counts.records += self.recent
        counts.tombstones += int(np.count_nonzero(self.tombstones))
        if self.outcomes.any():
            found = np.bincount(self.outcomes, minlength=len(SKIPS) + 2).tolist()
            counts.skipped.update({skip: found[at] for skip, at in SKIPS.items() if found[at]})


class Totals(NamedTuple):
    offsets: int
    records: int
    recent: int


class Fetched:
    """What has come of a topic's logs, which have these `ends`. Nothing is asked for twice."""

    def __init__(self, ends: Mapping[Partition, int]) -> None:
        self.ends = ends
        self._chunks: dict[Partition, list[Chunk]] = defaultdict(list)  # sorted, and disjoint

    def add(self, chunk: Chunk) -> None:
        for hole in self.holes(Run(chunk.partition, chunk.span)):
            insort(self._chunks[chunk.partition], chunk.cut(hole), key=_START)

    def first_holes(self, runs: Iterable[Run]) -> list[Run]:
        """Of each run that has one."""
        return [Run(run.partition, holes[0]) for run in runs if (holes := self.holes(run))]

    def totals(self, runs: Iterable[Run]) -> Totals:
        offsets = records = recent = 0
        for run in runs:
            for chunk in self.chunks(run):
                offsets += len(chunk.span)
                records += len(chunk.offsets)
                recent += chunk.recent
        return Totals(offsets, records, recent)

    def holes(self, run: Run) -> list[range]:
        """The parts of the run that have not been fetched."""
        holes, at = [], run.offsets.start
        for chunk in self._touching(run):
            holes.append(range(at, chunk.span.start))
            at = chunk.span.stop
        return [hole for hole in (*holes, range(at, run.offsets.stop)) if hole]

    def chunks(self, run: Run) -> list[Chunk]:
        """The parts that have, in log order."""
        return [chunk.cut(run.offsets) for chunk in self._touching(run)]

    def _touching(self, run: Run) -> list[Chunk]:
        chunks = self._chunks[run.partition]
        at = bisect_right(chunks, run.offsets.start, key=_STOP)
        stop = bisect_left(chunks, run.offsets.stop, key=_START)
        return chunks[at:stop] if run.offsets else []


def overlap(first: range, second: range) -> range:
    start = max(first.start, second.start)
    return range(start, max(start, min(first.stop, second.stop)))


def partition_and_offset(position: int) -> tuple[int, int]:
    """A position numbers a record within its whole topic."""
    return divmod(position, 1 << _OFFSET_BITS)
