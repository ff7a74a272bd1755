"""The keys whose last record is no tombstone, stale copies, and tombstones that delete nothing.

A tombstone only deletes within its own partition. Offsets cannot say which of two partitions was
written last, but the partitioner can: a key's latest records are where it puts that key today.

After compaction no tombstone matches a key that has a value, so only its spelling can tell.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Words, words
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import Chunk
from streamest.sketches.key_count import KeyCount
from streamest.sketches.lowest import LAST_RANK, Lowest
from streamest.sketches.packed import shortened
from streamest.sketches.partitioners import PlacingRule
from streamest.symbols import traits
from streamest.symbols.shapes import shapes_of

_MOST = 100_000  # deleted keys that are remembered

_SAMPLE, _FEWEST_KEYS = 400, 20  # that have a value
_NO_LETTER = re.compile(rb"[^A-Za-z]")


class StaleKeys(NamedTuple):
    """Of the live keys, those that another partition has deleted."""

    certain: int
    doubtful: int  # which of the two partitions was written last is unknown
    is_of_all: bool  # or else there may be more


class Size(NamedTuple):
    bytes: int
    is_exact: bool


class LiveKeys:
    """Its figures hold only if it was given every record, in log order."""

    def __init__(self, *, keeps_sizes: bool = False) -> None:
        self._live, self._keeps_sizes = KeyCount(), keeps_sizes
        self._keys: dict[int, dict[int, bytes]] = defaultdict(dict)  # deleted, by partition
        self._room = _MOST
        self._has_all = True

    def feed(self, chunk: Chunk) -> None:
        digests, tombstones = chunk.symbol_digests, chunk.symbol_tombstones
        sizes = chunk.symbol_sizes if self._keeps_sizes else chunk.sizes[:0]
        self._live.feed(digests, tombstones, chunk.partition.partition, sizes)
        if not len(at := np.flatnonzero(tombstones)):
            return
        if self._room <= 0:
            self._has_all = False
            return
        keys = self._keys[chunk.partition.partition]
        raw = (shortened(chunk.raw[index]) for index in at.tolist())
        self._room += len(keys)
        keys.update(zip(digests[at].tolist(), raw, strict=True))
        self._room -= len(keys)

    def count(self, seen: Bounded) -> Bounded:
        """`seen` is the count of all keys. Two estimates may disagree, but no more can be live."""
        live = self._live.count() if self._keys else seen
        return seen if live.low != live.high and (live.value or 0) > (seen.value or 0) else live

    def deleted(self) -> dict[int, bytes]:
        """The keys that have a tombstone, by their digests."""
        return {digest: key for keys in self._keys.values() for digest, key in keys.items()}

    def size(self) -> Size | None:
        """The bytes of the live records."""
        return Size(self._live.size(), self._live.is_exact) if self._keeps_sizes else None

    def stale(self, succession: Sequence[PlacingRule]) -> StaleKeys:
        """`succession` has the rules that have placed the keys, with the oldest first."""
        if not self._keys:
            return StaleKeys(0, 0, is_of_all=True)
        live, anywhere = self._live, self._live.digests()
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


class Strays(NamedTuple):
    keys: int
    shape: str


class StrayTombstones:
    def __init__(self) -> None:
        self._with_value, self._sample = KeyCount(), Lowest(_SAMPLE)

    def feed(self, chunk: Chunk) -> None:
        digests, tombstones = chunk.symbol_digests, chunk.symbol_tombstones
        self._with_value.feed(digests[~tombstones])
        self._sample.add_symbols(np.where(tombstones, LAST_RANK, digests), chunk)

    def among(self, deleted: Mapping[int, bytes], *, hides_text: bool) -> Strays | None:
        """Given the deleted keys by their digests. None if each of them may be sound."""
        if len(usual := [key for key, _ in self._sample.items]) < _FEWEST_KEYS:
            return None
        has_value = np.isin(words(list(deleted)), self._with_value.digests())
        unmatched = [key for key, has in zip(deleted.values(), has_value, strict=True) if not has]
        known = {name for word in set(traits.traits_of(usual).tolist()) for name in _traits(word)}
        first_words = {_NO_LETTER.split(key)[0] for key in usual}
        prefix = first_words.pop() if len(first_words) == 1 else b""
        strays = [
            key
            for key, word in zip(unmatched, traits.traits_of(unmatched).tolist(), strict=True)
            if not (key.startswith(prefix) and known.issuperset(_traits(word)))
        ]
        shapes = shapes_of(strays[:_SAMPLE], hides_text=hides_text)
        return Strays(len(strays), shapes[0][0]) if strays else None


def _traits(word: int) -> list[str]:
    """The length of a text is left out, since the oldest serial numbers are the shortest."""
    names = traits.names_in(word)
    return names if "binary" in names else [name for name in names if not traits.is_length(name)]
