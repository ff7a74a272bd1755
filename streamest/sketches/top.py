"""The busiest symbols by name, each with its number of records."""

import heapq
from collections import Counter
from typing import NamedTuple

import numpy as np

from streamest.arrays import different, words
from streamest.sketches.chunks import Chunk
from streamest.sketches.hot import Hot
from streamest.sketches.key_count import EXACT_KEYS

ALWAYS_LISTED = 10  # symbols, if there are no more
_FEWEST_SAMPLED = 5  # records, or else chance would choose the symbols of a sample


class TopSymbol(NamedTuple):
    hot: Hot
    key: bytes
    records: int


class TopSymbols:
    """A symbol can join the leaders only with a new record, so only they need their names kept."""

    def __init__(self, size: int | None) -> None:
        """With no `size`, it gives up as soon as there are too many symbols to list them all."""
        self.is_exact = True  # Past a million symbols, the counts can be a little too low.
        self._size, self._records, self._has_given_up = size, 0, False
        self._counts: Counter[int] = Counter()
        self._leaders: dict[int, tuple[bytes, int]] = {}  # each with the position of an example

    def feed(self, chunk: Chunk) -> None:
        digests, counts = chunk.symbol_digests, self._counts
        if not (self._size or self._has_given_up):
            known = words(list(counts))
            self._has_given_up = len(different(np.concatenate((known, digests)))) > ALWAYS_LISTED
        if self._has_given_up:
            return
        symbols, positions, listed = chunk.raw, chunk.symbol_positions, digests.tolist()
        counts.update(listed)
        self._records += len(listed)
        places = {digest: at for at, digest in enumerate(listed)}
        best = heapq.nlargest(
            self._size or ALWAYS_LISTED, places.keys() | self._leaders, lambda d: (counts[d], d)
        )
        self._leaders = {
            d: self._leaders.get(d) or (symbols[places[d]], int(positions[places[d]])) for d in best
        }
        if len(counts) > EXACT_KEYS:
            self.is_exact, middle = False, sorted(counts.values())[len(counts) // 2]
            self._counts = Counter(
                {d: n for d, n in counts.items() if n > middle or d in self._leaders}
            )

    def ranked(self, sampled_from: int = 0) -> list[TopSymbol]:
        """The busiest first. A sample's counts are scaled up to the records that it is from."""
        ranked = []
        for digest, (symbol, position) in () if self._has_given_up else self._leaders.items():
            count = self._counts[digest]
            hot = Hot(f"{digest:016x}", round(share := count / self._records, 6), position)
            if not (sampled_from and self._size and count < _FEWEST_SAMPLED):
                ranked.append(TopSymbol(hot, symbol, round(share * sampled_from) or count))
        return ranked
