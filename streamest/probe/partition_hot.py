"""The keys that have a tenth of one partition, however small their share of the topic is."""

from collections import Counter

import numpy as np

from streamest.estimators.hot import HOT_SYMBOLS, PARTITION_SHARE, Hot
from streamest.estimators.sample import Indexes, Words
from streamest.probe.chunks import Chunk
from streamest.probe.findings import HotKey

FEWEST_RUNS = 6  # of a sampled partition, before anything is said about it

_NOTED_SHARE = 0.02  # of a chunk; a key's count leaves out the chunks where it has less
_FEWEST_RECORDS = 5  # of a hot key
_RECURRING = 3  # runs of a sample must have the key, or it may be one burst
_KEPT = 100


class PartitionHot:
    def __init__(self) -> None:
        self._records = self._chunks = 0
        self._counts: Counter[int] = Counter()
        self._chunks_with: Counter[int] = Counter()
        self._examples: dict[int, tuple[bytes, int]] = {}  # a key, and an offset that has it

    def feed(self, chunk: Chunk, found: Words, counts: Indexes) -> None:
        """The chunk's different digests, and how often each comes."""
        self._records += (records := chunk.recent)
        self._chunks += 1
        busy = np.flatnonzero(counts >= _NOTED_SHARE * records)
        if not len(busy):
            return
        digests, positions, _ = chunk.symbols()
        for digest, count in zip(found[busy].tolist(), counts[busy].tolist(), strict=True):
            self._counts[digest] += count
            self._chunks_with[digest] += 1
            if 2 * count >= PARTITION_SHARE * records and digest not in self._examples:
                at = int((digests == np.uint64(digest)).argmax())
                self._examples[digest] = chunk.raw[at], int(positions[at])
        if len(self._counts) > 10 * _KEPT:
            for digest, _count in self._counts.most_common()[_KEPT:]:
                del self._counts[digest], self._chunks_with[digest]
                self._examples.pop(digest, None)

    def hot(self, *, sampled: bool) -> list[HotKey] | None:
        """The busiest first. None if too little of the partition was sampled to say."""
        if sampled and self._chunks < FEWEST_RUNS:
            return None
        hot = []
        for digest, count in self._counts.most_common(HOT_SYMBOLS):
            is_busy = count >= max(_FEWEST_RECORDS, PARTITION_SHARE * self._records)
            if is_busy and (not sampled or self._chunks_with[digest] >= _RECURRING):
                key, position = self._examples[digest]
                share = round(count / self._records, 6)
                hot.append(HotKey(key, Hot(f"{digest:016x}", share, position)))
        return hot
