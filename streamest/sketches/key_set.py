"""Every key of a topic and what it holds: exactly while they fit, and by a fair sample beyond."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import NO_WORDS, Indexes, Words, run_starts, words
from streamest.records import Record
from streamest.sketches.chunks import HAS_SYMBOL, Chunk, partitions_of
from streamest.sketches.key_count import EXACT_KEYS
from streamest.symbols import digest

_ALL = 2**64 - 1


class Keys(NamedTuple):
    """Those with a digest of at most `threshold`, in rising order of their digests."""

    digests: Words = NO_WORDS
    first: Words = NO_WORDS  # the position of each one's first record, in its lowest partition
    last: Words = NO_WORDS
    first_value: Words = NO_WORDS  # the digest of the value there, or 0 for none
    last_value: Words = NO_WORDS
    records: Words = NO_WORDS
    threshold: int = _ALL

    @property
    def is_split(self) -> NDArray[np.bool_]:
        return np.asarray(partitions_of(self.first) != partitions_of(self.last))

    def under(self, threshold: int) -> "Keys":
        kept = self.among(np.arange(self.digests.searchsorted(np.uint64(threshold), "right")))
        return kept._replace(threshold=threshold)

    def among(self, indexes: Indexes) -> "Keys":
        digests, first, last, first_value, last_value, records = (e[indexes] for e in self[:-1])
        return Keys(digests, first, last, first_value, last_value, records, self.threshold)

    def live(self) -> "Keys":
        """A tombstone deletes a key only in its own partition."""
        is_live = (self.last_value != 0) | (self.is_split & (self.first_value != 0))
        return self.among(np.flatnonzero(is_live))


class KeySet:
    """A digest is as good as random, so two sets with one threshold hold the same sample."""

    def __init__(self, most: int = EXACT_KEYS) -> None:
        self._most = most
        self._keys = Keys()
        self._new: list[Keys] = []
        self._waiting = 0

    def feed(self, chunk: Chunk) -> None:
        digests, positions = chunk.symbol_digests, chunk.symbol_positions
        threshold = np.uint64(self._keys.threshold)
        is_wanted = (chunk.outcomes == HAS_SYMBOL) & (chunk.digests <= threshold)
        values = _value_digests(list(compress(chunk.records, is_wanted.tolist())))
        self.add(digests[digests <= threshold], positions[digests <= threshold], values)

    def add(self, digests: Words, positions: Words, values: Words) -> None:
        self._new.append(Keys(digests, positions, positions, values, values, np.ones_like(values)))
        self._waiting += len(digests) + 100  # for the arrays themselves
        if self._waiting > self._most // 2:
            self._merge()

    def keys(self) -> Keys:
        self._merge()
        return self._keys

    def _merge(self) -> None:
        parts, self._new, self._waiting = [self._keys, *self._new], [], 0
        if not len(digests := np.concatenate([part.digests for part in parts])):
            return
        order = digests.argsort()
        digests = digests[order]
        starts = run_starts(digests)

        def column(name: str) -> Words:
            return words(np.concatenate([getattr(part, name) for part in parts])[order])

        def end(name: str, pick: np.ufunc) -> tuple[Words, Words]:
            positions = column(name)
            picked = pick.reduceat(positions, starts)
            is_picked = positions == picked.repeat(np.diff(starts, append=len(order)))
            return picked, column(f"{name}_value")[is_picked]

        (first, first_value), (last, last_value) = end("first", np.minimum), end("last", np.maximum)
        records, threshold = np.add.reduceat(column("records"), starts), self._keys.threshold
        merged = Keys(digests[starts], first, last, first_value, last_value, records)
        self._keys = merged.under(threshold)
        while len(self._keys.digests) > self._most:
            self._keys = self._keys.under(self._keys.threshold // 2)


def _value_digests(records: Sequence[Record]) -> Words:
    values = (record.value() for record in records)
    return words([0 if value is None else digest(value) | 1 for value in values])
