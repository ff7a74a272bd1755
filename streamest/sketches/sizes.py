"""The bytes of a topic, of each of its partitions, and of the keys that are heavy."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import Indexes
from streamest.records import Partition
from streamest.sketches.chunks import Chunk, Ranges
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, Hot
from streamest.sketches.packed import picked

_NOTED_SHARE = 0.002  # of a chunk's bytes; a key's count leaves out the chunks where it has less
_BUCKETS = 4096
_RECURRING = 3  # ranges of a sample must have the key, or it may be one burst
_KEPT = 2000
_DIGEST, _PARTITION, _BYTES, _RECORDS, _CHUNKS = range(5)  # the rows of a table of keys


class HeavyKey(NamedTuple):
    hot: Hot  # Its share is of the bytes of all records.
    key: bytes
    records: float  # its share of those


@dataclass(frozen=True)
class Weights:
    """From a sample, all of these are estimates."""

    partitions: Mapping[int, float]  # the bytes of each
    heavy: list[HeavyKey]
    measured: frozenset[int]  # the partitions of which a sample has read enough to go by

    @property
    def total(self) -> int:
        return round(sum(self.partitions.values()))

    @property
    def shares(self) -> Mapping[int, float]:
        total = sum(self.partitions.values())
        return {number: size / total for number, size in self.partitions.items()} if total else {}


@dataclass
class _Read:
    """Of a partition."""

    offsets: int = 0
    records: int = 0
    size: int = 0
    heaviest: int = 0  # chunk, in bytes


class Sizes:
    def __init__(self) -> None:
        self._read: dict[Partition, _Read] = defaultdict(_Read)
        self._tables: list[Indexes] = []  # with a column for a key in a partition
        self._columns = 0
        self._examples: dict[int, tuple[bytes, int]] = {}  # a key, and a position that has it

    def feed(self, chunk: Chunk) -> None:
        read, total = self._read[chunk.partition], int(chunk.sizes.sum())
        read.offsets += len(chunk.span)
        read.records += chunk.in_period
        read.size += total
        read.heaviest = max(read.heaviest, total)
        table, first = _table(chunk, _NOTED_SHARE * total)
        if not len(first):
            return
        self._tables.append(table)
        self._columns += len(first)
        # A key that is heavy in the topic is at least as heavy in some chunk.
        at = first[2 * table[_BYTES] >= HOT_SHARE * total]
        digests, positions = chunk.symbol_digests, chunk.symbol_positions
        examples = zip(picked(chunk.raw, at), positions[at].tolist(), strict=True)
        for digest, example in zip(digests[at].tolist(), examples, strict=True):
            self._examples.setdefault(digest, example)
        if self._columns > 20 * _KEPT:
            self._keep_heaviest()

    def weights(self, ranges: Ranges, *, sampled: bool) -> Weights:
        """Each offset that a sample has read stands for those of its own partition."""
        read = {p: part for p, part in self._read.items() if part.offsets}
        scale = {p: len(ranges[p]) / part.offsets if sampled else 1 for p, part in read.items()}
        offsets = sum(part.offsets for part in read.values())
        usual = sum(part.size for part in read.values()) / max(1, offsets)
        sizes = {
            p.partition: read[p].size * scale[p] if p in read else len(span) * usual
            for p, span in ranges.items()
        }
        measured = (p.partition for p, r in read.items() if not sampled or 2 * r.heaviest < r.size)
        records = sum(part.records * scale[p] for p, part in read.items())
        heavy = self._heavy_keys(scale, sum(sizes.values()), records, _RECURRING if sampled else 1)
        return Weights(sizes, heavy, frozenset(measured))

    def _heavy_keys(
        self, scale: Mapping[Partition, float], total: float, records: float, fewest_chunks: int
    ) -> list[HeavyKey]:
        if not self._tables:
            return []
        table = np.concatenate(self._tables, axis=1)
        factors = np.zeros(table[_PARTITION].max() + 1)
        for partition in (p for p in scale if p.partition < len(factors)):
            factors[partition.partition] = scale[partition]
        digests, keys = np.unique(table[_DIGEST].view(np.uint64), return_inverse=True)
        sizes, counts = (
            np.bincount(keys, table[row] * factors[table[_PARTITION]]) for row in (_BYTES, _RECORDS)
        )
        recurs = np.bincount(keys, table[_CHUNKS]) >= fewest_chunks
        candidates = np.flatnonzero(recurs & (sizes >= HOT_SHARE * total))
        heavy = []
        for at in candidates[np.argsort(-sizes[candidates], kind="stable")]:
            if example := self._examples.get(digest := int(digests[at])):
                hot = Hot(f"{digest:016x}", round(float(sizes[at]) / total, 6), example[1])
                heavy.append(HeavyKey(hot, example[0], float(counts[at]) / records))
        return heavy[:HOT_SYMBOLS]

    def _keep_heaviest(self) -> None:
        """Add up the columns of each key in each partition, and forget the light ones."""
        table = np.concatenate(self._tables, axis=1)
        table = table[:, np.lexsort(table[:_BYTES])]
        starts = np.flatnonzero(np.diff(table[:_BYTES], prepend=-1).any(axis=0))
        table = np.vstack([table[:_BYTES, starts], np.add.reduceat(table[_BYTES:], starts, axis=1)])
        table = table[:, np.argsort(-table[_BYTES], kind="stable")[:_KEPT]]
        self._tables, self._columns = [table], table.shape[1]
        kept = self._examples.keys() & set(table[_DIGEST].view(np.uint64).tolist())
        self._examples = {digest: self._examples[digest] for digest in kept}


def _table(chunk: Chunk, least: float) -> tuple[Indexes, Indexes]:
    """A column for each key with at least so many bytes, and the index of its first symbol.

    Sorting all the digests of a chunk would cost five times as much as this sieve of buckets.
    """
    digests, sizes, least = chunk.symbol_digests.view(np.int64), chunk.symbol_sizes, max(1, least)
    buckets = digests & _BUCKETS - 1
    at = np.flatnonzero(np.bincount(buckets, sizes)[buckets] >= least)
    noted, first, keys = np.unique(digests[at], return_index=True, return_inverse=True)
    table = np.ones((_CHUNKS + 1, len(noted)), np.int64)
    table[_DIGEST], table[_PARTITION] = noted, chunk.partition.partition
    table[_BYTES], table[_RECORDS] = np.bincount(keys, sizes[at]), np.bincount(keys)
    is_noted = table[_BYTES] >= least
    return table[:, is_noted], at[first[is_noted]]
