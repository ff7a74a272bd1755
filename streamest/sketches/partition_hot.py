"""The keys that have a tenth of one partition, however small their share of the topic is."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from streamest.records import Partition
from streamest.sketches.chunks import Chunk
from streamest.sketches.hot import HOT_SYMBOLS, PARTITION_SHARE, Hot
from streamest.sketches.packed import shortened

FEWEST_RANGES = 6  # of a sampled partition, before anything is said about it

_NOTED_SHARE = 0.02  # of a chunk; a key's count leaves out the chunks where it has less
_FEWEST_RECORDS = 5  # of a hot key
_RECURRING = 3  # ranges of a sample must have the key, or it may be one burst
_KEPT = 100


class HotKey(NamedTuple):
    hot: Hot  # its share is of all the records of its partition
    key: bytes


class PartitionHot:
    def __init__(self) -> None:
        self._counters: dict[Partition, _Counter] = defaultdict(_Counter)

    def feed(self, chunk: Chunk) -> None:
        self._counters[chunk.partition].feed(chunk)

    def of(self, partition: Partition, *, sampled: bool) -> list[HotKey] | None:
        """The busiest first. None if too little of the partition was sampled to say."""
        return self._counters[partition].hot(sampled=sampled)


class _Counter:
    def __init__(self) -> None:
        self._records = self._chunks = 0
        self._counts: Counter[int] = Counter()
        self._chunks_with: Counter[int] = Counter()
        self._examples: dict[int, tuple[bytes, int]] = {}  # a key, and an offset that has it

    def feed(self, chunk: Chunk) -> None:
        (distinct, counts), records = chunk.tally, chunk.in_period
        self._records += records
        self._chunks += bool(records)
        busy = np.flatnonzero(counts >= _NOTED_SHARE * records)
        if not len(busy):
            return
        digests, positions = chunk.symbol_digests, chunk.symbol_positions
        for digest, count in zip(distinct[busy].tolist(), counts[busy].tolist(), strict=True):
            self._counts[digest] += count
            self._chunks_with[digest] += 1
            if 2 * count >= PARTITION_SHARE * records and digest not in self._examples:
                at = int((digests == np.uint64(digest)).argmax())
                self._examples[digest] = shortened(chunk.raw[at]), int(positions[at])
        if len(self._counts) > 10 * _KEPT:
            for digest, _count in self._counts.most_common()[_KEPT:]:
                del self._counts[digest], self._chunks_with[digest]
                self._examples.pop(digest, None)

    def hot(self, *, sampled: bool) -> list[HotKey] | None:
        if sampled and self._chunks < FEWEST_RANGES:
            return None
        hot = []
        for digest, count in self._counts.most_common(HOT_SYMBOLS):
            is_busy = count >= max(_FEWEST_RECORDS, PARTITION_SHARE * self._records)
            if is_busy and (not sampled or self._chunks_with[digest] >= _RECURRING):
                key, position = self._examples[digest]
                share = round(count / self._records, 6)
                hot.append(HotKey(Hot(f"{digest:016x}", share, position), key))
        return hot
