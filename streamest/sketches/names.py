"""The names of busy symbols, since sketches hold only digests, and advice where there are none."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import compress, islice
from typing import NamedTuple, Self, cast

import numpy as np

from streamest.arrays import Indexes, Words
from streamest.records import Record
from streamest.sketches.chunks import OUT_OF_PERIOD, Chunk
from streamest.sketches.hot import HOT_SHARE, Hot
from streamest.symbols import Selector, envelope
from streamest.symbols.advice import advise
from streamest.symbols.readings import LONGEST_NAME, SHOWN_END, is_binary, reading_of

_KEPT = 1000

_EXAMPLES = _PEERS = 50


class Names:
    """A symbol that is hot in the whole stream is hot in some batch, so only those are kept."""

    def __init__(self, known: Iterable[tuple[Hot, bytes]] = ()) -> None:
        self._kept = {int(hot.digest, 16): _Kept.of(symbol) for hot, symbol in known}
        self._counts: Counter[int] = Counter()
        self.decode: Callable[[bytes], str | None] = lambda _: None
        """What a binary symbol says, where its layout is known."""

    def add(self, hot: Hot, symbol: bytes) -> None:
        self._kept.setdefault(int(hot.digest, 16), _Kept.of(symbol))

    def note(self, symbols: Sequence[object], digests: Words) -> None:
        """`digests` are those of the symbols that are bytes. Counting them in numpy is quicker."""
        self.note_counted(symbols, digests, *np.unique(digests, return_counts=True))

    def note_counted(
        self, symbols: Sequence[object], digests: Words, found: Words, counts: Indexes
    ) -> None:
        """For a caller that has the different digests already, and how often each comes."""
        busy = found[is_busy := counts >= len(digests) * HOT_SHARE / 2]
        self._counts.update(dict(zip(busy.tolist(), counts[is_busy].tolist(), strict=True)))
        if new := [each for each in busy.tolist() if each not in self._kept]:
            if len(symbols) != len(digests):
                symbols = [symbol for symbol in symbols if isinstance(symbol, bytes)]
            for each in new:
                symbol = symbols[int((digests == np.uint64(each)).argmax())]
                self._kept[each] = _Kept.of(cast(bytes, symbol))
        if len(self._counts) > 10 * _KEPT:
            self._counts = Counter(dict(self._counts.most_common(_KEPT)))
            self._kept = {count: self._kept[count] for count in self._counts}

    def of(self, hot: Hot) -> str | None:
        """Text as it is, and binary as `hex:00ff…`. A long one shows both ends, and its digest."""
        if not (kept := self._kept.get(int(hot.digest, 16))):
            return None
        if kept.payload:
            return f"{envelope.around(kept.payload.decode())} #{hot.digest}"
        # Some integers and UUIDs happen to be valid text. They print like the rest of their kind.
        peers = [each.binary for each in self._kept.values() if each.length == kept.length]
        if kept.binary or 2 * sum(peers) > len(peers) or kept.parts[0].startswith(b"hex:"):
            name = "hex:" + "…".join(part.hex() for part in kept.parts)
        else:
            name = "…".join(part.decode(errors="ignore") for part in kept.parts)
        return name if len(kept.parts) == 1 else f"{name} #{hot.digest}"

    def decoded(self, hot: Hot) -> str | None:
        kept = self._kept.get(int(hot.digest, 16))
        return self.decode(kept.parts[0]) if kept and len(kept.parts) == 1 else None

    def reading(self, hot: Hot) -> str | None:
        """What a symbol that is not text is likely to say."""
        kept, name = self._kept.get(int(hot.digest, 16)), self.of(hot) or ""
        if not kept or len(kept.parts) > 1 or kept.payload:
            return None
        if decoded := self.decoded(hot):
            return decoded
        # The length in front of an Avro string may happen to be a tab or a line break.
        is_text = name.encode() == kept.parts[0] and name[:1].isprintable()
        return None if is_text else reading_of(kept.parts[0])


class _Kept(NamedTuple):
    parts: tuple[bytes, ...]  # the whole symbol, or its two ends
    length: int
    binary: bool
    payload: bytes | None  # of a long symbol in Kafka Connect's envelope

    @classmethod
    def of(cls, raw: bytes) -> Self:
        parts = (raw,) if len(raw) <= LONGEST_NAME else (raw[:SHOWN_END], raw[-SHOWN_END:])
        payload = envelope.payload_of(raw) if len(raw) > 2 * SHOWN_END else None
        return cls(parts, len(raw), is_binary(raw), payload)


class HotNames(Names):
    def feed(self, chunk: Chunk) -> None:
        self.note_counted(chunk.raw, chunk.symbols()[0], *chunk.tally)

    def keep_only(self, hot: Sequence[Hot]) -> None:
        """A few others stay too, since they show whether keys of a length are text."""
        wanted = {int(each.digest, 16) for each in hot}
        wanted.update(digest for digest, _ in self._counts.most_common(_PEERS))
        self._kept = {digest: self._kept[digest] for digest in wanted & self._kept.keys()}
        self._counts.clear()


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
