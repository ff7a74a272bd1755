"""The samples of traits that a worker keeps for a window. They are the same in a replay."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Self

import numpy as np

from streamest.arrays import Words
from streamest.sketches.lowest import Lowest
from streamest.symbols.traits import Tally, tally, traits_of

SAMPLE_SIZE = 256  # different symbols
_SPOTS = 128  # records, among which a key with 5% is missed once in 700 times
SAMPLE_BYTES = 16 * (SAMPLE_SIZE + _SPOTS)

# The places of the spots in a window. They thin out evenly, and fall in step with no producer.
_PLACES = sorted({round(math.exp(step / 32)) - 1 for step in range(32 * 28)})


class TraitSample:
    """The traits of the symbols with the lowest digests."""

    def __init__(self, stored: bytes = b"") -> None:
        self._lowest = Lowest(SAMPLE_SIZE, *np.frombuffer(stored, "<u8").reshape(2, -1))

    @property
    def stored_bytes(self) -> int:
        return 2 * self._lowest.ranks.nbytes

    def feed(self, digests: Words, symbols: Sequence[bytes | int]) -> None:
        """A number stands for the traits of a symbol that was not kept, or is 0 if unknown."""
        if len(at := self._lowest.entering(digests)):
            traits = reduced([symbols[index] for index in at.tolist()])
            self._lowest.add(digests[at][traits != 0], traits[traits != 0])

    def tally(self) -> Tally:
        return tally(self._lowest.items)

    def dump(self) -> bytes:
        return np.concatenate((self._lowest.ranks, self._lowest.items)).astype("<u8").tobytes()


class SpotTraits:
    """The traits of the symbols at some places of a window, among which are its busiest."""

    def __init__(self) -> None:
        self._symbols = 0  # that have come
        self._spots = np.empty((0, 2), np.uint64)  # the digest and the traits of the newest

    def feed(self, digests: Words, symbols: Sequence[bytes | int]) -> None:
        first, self._symbols = self._symbols, self._symbols + len(digests)
        places = _PLACES[bisect_left(_PLACES, first) : bisect_left(_PLACES, self._symbols)]
        if at := [place - first for place in places[-_SPOTS:]]:
            new = np.column_stack((digests[at], reduced([symbols[index] for index in at])))
            self._spots = np.concatenate((self._spots, new))[-_SPOTS:]

    @property
    def stored_bytes(self) -> int:
        return self._spots.nbytes

    def by_digest(self) -> dict[int, int]:
        return {int(digest): int(traits) for digest, traits in self._spots.tolist()}

    def dump(self) -> tuple[int, bytes]:
        return self._symbols, self._spots.astype("<u8").tobytes()

    @classmethod
    def load(cls, symbols: int, stored: bytes) -> Self:
        spots = cls()
        spots._symbols, spots._spots = symbols, np.frombuffer(stored, "<u8").reshape(-1, 2)
        return spots


def reduced(symbols: Sequence[bytes | int]) -> Words:
    """The traits of symbols, among which some have been reduced to their traits already."""
    traits = traits_of([symbol if isinstance(symbol, bytes) else b"" for symbol in symbols])
    for at, symbol in enumerate(symbols):
        if isinstance(symbol, int):
            traits[at] = symbol
    return traits
