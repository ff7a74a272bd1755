"""Fair samples of symbols, which are the same in whatever order the chunks come."""

from collections.abc import Collection

import numpy as np

from streamest.arrays import NO_WORDS, Words, different
from streamest.sketches.chunks import Chunk
from streamest.sketches.packed import picked
from streamest.sketches.partitioners import NAMES, misplaced
from streamest.symbols.layouts import Layout
from streamest.symbols.schema_ids import schema_ids
from streamest.symbols.shapes import shapes_of
from streamest.symbols.traits import Tally, tally, traits_of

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
        ranks = np.concatenate([NO_WORDS, *(some for some, _ in waiting)])
        if not len(low := ranks[ranks <= self._threshold]):
            return
        low = different(low)[: self._size]
        if self._kept.keys() >= set(low.tolist()):
            return
        for ranks, chunk in waiting:
            at, partition = np.flatnonzero(ranks <= low[-1]), chunk.partition.partition
            new, first = np.unique(ranks[at], return_index=True)
            for rank, symbol in zip(new.tolist(), picked(chunk.raw, at[first]), strict=True):
                self._kept.setdefault(rank, (symbol, partition))
        if len(self._kept) > 1.25 * self._size or len(low) == self._size:
            self._kept = {rank: self._kept[rank] for rank in sorted(self._kept)[: self._size]}
            self._threshold = np.uint64(max(self._kept))


class SymbolSample:
    """The symbols with the lowest digests, so that a busy one counts once."""

    def __init__(self, size: int = 400) -> None:
        self._lowest = Lowest(size)

    def feed(self, chunk: Chunk) -> None:
        self._lowest.feed(chunk.symbol_digests, chunk)

    def symbols(self, layout: Layout | None = None) -> list[bytes]:
        """With a layout, their inner keys."""
        symbols = [symbol for symbol, _ in self._lowest.chosen()]
        return [layout.inner(symbol) or symbol for symbol in symbols] if layout else symbols

    def shapes(self, layout: Layout | None, *, hides_text: bool) -> list[tuple[str, float]]:
        rest = f" and {layout.rest}" if layout else ""
        shapes = shapes_of(self.symbols(layout), hides_text=hides_text)
        return [(shape + rest, share) for shape, share in shapes]

    def schema_ids(self, layout: Layout | None) -> list[int]:
        return sorted(set(schema_ids(self.symbols(layout)).values()))

    def traits(self) -> Tally:
        return tally(traits_of(self.symbols()))

    def misplaced(self, counts: Collection[int]) -> Tally:
        """The keys that each partitioner did not place, among any of so many partitions."""
        placed = [(key, partition) for key, partition in self._lowest.chosen() if key]
        keys = {NAMES[name]: int(wrong.sum()) for name, wrong in misplaced(placed, counts).items()}
        return Tally(len(placed), keys if placed else {})
