"""The names of busy symbols, since sketches hold only digests, and advice where there are none."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import compress, islice

import numpy as np

from streamest.arrays import Indexes, Words
from streamest.records import Record
from streamest.sketches.chunks import OUT_OF_PERIOD, Chunk
from streamest.sketches.hot import HOT_SHARE, Hot
from streamest.sketches.packed import shortened
from streamest.symbols import Selector, envelope
from streamest.symbols.advice import advise
from streamest.symbols.readings import LONGEST_NAME, SHOWN_END, is_binary, reading_of

_KEPT = 1000

_EXAMPLES = _PEERS = 50


class Names:
    """A symbol that is hot in the whole stream is hot in some batch, so only those are kept."""

    def __init__(self, known: Iterable[tuple[Hot, bytes]] = ()) -> None:
        self._symbols = {int(hot.digest, 16): shortened(symbol) for hot, symbol in known}
        self._counts: Counter[int] = Counter()
        self.decode: Callable[[bytes], str | None] = lambda _: None
        """What a binary symbol says, where its layout is known."""

    def add(self, hot: Hot, symbol: bytes) -> None:
        self._symbols.setdefault(int(hot.digest, 16), shortened(symbol))

    def feed(self, chunk: Chunk) -> None:
        self._note(chunk.raw, chunk.symbol_digests, *chunk.tally)

    def note(self, symbols: Sequence[bytes], digests: Words) -> None:
        self._note(symbols, digests, *np.unique(digests, return_counts=True))

    def keep_only(self, hot: Sequence[Hot]) -> None:
        """A few others stay too, since they show whether keys of a length are text."""
        wanted = {int(symbol.digest, 16) for symbol in hot}
        wanted.update(digest for digest, _ in self._counts.most_common(_PEERS))
        self._symbols = {digest: self._symbols[digest] for digest in wanted & self._symbols.keys()}
        self._counts.clear()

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

    def _note(
        self, symbols: Sequence[bytes], digests: Words, distinct: Words, counts: Indexes
    ) -> None:
        is_busy = counts >= len(digests) * HOT_SHARE / 2
        busy = dict(zip(distinct[is_busy].tolist(), counts[is_busy].tolist(), strict=True))
        self._counts.update(busy)
        if new := [digest for digest in busy if digest not in self._symbols]:
            by_digest = dict(zip(digests.tolist(), symbols, strict=True))
            self._symbols |= {digest: shortened(by_digest[digest]) for digest in new}
        if len(self._counts) > 10 * _KEPT:
            self._counts = Counter(dict(self._counts.most_common(_KEPT)))
            self._symbols = {digest: self._symbols[digest] for digest in self._counts}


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
