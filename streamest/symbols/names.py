"""Remembering what the hot symbols were, since sketches and samples hold only digests."""

from collections import Counter
from collections.abc import Iterable

from streamest.estimators.profile import HOT_SHARE, Hot
from streamest.symbols.digests import digest

_KEPT = 1000
_LONGEST = 200  # bytes


def name_of(raw: bytes) -> str:
    """A key or symbol as a string of bounded length. Different bytes get different names.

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


class Names:
    """A symbol that is hot in the whole stream is hot in some batch, so only those are kept."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def note(self, symbols: Iterable[object]) -> None:
        counts = {s: count for s, count in Counter(symbols).items() if isinstance(s, bytes)}
        least = sum(counts.values()) * HOT_SHARE / 2
        for symbol, count in counts.items():
            if count >= least:
                key = f"{digest(symbol):016x}"
                self._counts[key] += count
                if key not in self._names:
                    self._names[key] = name_of(symbol)
        if len(self._counts) > 10 * _KEPT:
            self._counts = Counter(dict(self._counts.most_common(_KEPT)))
            self._names = {key: self._names[key] for key in self._counts}

    def of(self, hot: Hot) -> str | None:
        return self._names.get(hot.digest)
