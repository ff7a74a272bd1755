"""Noticing ids that differ only by the spaces around them, in bounded memory."""

import numpy as np

from streamest.estimators.sample import Words
from streamest.symbols import digest_all

_WIDE = ("\N{NO-BREAK SPACE}".encode(), "\N{IDEOGRAPHIC SPACE}".encode())
_FIRST_BYTES = b" \t\x0b\x0c" + bytes(space[0] for space in _WIDE)
_REMEMBERED = 1 << 20  # digests
_MOST_PADDED = 10_000
_LONGEST_PADDED = 1000  # bytes


def may_have_spaces(text: bytes) -> bool:
    """A search for one byte runs at the speed of memory, and clears most files."""
    return any(byte in text for byte in _FIRST_BYTES)


def trimmed(symbols: list[bytes], text: bytes) -> list[bytes]:
    """`text` holds all of the symbols."""
    if not any(space[0] in text and space in text for space in _WIDE):
        return list(map(bytes.strip, symbols))
    return [
        symbol.decode(errors="surrogateescape").strip().encode(errors="surrogateescape")
        for symbol in symbols
    ]


class Spaces:
    def __init__(self) -> None:
        self._padded: dict[bytes, bytes] = {}  # each with its trimmed form
        self._digests: list[Words] = []
        self._symbols = 0

    def note_padded(self, symbols: list[bytes], bare: list[bytes]) -> None:
        if len(self._padded) < _MOST_PADDED:
            pairs = zip(symbols, bare, strict=True)
            self._padded.update((s, b) for s, b in pairs if s != b and len(s) <= _LONGEST_PADDED)

    def note(self, digests: Words) -> None:
        if self._symbols < _REMEMBERED:
            self._digests.append(digests)
        self._symbols += len(digests)

    def warning(self) -> str | None:
        mend = "--trim takes the spaces off."
        if twins := self._twins():
            first, second = (each.decode(errors="replace")[:60] for each in twins)
            return (
                f"Some symbols differ only by surrounding spaces, such as {first!r} and "
                f"{second!r}, and were counted apart; {mend}"
            )
        if self._padded and self._symbols > _REMEMBERED:
            return f"Some symbols have surrounding spaces, so an id may be counted twice; {mend}"
        return None

    def _twins(self) -> tuple[bytes, bytes] | None:
        spelt: dict[bytes, bytes] = {}
        for padded, bare in self._padded.items():
            if spelt.setdefault(bare, padded) != padded:
                return spelt[bare], padded
        if spelt and self._digests:
            bares = list(spelt)
            for at in np.flatnonzero(np.isin(digest_all(bares), np.concatenate(self._digests))):
                return bares[at], spelt[bares[at]]
        return None
