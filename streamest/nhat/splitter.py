"""Algorithm 1: cut a stream into blocks that each end at their first repeated symbol."""

import struct
from collections.abc import Hashable, Iterable
from typing import Any

from streamest.nhat.measurement import Estimate, Splitter

DEFAULT_BLOCKS = 109
DEFAULT_CAP = 32_768
BYTES_PER_SYMBOL = 176  # a 64-bit int, and up to eight 16-byte slots just after a set has grown


class BlockSplitter(Splitter):
    """Turns symbols into one `Estimate` per measurement, holding at most `cap` of them.

    A block ends at the first symbol that it already holds, and its size W counts that symbol.
    A block whose first `cap` symbols all differ is clipped: it is recorded as `cap + 1`.
    A measurement ends at the first block end with at least `blocks` blocks and `min_records`
    symbols. How the stream is cut into calls makes no difference.

    >>> [found.symbols for found in BlockSplitter(blocks=1).feed("ABKDEIMDADCKA")]
    [8, 5]
    """

    __slots__ = ("_seen",)

    def __init__(
        self, blocks: int = DEFAULT_BLOCKS, cap: int = DEFAULT_CAP, min_records: int = 0
    ) -> None:
        super().__init__(blocks, cap, min_records)
        self._seen: set[Any] = set()  # T

    @property
    def held(self) -> int:
        return len(self._seen)

    def add(self, symbol: Hashable) -> Estimate | None:
        """Take one symbol, and return the measurement that it ends, if any."""
        seen = self._seen
        if symbol in seen:
            size = len(seen) + 1
        else:
            seen.add(symbol)
            if len(seen) < self.cap:
                return None
            size = self.cap + 1
        seen.clear()
        self._tally.add((size,), self.cap)
        return self._end_measurement()

    def feed(self, symbols: Iterable[Hashable]) -> list[Estimate]:
        """Take a finite batch of symbols, and return the measurements that end in it."""
        seen, cap = self._seen, self.cap
        sizes = []
        for symbol in symbols:  # `add`, without the cost of a call for each
            if symbol in seen:
                sizes.append(len(seen) + 1)
                seen.clear()
            else:
                seen.add(symbol)
                if len(seen) == cap:
                    sizes.append(cap + 1)
                    seen.clear()
        return self._measure(sizes)

    def drop_block(self) -> None:
        self._seen.clear()

    def _dump_block(self) -> bytes:
        return struct.pack(f"<{self.held}Q", *self._seen)

    def _load_block(self, stored: bytes) -> None:
        self._seen = set(struct.unpack(f"<{len(stored) // 8}Q", stored))


def estimate(
    symbols: Iterable[str | bytes | int], blocks: int = DEFAULT_BLOCKS, cap: int = DEFAULT_CAP
) -> Estimate:
    """Read one measurement from `symbols`, and not a symbol more.

    If they run out first, the result has `complete=False`. If there are none, it is a ValueError.
    """
    splitter = BlockSplitter(blocks, cap)
    for symbol in symbols:
        if estimate := splitter.add(symbol):
            return estimate
    if not splitter.symbols:
        raise ValueError("there are no symbols to estimate from")
    return splitter.partial()
