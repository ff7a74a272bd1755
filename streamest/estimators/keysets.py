"""Counting by keeping the digests themselves: exactly while they fit, and by a sample beyond."""

import math

import numpy as np
from numpy.typing import NDArray

from streamest.estimators import poisson
from streamest.estimators.bounded import Bounded
from streamest.estimators.sample import NO_WORDS, Words, different

EXACT_KEYS = 1_000_000  # 8 MB, and a standard error of 0.1% past that


class KeyCount:
    """The different keys. With tombstones, it is those whose last record is not one.

    Kafka compacts each partition alone, so a key is live if it is live in any of them. When there
    are more than `most` at once, only digests under a threshold are followed from then on. A digest
    is as good as random, so those are a fair sample of the keys, each with all of its records.
    """

    def __init__(self, most: int = EXACT_KEYS) -> None:
        self._most = most
        self._threshold = 2**64 - 1
        self._live: dict[int, Words] = {}  # each sorted
        self._changes: dict[int, list[tuple[Words, NDArray[np.bool_]]]] = {}
        self._waiting = 0

    def feed(
        self, digests: Words, tombstones: NDArray[np.bool_] | None = None, partition: int = 0
    ) -> None:
        """With tombstones, a partition's records must come in log order."""
        if tombstones is None:
            tombstones = np.zeros(len(digests), np.bool_)
        if not self.is_exact:
            followed = digests <= np.uint64(self._threshold)
            digests, tombstones = digests[followed], tombstones[followed]
        self._changes.setdefault(partition, []).append((digests, tombstones))
        self._waiting += len(digests) + 100  # for the arrays themselves
        if self._waiting > self._most:
            self._apply()

    @property
    def is_exact(self) -> bool:
        return self._threshold == 2**64 - 1

    def digests(self, partition: int | None = None) -> Words:
        """Of the followed keys that are live there, or anywhere. They are in rising order."""
        if self._changes:
            self._apply()
        if partition is None:
            return different(np.concatenate([NO_WORDS, *self._live.values()]))
        return self._live.get(partition, NO_WORDS)

    def count(self) -> Bounded:
        found = len(self.digests())
        followed = (self._threshold + 1) / 2**64
        if followed == 1:
            return Bounded(found, found, found)
        low, high = poisson.lower(found) if found else 0, poisson.upper(found + 1)
        return Bounded(round(found / followed), int(low / followed), math.ceil(high / followed))

    def _apply(self) -> None:
        for partition, changes in self._changes.items():
            digests, tombstones = map(np.concatenate, zip(*changes, strict=True))
            live = different(np.concatenate([self._live.get(partition, NO_WORDS), digests]))
            if tombstones.any():
                changed, last = np.unique(digests[::-1], return_index=True)
                live = np.delete(live, np.searchsorted(live, changed[tombstones[::-1][last]]))
            self._live[partition] = live
        self._changes, self._waiting = {}, 0
        while sum(map(len, self._live.values())) > self._most:
            self._threshold //= 2
            limit = np.uint64(self._threshold)
            self._live = {number: live[live <= limit] for number, live in self._live.items()}
