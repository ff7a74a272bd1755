"""Remembering what the hot symbols were, since sketches and samples hold only digests."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from streamest.sketches.hot import HOT_SHARE, Hot
from streamest.sketches.sample import Indexes, Words
from streamest.symbols import envelope
from streamest.symbols.digests import digest
from streamest.symbols.readings import reading_of

_KEPT = 1000
_LONGEST = 200  # bytes
_HEAD, _TAIL = 60, 60  # bytes shown of a longer symbol
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f]")  # text has tabs and escapes


def name_of(raw: bytes) -> str:
    """A key in an event: a string of bounded length. Different bytes get different names.

    UTF-8 stays as it is, and anything else becomes `hex:00ff…`. A long name is cut, and ends in
    the digest of the whole.
    """
    if len(raw) > _LONGEST:
        head = raw[:_LONGEST].decode(errors="replace")
        return f"{head}…{digest(raw):016x}"
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        return f"hex:{raw.hex()}"
    return f"hex:{raw.hex()}" if text.startswith("hex:") else text


def is_binary(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return True
    return bool(_CONTROL.search(raw))


def quoted_text(raw: bytes) -> str:
    """A part of a key, for a sentence."""
    if not is_binary(raw):
        return f'"{name_of(raw)}"'
    return reading_of(raw) or f"hex:{raw[:_HEAD].hex()}{'…' * (len(raw) > _HEAD)}"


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
            self._kept = {each: self._kept[each] for each in self._counts}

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
        parts = (raw,) if len(raw) <= _LONGEST else (raw[:_HEAD], raw[-_TAIL:])
        payload = envelope.payload_of(raw) if len(raw) > _HEAD + _TAIL else None
        return cls(parts, len(raw), is_binary(raw), payload)
