"""Keeping symbols in little memory."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
from confluent_kafka import fnv1a, murmur2
from numpy.typing import NDArray

from streamest.symbols import digest
from streamest.symbols.shapes import LONGEST

_WHOLE = 2**31 - 1  # as a number of partitions, it leaves a 31-bit hash as it is
_FNV_PRIME = 16_777_619


class Hashes(NamedTuple):
    """What partitioners start from. Only murmur2 lacks its top bit, which none of them uses."""

    murmur2: int
    crc32: int
    fnv1a: int


class _Shortened(bytes):
    hashes: Hashes


def shortened(symbol: bytes) -> bytes:
    """A long symbol keeps its two ends, and all that a partitioner can make of it."""
    if len(symbol) <= LONGEST or isinstance(symbol, _Shortened):
        return symbol
    head, tail = LONGEST // 2, len(symbol) - LONGEST // 2
    for _ in range(3):  # Cut between characters, so that text stays text.
        head -= symbol[head] >> 6 == 0b10
        tail += symbol[tail] >> 6 == 0b10
    short = _Shortened(b"%s%016x%s" % (symbol[:head], digest(symbol), symbol[tail:]))
    short.hashes = hashes_of(symbol)
    return short


def hashes_of(key: bytes) -> Hashes:
    if isinstance(key, _Shortened):
        return key.hashes
    return Hashes(murmur2(key, _WHOLE), zlib.crc32(key), _whole_fnv1a(key))


def _whole_fnv1a(key: bytes) -> int:
    """librdkafka drops the hash's sign, and a loop in Python is too slow for long keys.

    So hash one more byte, and see which of the two signs leads to that result.
    """
    positive = fnv1a(key, _WHOLE)
    following = (positive ^ 1) * _FNV_PRIME % 2**32
    is_positive = fnv1a(key + b"\1", _WHOLE) == min(following, 2**32 - following)
    return positive if is_positive else -positive % 2**32


def packed(symbols: Sequence[bytes]) -> Sequence[bytes]:
    if isinstance(symbols, Packed):
        return symbols
    lengths = np.fromiter(map(len, symbols), np.int64, len(symbols))
    if lengths.max(initial=0) > LONGEST:
        return list(map(shortened, symbols))
    return Packed(b"".join(symbols), np.concatenate(([0], lengths.cumsum())))


class Packed(Sequence[bytes]):
    """Many symbols in one string of bytes. A list of short keys takes four times the memory."""

    def __init__(self, joined: bytes, bounds: NDArray[np.int64]) -> None:
        self._joined, self._bounds = joined, bounds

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
