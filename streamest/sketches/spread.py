"""How many of the keys that recur are in more than one partition."""

from typing import NamedTuple

import numpy as np

from streamest.sketches.sample import NO_WORDS, Indexes, Words

_PARTITION_BITS = np.uint64(17)  # they take the place of a digest's lowest
_MOST_WAITING, _FOLLOWED = 1 << 17, 1 << 14  # pairs of a key and a partition


class SplitKeys(NamedTuple):
    split: int
    recurring: int
    is_of_all: bool  # and not of a random part of the keys

    @property
    def ratio(self) -> float | None:
        return self.split / self.recurring if self.recurring else None


class Spread:
    """Among many keys it follows those under a threshold, each with all of its records."""

    def __init__(self) -> None:
        self._threshold = 2**64 - 1
        self._pairs = [NO_WORDS]  # one that recurs is there twice
        self._waiting = 0

    def feed(self, found: Words, counts: Indexes, partition: int) -> None:
        """Different digests in rising order, and how often each came."""
        followed = slice(found.searchsorted(np.uint64(self._threshold), "right"))
        pairs = found[followed] >> _PARTITION_BITS << _PARTITION_BITS | np.uint64(partition)
        self._pairs += pairs, pairs[counts[followed] > 1]
        self._waiting += len(pairs) + 50  # for the arrays themselves
        if self._waiting > _MOST_WAITING:
            pairs = self._merged()
            while len(pairs) > 2 * _FOLLOWED:
                self._threshold //= 2
                pairs = pairs[pairs <= np.uint64(self._threshold)]
            self._pairs, self._waiting = [pairs], 0

    def keys(self) -> SplitKeys:
        pairs = self._merged()
        keys = pairs >> _PARTITION_BITS
        again = keys[1:] == keys[:-1]
        split = _different(keys[1:][again & (pairs[1:] != pairs[:-1])])
        return SplitKeys(split, _different(keys[1:][again]), self._threshold == 2**64 - 1)

    def _merged(self) -> Words:
        """In order, and none more than twice."""
        pairs = np.sort(np.concatenate(self._pairs))
        return np.concatenate([pairs[:2], pairs[2:][pairs[2:] != pairs[:-2]]])


def _different(in_order: Words) -> int:
    return int(np.count_nonzero(in_order[1:] != in_order[:-1])) + bool(len(in_order))
