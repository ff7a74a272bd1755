"""What the keys look like."""

from streamest.fetch.chunks import Chunk
from streamest.keys.lowest import Lowest
from streamest.symbols.layouts import Layout
from streamest.symbols.schema_ids import schema_ids
from streamest.symbols.shapes import shapes_of

_SYMBOLS = 400


class Shapes:
    def __init__(self) -> None:
        self._symbols = Lowest(_SYMBOLS)

    def feed(self, chunk: Chunk) -> None:
        self._symbols.feed(chunk.symbols()[0], chunk)  # by digest, so that a busy key counts once

    def shapes(self, layout: Layout | None, *, hides_text: bool) -> list[tuple[str, float]]:
        rest = f" and {layout.rest}" if layout else ""
        found = shapes_of(self.sample(layout), hides_text=hides_text)
        return [(shape + rest, share) for shape, share in found]

    def schema_ids(self, layout: Layout | None) -> list[int]:
        return sorted(set(schema_ids(self.sample(layout)).values()))

    def sample(self, layout: Layout | None) -> list[bytes]:
        symbols = [symbol for symbol, _ in self._symbols.chosen()]
        return [layout.inner(each) or each for each in symbols] if layout else symbols
