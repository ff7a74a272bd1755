"""A uniform sample of records that is the same on every replay."""

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Words, scrambled, words


class Sample:
    """Keeps the `size` records whose positions have the smallest hashes."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[Words] = []  # each has a row of positions and a row of digests
        self._count = 0
        self._threshold = np.uint64(2**64 - 1)

    def add(self, positions: Words, digests: Words) -> None:
        chosen = np.flatnonzero(self.would_keep(positions))
        if len(chosen):
            self._parts.append(np.stack((positions.take(chosen), digests.take(chosen))))
            self._count += len(chosen)
            if self._count > 2 * self.size or len(self._parts) > 64:
                self._trim()

    def would_keep(self, positions: Words) -> NDArray[np.bool_]:
        """Exact just after a call of `records`. At other times it allows a few too many."""
        return scrambled(positions) <= self._threshold

    def records(self) -> Words:
        """A row of positions and a row of digests, in the order of the hashes: a shuffle."""
        kept = self._trim()
        self._parts = [kept.take(np.argsort(scrambled(kept[0])), axis=1)]
        return self._parts[0]

    def dump(self) -> tuple[list[int], bytes]:
        """The steps from each position to the next, which are small numbers, and the digests."""
        kept = self._trim()
        positions, digests = kept.take(np.argsort(kept[0]), axis=1)
        return np.diff(positions, prepend=np.uint64(0)).tolist(), digests.astype("<u8").tobytes()

    def load(self, stored: tuple[list[int], bytes]) -> None:
        self.add(words(stored[0]).cumsum(), np.frombuffer(stored[1], "<u8"))

    def _trim(self) -> Words:
        """Keep only the `size` smallest, in any order: finding them is far cheaper than a sort."""
        kept = np.concatenate([np.empty((2, 0), np.uint64), *self._parts], axis=1)
        if kept.shape[1] >= self.size:
            hashes = scrambled(kept[0])
            self._threshold = np.partition(hashes, self.size - 1)[self.size - 1]
            kept = kept.take(np.flatnonzero(hashes <= self._threshold), axis=1)
        self._parts, self._count = [kept], kept.shape[1]
        return kept
