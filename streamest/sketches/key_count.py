"""Counting by keeping the digests themselves: exactly while they fit, and by a sample beyond."""

import math

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import NO_WORDS, Indexes, Words, different, run_starts, union
from streamest.nhat import poisson
from streamest.sketches.bounded import Bounded

EXACT_KEYS = 1_000_000  # 8 MB, and a standard error of 0.1% past that

_NO_SIZES = np.empty(0, np.int64)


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
        self._sizes: dict[int, Indexes] = {}  # of the last record of each, if sizes are given
        self._changes: dict[int, list[tuple[Words, NDArray[np.bool_], Indexes]]] = {}
        self._waiting = 0

    def feed(
        self,
        digests: Words,
        tombstones: NDArray[np.bool_] | None = None,
        partition: int = 0,
        sizes: Indexes = _NO_SIZES,
    ) -> None:
        """With tombstones or sizes, a partition's records must come in log order."""
        if tombstones is None:
            tombstones = np.zeros(len(digests), np.bool_)
        if not self.is_exact:
            followed = digests <= np.uint64(self._threshold)
            digests, tombstones = digests[followed], tombstones[followed]
            sizes = sizes[followed] if len(sizes) else sizes
        self._changes.setdefault(partition, []).append((digests, tombstones, sizes))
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
            return union(*self._live.values())
        return self._live.get(partition, NO_WORDS)

    def count(self) -> Bounded:
        return scaled(len(self.digests()), self._threshold)

    def size(self) -> int:
        """Of the last records of the live keys, in every partition where they are live."""
        self._apply()
        return (
            sum(int(size.sum()) for size in self._sizes.values()) * 2**64 // (self._threshold + 1)
        )

    def _apply(self) -> None:
        for partition, changes in self._changes.items():
            digests, tombstones, sizes = map(np.concatenate, zip(*changes, strict=True))
            live = self._live.get(partition, NO_WORDS)
            if not (len(sizes) or tombstones.any()):
                self._live[partition] = union(live, different(digests))
                continue
            order = (in_order := np.concatenate([live, digests])).argsort()
            last = np.maximum.reduceat(order, run_starts(in_order[order]))  # record of each key
            last = last[~np.pad(tombstones, (len(live), 0))[last]]
            self._live[partition] = in_order[last]
            if len(sizes):
                known = self._sizes.get(partition, _NO_SIZES)
                self._sizes[partition] = np.concatenate([known, sizes])[last]
        self._changes, self._waiting = {}, 0
        while sum(map(len, self._live.values())) > self._most:
            self._threshold //= 2
            limit = np.uint64(self._threshold)
            self._live = {number: live[live <= limit] for number, live in self._live.items()}
            self._sizes = {n: sizes[: len(self._live[n])] for n, sizes in self._sizes.items()}


def scaled(sampled: int, threshold: int) -> Bounded:
    """How many keys there are, if so many have a digest of at most `threshold`."""
    followed = (threshold + 1) / 2**64
    if followed == 1:
        return Bounded(sampled, sampled, sampled)
    low, high = poisson.lower(sampled) if sampled else 0, poisson.upper(sampled + 1)
    return Bounded(round(sampled / followed), int(low / followed), math.ceil(high / followed))
