"""The bytes of a topic, of each of its partitions, and of the keys that are heavy."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import Indexes, Words
from streamest.records import Partition
from streamest.sketches.chunks import Chunk, Ranges
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, Hot
from streamest.sketches.packed import shortened

_NOTED_SHARE = 0.002  # of a chunk's bytes; a key's count leaves out the chunks where it has less
_BUCKETS = 4096
_RECURRING = 3  # ranges of a sample must have the key, or it may be one burst
_KEPT = 2000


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


@dataclass(slots=True)
class _Key:
    """Of a key in one partition."""

    size: int = 0
    records: int = 0
    chunks: int = 0
    example: tuple[bytes, int] | None = None  # the key itself, and a position that has it


class Sizes:
    def __init__(self) -> None:
        self._read: dict[Partition, _Read] = defaultdict(_Read)
        self._keys: dict[tuple[Partition, int], _Key] = defaultdict(_Key)

    def feed(self, chunk: Chunk) -> None:
        read, total = self._read[chunk.partition], int(chunk.sizes.sum())
        read.offsets += len(chunk.span)
        read.records += chunk.in_period
        read.size += total
        read.heaviest = max(read.heaviest, total)
        digests, positions, _ = chunk.symbols()
        for digest, at, records, size in _heavy(digests, chunk.symbol_sizes(), total):
            key = self._keys[chunk.partition, digest]
            key.size += size
            key.records += records
            key.chunks += 1
            # A key that is heavy in the topic is at least as heavy in some chunk.
            if not key.example and 2 * size >= HOT_SHARE * total:
                key.example = shortened(chunk.raw[at]), int(positions[at])
        if len(self._keys) > 10 * _KEPT:
            heaviest = sorted(self._keys.items(), key=lambda each: -each[1].size)
            self._keys = defaultdict(_Key, heaviest[:_KEPT])

    def weights(self, ranges: Ranges, *, sampled: bool) -> Weights:
        """Each offset that a sample has read stands for those of its own partition."""
        read = {p: each for p, each in self._read.items() if each.offsets}
        scale = {p: len(ranges[p]) / each.offsets if sampled else 1 for p, each in read.items()}
        offsets = sum(each.offsets for each in read.values())
        usual = sum(each.size for each in read.values()) / max(1, offsets)
        sizes = {
            p.partition: read[p].size * scale[p] if p in read else len(each) * usual
            for p, each in ranges.items()
        }
        measured = (p.partition for p, r in read.items() if not sampled or 2 * r.heaviest < r.size)
        records = sum(each.records * scale[p] for p, each in read.items())
        heavy = self._heavy_keys(scale, sum(sizes.values()), records, _RECURRING if sampled else 1)
        return Weights(sizes, heavy, frozenset(measured))

    def _heavy_keys(
        self, scale: Mapping[Partition, float], total: float, records: float, fewest_chunks: int
    ) -> list[HeavyKey]:
        sizes: dict[int, float] = defaultdict(float)
        counts: dict[int, float] = defaultdict(float)
        chunks, examples = Counter[int](), dict[int, tuple[bytes, int]]()
        for (partition, digest), key in self._keys.items():
            sizes[digest] += key.size * scale[partition]
            counts[digest] += key.records * scale[partition]
            chunks[digest] += key.chunks
            examples |= {digest: key.example} if key.example else {}
        heavy = [
            d for d in examples if sizes[d] >= HOT_SHARE * total and chunks[d] >= fewest_chunks
        ]
        return [
            HeavyKey(
                Hot(f"{digest:016x}", round(sizes[digest] / total, 6), examples[digest][1]),
                examples[digest][0],
                counts[digest] / records,
            )
            for digest in sorted(heavy, key=lambda digest: (-sizes[digest], digest))[:HOT_SYMBOLS]
        ]


def _heavy(digests: Words, sizes: Indexes, total: int) -> list[tuple[int, int, int, int]]:
    """Each digest that is worth noting, with its first index, its records and its bytes.

    Sorting all the digests of a chunk would cost five times as much as this sieve of buckets.
    """
    least, buckets = max(1, _NOTED_SHARE * total), digests.view(np.int64) & _BUCKETS - 1
    at = np.flatnonzero(np.bincount(buckets, sizes)[buckets] >= least)
    if not len(at):
        return []
    found, first, ranks = np.unique(digests[at], return_index=True, return_inverse=True)
    columns = found, at[first], np.bincount(ranks), np.bincount(ranks, sizes[at]).astype(np.int64)
    return list(zip(*(column[columns[-1] >= least].tolist() for column in columns), strict=True))
