"""Keys that were deleted in one partition, and are still live in another.

A tombstone only deletes within its own partition. Offsets cannot say which of two partitions was
written last, but the partitioner can: a key's latest records are where it puts that key today.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamest.estimators.keysets import KeyCount
from streamest.estimators.sample import Words, words
from streamest.probe.chunks import Chunk
from streamest.probe.findings import StaleKeys
from streamest.probe.placement import PlacingRule

_MOST = 100_000  # deleted keys that are remembered


class Deletions:
    def __init__(self) -> None:
        self._keys: dict[int, dict[int, bytes]] = defaultdict(dict)  # by partition and digest
        self._room = _MOST
        self._has_all = True

    def feed(self, chunk: Chunk) -> None:
        digests, _, tombstones = chunk.symbols()
        if not len(at := np.flatnonzero(tombstones)):
            return
        if self._room <= 0:
            self._has_all = False
            return
        keys = self._keys[chunk.partition.partition]
        raw = map(chunk.raw.__getitem__, at.tolist()) if chunk.raw else [b""] * len(at)
        self._room += len(keys)
        keys.update(zip(digests[at].tolist(), raw, strict=True))
        self._room -= len(keys)

    def stale(self, live: KeyCount, succession: Sequence[PlacingRule]) -> StaleKeys:
        """`succession` has the rules that have placed the keys, with the oldest first."""
        if not self._keys:
            return StaleKeys(0, 0, is_of_all=True)
        anywhere = live.digests()
        stale, doubtful = set(), set()
        for partition, keys in self._keys.items():
            deleted = words(list(keys))
            deleted = deleted[~_among(deleted, live.digests(partition)) & _among(deleted, anywhere)]
            for digest in deleted.tolist():
                homes = [rule.partition_of(keys[digest]) for rule in succession]
                is_live = [_among(words([digest]), live.digests(home))[0] for home in homes]
                if partition not in homes or not any(is_live):
                    doubtful.add(digest)
                elif not any(is_live[len(homes) - homes[::-1].index(partition) :]):
                    stale.add(digest)
        return StaleKeys(len(stale), len(doubtful - stale), self._has_all and live.is_exact)


def _among(digests: Words, in_order: Words) -> NDArray[np.bool_]:
    return in_order.searchsorted(digests, "right") > in_order.searchsorted(digests)
