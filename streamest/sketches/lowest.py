"""A fair sample that is the same in whatever order its stream comes: that of the lowest ranks."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import NO_WORDS, Indexes, Words, different
from streamest.sketches.chunks import Chunk
from streamest.sketches.packed import picked

LAST_RANK = np.uint64(2**64 - 1)  # Nothing of this rank is ever chosen.

Placed = Sequence[tuple[bytes, int]]
"""Symbols, each with its partition."""


class Lowest:
    """The `size` lowest different ranks in rising order, each with an item."""

    def __init__(self, size: int, ranks: Words = NO_WORDS, items: NDArray[Any] = NO_WORDS) -> None:
        self.size, self.ranks, self.items = size, ranks, items

    def entering(self, ranks: Words) -> Indexes:
        """The first index of each of these ranks that may join the sample."""
        kept = self.ranks
        at = np.flatnonzero(ranks < (kept[-1] if len(kept) == self.size else LAST_RANK))
        if len(at) and len(kept):
            at = at[kept.take(kept.searchsorted(low := ranks[at]), mode="clip") != low]
        if len(at) > 2 * self.size:  # A plain sort is far faster than one that gives indexes.
            at = at[ranks[at] <= different(ranks[at])[: self.size][-1]]
        return at[np.unique(ranks[at], return_index=True)[1][: self.size]] if len(at) else at

    def add(self, ranks: Words, items: NDArray[Any]) -> None:
        """Given only ranks that are `entering`."""
        merged = np.concatenate((self.ranks, ranks))
        order = merged.argsort()[: self.size]
        self.ranks, self.items = merged[order], np.concatenate((self.items, items))[order]

    def add_symbols(self, ranks: Words, chunk: Chunk) -> None:
        """Given a rank for each of the chunk's symbols. The items are then `Placed`."""
        if len(at := self.entering(ranks)):
            placed = zip(picked(chunk.raw, at), repeat(chunk.partition.partition))
            self.add(ranks[at], np.fromiter(placed, object, len(at)))
