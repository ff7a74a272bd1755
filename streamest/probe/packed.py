"""Many symbols in one string of bytes. A list of short keys takes four times the memory."""

from collections.abc import Sequence
from typing import Self, overload

import numpy as np
from numpy.typing import NDArray


class Packed(Sequence[bytes]):
    def __init__(self, joined: bytes, bounds: NDArray[np.int64]) -> None:
        self._joined, self._bounds = joined, bounds

    @classmethod
    def of(cls, symbols: Sequence[bytes]) -> Self:
        bounds = np.zeros(len(symbols) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, symbols), np.int64, len(symbols)), out=bounds[1:])
        return cls(b"".join(symbols), bounds)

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
