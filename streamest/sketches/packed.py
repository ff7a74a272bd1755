"""Keeping symbols in little memory."""

import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import cast, overload

import numpy as np
from confluent_kafka import fnv1a, murmur2
from numpy.typing import NDArray

from streamest.arrays import Indexes
from streamest.symbols import digest
from streamest.symbols.shapes import LONGEST

_WHOLE = 2**31 - 1  # as a number of partitions, it leaves a 31-bit hash as it is
_FNV_PRIME = np.uint32(16_777_619)


class _Shortened(bytes):
    hashes: list[int]  # of the whole symbol


def shortened(symbol: bytes) -> bytes:
    """A long symbol keeps its two ends, and all that a partitioner can make of it."""
    if len(symbol) <= LONGEST or isinstance(symbol, _Shortened):
        return symbol
    head, tail = LONGEST // 2, len(symbol) - LONGEST // 2
    for _ in range(3):  # Cut between characters, so that text stays text.
        head -= symbol[head] >> 6 == 0b10
        tail += symbol[tail] >> 6 == 0b10
    short = _Shortened(b"%s%016x%s" % (symbol[:head], digest(symbol), symbol[tail:]))
    short.hashes = _library_hashes([symbol])[:, 0].tolist()
    return short


def hashes_of(keys: Sequence[bytes]) -> NDArray[np.uint32]:
    """A row each for murmur2, CRC32 and FNV-1a. Murmur2 lacks its top bit, which no rule uses."""
    hashes = _library_hashes(keys)
    for at in np.flatnonzero([type(key) is _Shortened for key in keys]).tolist():
        hashes[:, at] = cast(_Shortened, keys[at]).hashes
    murmur, crc, positive, longer = hashes
    following = (positive ^ 1) * _FNV_PRIME
    is_positive = longer == np.minimum(following, -following)
    return np.stack([murmur, crc, np.where(is_positive, positive, -positive)])


def _library_hashes(keys: Sequence[bytes]) -> NDArray[np.uint32]:
    """librdkafka drops the sign of FNV-1a, and a loop in Python is too slow for long keys.

    So each key is also hashed with one more byte. Only one of the two signs leads to that result.
    """
    whole, longer = repeat(_WHOLE), [key + b"\1" for key in keys]
    rows = map(murmur2, keys, whole), map(zlib.crc32, keys), map(fnv1a, [*keys, *longer], whole)
    return np.fromiter(chain(*rows), np.uint32, 4 * len(keys)).reshape(4, -1)


def picked(symbols: Sequence[bytes], indexes: Indexes) -> list[bytes]:
    """The symbols at these indexes, shortened."""
    if isinstance(symbols, Packed):
        return symbols.take(indexes)
    return [shortened(symbols[index]) for index in indexes.tolist()]


def packed(symbols: Sequence[bytes]) -> Sequence[bytes]:
    if isinstance(symbols, Packed):
        return symbols
    lengths = np.fromiter(chain([0], map(len, symbols)), np.int64, 1 + len(symbols))
    if np.count_nonzero(lengths > LONGEST):
        return list(map(shortened, symbols))
    return Packed(b"".join(symbols), lengths.cumsum())


def joined(parts: Sequence[Sequence[bytes]]) -> Sequence[bytes]:
    if len(packs := [part for part in parts if isinstance(part, Packed)]) < len(parts):
        return [symbol for part in parts for symbol in part]
    return Packed.joined(packs)


class Packed(Sequence[bytes]):
    """Many symbols in one string of bytes. A list of short keys takes four times the memory."""

    def __init__(self, joined: bytes, bounds: NDArray[np.int64]) -> None:
        self._joined, self._bounds = joined, bounds

    @classmethod
    def joined(cls, packs: Sequence["Packed"]) -> "Packed":
        pieces = [pack._joined[pack._bounds[0] : pack._bounds[-1]] for pack in packs]
        lengths = [pack._bounds[1:] - pack._bounds[:-1] for pack in packs]
        return cls(b"".join(pieces), np.concatenate([[0], *lengths]).cumsum())

    def __len__(self) -> int:
        return len(self._bounds) - 1

    @overload
    def __getitem__(self, at: int) -> bytes: ...
    @overload
    def __getitem__(self, at: slice) -> "Packed": ...
    def __getitem__(self, at: int | slice) -> "bytes | Packed":
        """Indexes count from the front, and a slice has no step."""
        if isinstance(at, slice):
            start, stop, _ = at.indices(len(self))
            return Packed(self._joined, self._bounds[start : stop + 1])
        return self._joined[self._bounds.item(at) : self._bounds.item(at + 1)]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.take(np.arange(len(self))))

    def take(self, indexes: Indexes) -> list[bytes]:
        joined, starts, stops = self._joined, self._bounds[indexes], self._bounds[indexes + 1]
        return [joined[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]
