"""The names of busy symbols, since sketches hold only digests, and advice where there are none."""

from collections.abc import Callable, Mapping
from itertools import compress, islice

from streamest.records import Record
from streamest.sketches.chunks import OUT_OF_PERIOD, Chunk
from streamest.sketches.hot import Hot
from streamest.sketches.packed import shortened
from streamest.symbols import Selector, envelope
from streamest.symbols.advice import advise
from streamest.symbols.readings import LONGEST_NAME, SHOWN_END, is_binary, reading_of

_EXAMPLES = 50


class Names:
    def __init__(self, by_digest: Mapping[int, bytes] | None = None) -> None:
        self._symbols = {digest: shortened(symbol) for digest, symbol in (by_digest or {}).items()}
        self.decode: Callable[[bytes], str | None] = lambda _: None
        """What a binary symbol says, where its layout is known."""

    def add(self, hot: Hot, symbol: bytes) -> None:
        self._symbols.setdefault(int(hot.digest, 16), shortened(symbol))

    def of(self, hot: Hot) -> str | None:
        """Text as it is, and binary as `hex:00ff…`. A long one shows both ends, and its digest."""
        if (symbol := self._symbols.get(int(hot.digest, 16))) is None:
            return None
        if payload := _payload(symbol):
            return f"{envelope.around(payload.decode())} #{hot.digest}"
        is_whole = len(symbol) <= LONGEST_NAME
        parts = [symbol] if is_whole else [symbol[:SHOWN_END], symbol[-SHOWN_END:]]
        # Some integers and UUIDs happen to be valid text. They print like the rest of their kind.
        peers = [is_binary(peer) for peer in self._symbols.values() if len(peer) == len(symbol)]
        if is_binary(symbol) or 2 * sum(peers) > len(peers) or symbol.startswith(b"hex:"):
            name = "hex:" + "…".join(part.hex() for part in parts)
        else:
            name = "…".join(part.decode(errors="ignore") for part in parts)
        return name if is_whole else f"{name} #{hot.digest}"

    def decoded(self, hot: Hot) -> str | None:
        symbol = self._short_symbol(hot)
        return None if symbol is None else self.decode(symbol)

    def reading(self, hot: Hot) -> str | None:
        """What a symbol that is not text is likely to say."""
        if (symbol := self._short_symbol(hot)) is None or _payload(symbol):
            return None
        # The length in front of an Avro string may happen to be a tab or a line break.
        name = self.of(hot) or ""
        is_text = name.encode() == symbol and name[:1].isprintable()
        return self.decode(symbol) or (None if is_text else reading_of(symbol))

    def _short_symbol(self, hot: Hot) -> bytes | None:
        symbol = self._symbols.get(int(hot.digest, 16))
        return symbol if symbol is not None and len(symbol) <= LONGEST_NAME else None


def _payload(symbol: bytes) -> bytes | None:
    """Of a long symbol in Kafka Connect's envelope."""
    return envelope.payload_of(symbol) if len(symbol) > 2 * SHOWN_END else None


class Advice:
    """It needs chunks that still have their records."""

    def __init__(self, selector: Selector, *, hides_keys: bool) -> None:
        """Advice names members, and in a map those names are data. So hidden keys get none."""
        self._selector, self._hides_keys = selector, hides_keys
        self._skipped: list[Record] = []

    def feed(self, chunk: Chunk) -> None:
        if not self._skipped and len(chunk.raw) < chunk.in_period:
            skipped = compress(chunk.records, chunk.outcomes > OUT_OF_PERIOD)
            self._skipped = list(islice(skipped, _EXAMPLES))

    def words(self) -> str | None:
        """A selector that would suit the records that had no symbol."""
        return (
            advise(self._selector, self._skipped)
            if self._skipped and not self._hides_keys
            else None
        )
