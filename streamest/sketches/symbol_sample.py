"""A fair sample of the different symbols, and what it shows of their spelling."""

from collections.abc import Collection

from streamest.sketches.chunks import Chunk
from streamest.sketches.lowest import Lowest
from streamest.sketches.partitioners import NAMES, misplaced
from streamest.symbols.layouts import Layout
from streamest.symbols.schema_ids import schema_ids
from streamest.symbols.shapes import shapes_of
from streamest.symbols.traits import Tally, tally, traits_of


class SymbolSample:
    """The symbols with the lowest digests, so that a busy one counts once."""

    def __init__(self, size: int = 400) -> None:
        self._lowest = Lowest(size)

    def feed(self, chunk: Chunk) -> None:
        self._lowest.add_symbols(chunk.symbol_digests, chunk)

    def symbols(self, layout: Layout | None = None) -> list[bytes]:
        """With a layout, their inner keys."""
        symbols = [symbol for symbol, _ in self._lowest.items]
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
        placed = [(key, partition) for key, partition in self._lowest.items if key]
        keys = {NAMES[name]: int(wrong.sum()) for name, wrong in misplaced(placed, counts).items()}
        return Tally(len(placed), keys if placed else {})
