"""Algorithm 1 for arrays of digests, where a Python step for each symbol would cost too much.

Only a symbol that occurs twice can end a block, and in a large alphabet that is about one in a
hundred of a batch. A sort finds them, and the loop visits no others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamest.estimators.measurement import Estimate, Splitter
from streamest.estimators.sample import Words

BYTES_PER_DIGEST = 8


class BulkSplitter(Splitter):
    """Gives the estimates and the stored state of a `BlockSplitter` that got the same digests."""

    __slots__ = ("_block",)

    def __init__(self, blocks: int, cap: int, min_records: int = 0) -> None:
        super().__init__(blocks, cap, min_records)
        self._block: Words = np.empty(0, np.uint64)

    @property
    def held(self) -> int:
        return len(self._block)

    def feed(self, digests: Words) -> list[Estimate]:
        cap = self.cap
        stream = np.concatenate((self._block, digests))
        suspects = _suspects(stream, digests)
        sizes, start = [], 0
        seen: set[int] = set()  # the suspects of the block that begins at `start`
        for index, digest in zip(suspects.tolist(), stream[suspects].tolist(), strict=True):
            while index - start >= cap:
                sizes.append(cap + 1)
                start += cap
                seen.clear()
            if digest in seen:
                sizes.append(index + 1 - start)
                start = index + 1
                seen.clear()
            else:
                seen.add(digest)
        clipped = (len(stream) - start) // cap
        self._block = stream[start + clipped * cap :].copy()  # a view would keep the whole batch
        return self._measure(sizes + [cap + 1] * clipped)

    def drop_block(self) -> None:
        self._block = np.empty(0, np.uint64)

    def _dump_block(self) -> bytes:
        return self._block.astype("<u8").tobytes()

    def _load_block(self, stored: bytes) -> None:
        self._block = np.frombuffer(stored, "<u8").astype(np.uint64)


def _suspects(stream: Words, new: Words) -> NDArray[Any]:
    """The index of every digest that occurs twice in `stream`, and of a few others."""
    # The open block has no repeat of its own, so most of it can stay out of the sort.
    indexes = np.flatnonzero(_may_be_in(stream, new))
    digests = stream[indexes]
    ordered = np.sort(digests)
    return indexes[_may_be_in(digests, ordered[1:][ordered[1:] == ordered[:-1]])]


def _may_be_in(digests: Words, others: Words) -> NDArray[np.bool_]:
    """By the low 16 bits alone, which is many times faster than `np.isin`."""
    present = np.zeros(1 << 16, np.bool_)
    present[others.view(np.int64) & 0xFFFF] = True
    return present.take(digests.view(np.int64) & 0xFFFF)
