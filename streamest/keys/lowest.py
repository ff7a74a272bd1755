"""A fair sample of symbols, which is the same in whatever order the chunks come."""

import numpy as np

from streamest.estimators.sample import NO_WORDS, Words, different
from streamest.fetch.chunks import Chunk
from streamest.fetch.packed import shortened

LAST_RANK = np.uint64(2**64 - 1)  # A symbol of this rank is never chosen.


class Lowest:
    """The symbols of the lowest ranks, with their partitions."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._threshold = LAST_RANK - np.uint64(1)
        self._kept: dict[int, tuple[bytes, int]] = {}
        self._waiting: list[tuple[Words, Chunk]] = []

    def feed(self, ranks: Words, chunk: Chunk) -> None:
        """With a rank for each of the chunk's symbols."""
        self._waiting.append((ranks, chunk))
        # A cache's chunk may wait, since most of what we took from it now would later be dropped.
        if chunk.records:
            self._choose()

    def chosen(self) -> list[tuple[bytes, int]]:
        self._choose()
        return [self._kept[rank] for rank in sorted(self._kept)[: self._size]]

    def _choose(self) -> None:
        waiting, self._waiting = self._waiting, []
        ranks = np.concatenate([NO_WORDS, *(each for each, _ in waiting)])
        if not len(low := ranks[ranks <= self._threshold]):
            return
        low = different(low)[: self._size]
        if self._kept.keys() >= set(low.tolist()):
            return
        for ranks, chunk in waiting:
            at, partition = np.flatnonzero(ranks <= low[-1]), chunk.partition.partition
            for rank, index in zip(ranks[at].tolist(), at.tolist(), strict=True):
                if rank not in self._kept:
                    self._kept[rank] = shortened(chunk.raw[index]), partition
        if len(self._kept) > 1.25 * self._size or len(low) == self._size:
            self._kept = {rank: self._kept[rank] for rank in sorted(self._kept)[: self._size]}
            self._threshold = np.uint64(max(self._kept))
