"""The keys that have many of the records or of the bytes, in a topic or in one of its partitions.

A key that is busy in a whole partition is at least as busy in one of its chunks. So only the busy
keys of each chunk are counted, in one table with a column for each key in each partition.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import Floats, Indexes, Words, run_starts
from streamest.records import Partition
from streamest.sketches.chunks import OUT_OF_PERIOD, Chunk, Ranges, partitions_of
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, PARTITION_SHARE, Hot, HotKey
from streamest.sketches.names import Names
from streamest.sketches.packed import picked

_NOTED_SHARE = 0.002  # of a chunk; a key's counts leave out the chunks where it has less
_BUCKETS = 4096
_KEPT, _KEPT_IN_A_PARTITION = 2000, 20  # columns
_PEERS = 50  # keys, which show whether those of some length are text

_FEWEST_RECORDS = 5  # of a key that is hot in a partition
_FEWEST_RANGES = 6  # of a sampled partition, before anything is said about its hot keys
_RECURRING = 3  # ranges of a sample must have the key, or it may be one burst
_BUSY_SHARE = 0.02  # of a range's records

# The rows of the table. The position is that of an example. The last two rows count the ranges
# that have the key at all, and those in which it has `_BUSY_SHARE`.
_DIGEST, _POSITION, _BYTES, _RECORDS, _RANGES, _BUSY_RANGES = range(6)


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
    """What was read of a partition."""

    offsets: int = 0
    records: int = 0
    size: int = 0
    ranges: int = 0  # that had records
    heaviest: int = 0  # range, in bytes


class BusyKeys:
    def __init__(self) -> None:
        self._read: dict[int, _Read] = defaultdict(_Read)
        self._tables: list[Words] = [np.empty((_BUSY_RANGES + 1, 0), np.uint64)]
        self._new_columns = 0
        self._keys: dict[int, bytes] = {}  # by their digests

    def feed(self, chunk: Chunk) -> None:
        read, ranges = self._read[chunk.partition.partition], chunk.range_numbers
        records = np.bincount(ranges[chunk.outcomes != OUT_OF_PERIOD])
        sizes = np.bincount(ranges, chunk.sizes)
        read.offsets += chunk.offsets_read
        read.records += chunk.in_period
        read.size += (size := int(sizes.sum()))
        read.ranges += int(np.count_nonzero(records))
        read.heaviest = max(read.heaviest, int(sizes.max(initial=0)))
        if not len(at := _sifted(chunk, max(1, size))):
            return
        table, first = _table(chunk, at, chunk.of_symbols(ranges)[at], records)
        shares = np.maximum(table[_BYTES] / max(1, size), table[_RECORDS] / len(chunk.raw))
        self._tables.append(table[:, shares >= _NOTED_SHARE])
        self._new_columns += self._tables[-1].shape[1]
        is_named = 2 * shares >= HOT_SHARE
        keys = picked(chunk.raw, first[is_named])
        self._keys.update(zip(table[_DIGEST, is_named].tolist(), keys, strict=True))
        if self._new_columns > 20 * _KEPT:
            self._keep_busiest()

    def names(self, hot: Iterable[Hot]) -> Names:
        """Of these keys, and of a few more that are busy."""
        table = self._summed()
        busiest = table[_DIGEST, table[_RECORDS].argsort()[::-1][:_PEERS]].tolist()
        wanted = {*busiest, *(int(key.digest, 16) for key in hot)}
        return Names({digest: self._keys[digest] for digest in wanted & self._keys.keys()})

    def hot_in(
        self, partitions: Iterable[Partition], *, sampled: bool
    ) -> dict[int, list[HotKey] | None]:
        """The keys with a tenth of each, the busiest first. None where too little was sampled."""
        hot: dict[int, list[HotKey] | None] = {
            number: None if sampled and self._read[number].ranges < _FEWEST_RANGES else []
            for _, number in partitions
        }
        table = self._summed()
        _, shares = self._shares(table)
        is_hot = (shares >= PARTITION_SHARE) & (table[_RECORDS] >= _FEWEST_RECORDS)
        is_hot &= table[_BUSY_RANGES] >= (_RECURRING if sampled else 0)
        for at in sorted(np.flatnonzero(is_hot).tolist(), key=lambda at: -shares[at]):
            keys = hot[int(partitions_of(table[_POSITION, at]))]
            if keys is not None and len(keys) < HOT_SYMBOLS:
                keys.append(self._key(table[:, at], shares[at]))
        return hot

    def weights(self, ranges: Ranges, *, sampled: bool) -> Weights:
        """Each offset that a sample has read stands for those of its own partition."""
        lengths = {partition.partition: len(offsets) for partition, offsets in ranges.items()}
        read = {number: part for number, part in self._read.items() if part.offsets}
        scale = {n: lengths[n] / part.offsets if sampled else 1 for n, part in read.items()}
        offsets = sum(part.offsets for part in read.values())
        usual = sum(part.size for part in read.values()) / max(1, offsets)
        sizes = {n: read[n].size * scale[n] if n in read else lengths[n] * usual for n in lengths}
        measured = (n for n, part in read.items() if not sampled or 2 * part.heaviest < part.size)
        records = sum(part.records * scale[number] for number, part in read.items())
        heavy = self._heavy(scale, sum(sizes.values()), records, _RECURRING if sampled else 1)
        return Weights(sizes, heavy[:HOT_SYMBOLS], frozenset(measured))

    def _heavy(
        self, scale: Mapping[int, float], total: float, records: float, fewest_ranges: int
    ) -> list[HeavyKey]:
        table = self._summed()
        starts = run_starts(table[_DIGEST])
        scaled = table[_BYTES : _RECORDS + 1] * _by_column(table, scale)
        sizes, counts = np.add.reduceat(scaled, starts, axis=1)
        recurs = np.add.reduceat(table[_RANGES], starts) >= fewest_ranges
        heavy = np.flatnonzero(recurs & (sizes >= max(1, HOT_SHARE * total))).tolist()
        return [
            HeavyKey(*self._key(table[:, starts[at]], sizes[at] / total), counts.item(at) / records)
            for at in sorted(heavy, key=lambda at: -sizes[at])
        ]

    def _key(self, column: Words, share: float) -> HotKey:
        digest, position = column[:_BYTES].tolist()
        return HotKey(Hot(f"{digest:016x}", round(float(share), 6), position), self._keys[digest])

    def _shares(self, table: Words) -> tuple[Floats, Floats]:
        """Each column's part of its partition's bytes, and of its records."""
        sizes = _by_column(table, {number: max(1, r.size) for number, r in self._read.items()})
        records = _by_column(table, {number: max(1, r.records) for number, r in self._read.items()})
        return table[_BYTES] / sizes, table[_RECORDS] / records

    def _summed(self) -> Words:
        """The table with one column for a key in a partition, in the order of the digests."""
        if len(self._tables) > 1:
            table = np.concatenate(self._tables, axis=1)
            table = table[:, np.lexsort((table[_POSITION], table[_DIGEST]))]
            starts = run_starts(table[_DIGEST], partitions_of(table[_POSITION]))
            sums = np.add.reduceat(table[_BYTES:], starts, axis=1)
            self._tables = [np.vstack([table[:_BYTES, starts], sums])]
        return self._tables[0]

    def _keep_busiest(self) -> None:
        """Every partition keeps its own, however small its part of the topic is."""
        table, most = self._summed(), max(_KEPT_IN_A_PARTITION, _KEPT // len(self._read))
        shares = np.maximum(*self._shares(table))
        order = np.lexsort((-shares, partitions := partitions_of(table[_POSITION])))
        ranks = np.arange(len(order)) - partitions[order].searchsorted(partitions[order])
        table = table[:, np.sort(order[ranks < most])]
        self._tables, self._new_columns = [table], 0
        kept = self._keys.keys() & set(table[_DIGEST].tolist())
        self._keys = {digest: self._keys[digest] for digest in kept}


def _sifted(chunk: Chunk, size: int) -> Indexes:
    """The indexes of the symbols that may be busy in a chunk of this size.

    Sorting all the digests would cost five times as much as this sieve of buckets.
    """
    buckets = chunk.symbol_digests.view(np.int64) & _BUCKETS - 1
    is_heavy = np.bincount(buckets, chunk.symbol_sizes) >= _NOTED_SHARE * size
    is_frequent = np.bincount(buckets) >= _NOTED_SHARE * len(buckets)
    return np.flatnonzero((is_heavy | is_frequent)[buckets])


def _table(chunk: Chunk, at: Indexes, ranges: Indexes, records: Indexes) -> tuple[Words, Indexes]:
    """The columns for the symbols at these indexes, and the index of each one's first record.

    `ranges` has the number of each symbol's range, and `records` those of each range.
    """
    digests, keys = np.unique(chunk.symbol_digests[at], return_inverse=True)
    np.minimum.at(first := np.full(len(digests), at[-1]), keys, at)
    cells, counts = np.unique(keys * len(records) + ranges, return_counts=True)
    key_of_cell, range_of_cell = np.divmod(cells, len(records))
    is_busy = counts >= _BUSY_SHARE * records[range_of_cell]
    sums = [np.bincount(keys, chunk.symbol_sizes[at]), np.bincount(keys)]
    sums += np.bincount(key_of_cell), np.bincount(key_of_cell, is_busy)
    return np.vstack([digests, chunk.symbol_positions[first], np.array(sums, np.uint64)]), first


def _by_column(table: Words, by_partition: Mapping[int, float]) -> Floats:
    figures = np.zeros(max(by_partition, default=0) + 1)
    figures[list(by_partition)] = list(by_partition.values())
    return figures[partitions_of(table[_POSITION])]
