"""Algorithm 1 for arrays of digests, where a Python step for each symbol would cost too much.

Only a pair of equal digests can end a block, and only if no other pair lies inside it. Sorts find
those, a few for each block, and the loop visits nothing else.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamest.estimators.measurement import Estimate, Splitter
from streamest.estimators.sample import Words

BYTES_PER_DIGEST = 24  # 8 at rest, and twice that again while a long block is merged
MOST_RECENT = 32_768  # each batch passes over this many, so that a huge cap does not slow it


class BulkSplitter(Splitter):
    """Gives the estimates and the stored state of a `BlockSplitter` that got the same digests."""

    __slots__ = ("_older", "_recent")

    def __init__(self, blocks: int, cap: int, min_records: int = 0) -> None:
        super().__init__(blocks, cap, min_records)
        self._older: Words = np.empty(0, np.uint64)  # the open block's first digests, sorted
        self._recent: Words = np.empty(0, np.uint64)  # and the rest

    @property
    def held(self) -> int:
        return len(self._older) + len(self._recent)

    def feed(self, digests: Words) -> list[Estimate]:
        cap = self.cap
        met = _shared(self._older, digests)
        stream = np.concatenate((met, self._recent, digests))
        sizes, start = [], len(met) - len(self._older)  # the other older digests count too
        for first, second in _innermost_pairs(stream, digests):
            while second - start >= cap:
                sizes.append(cap + 1)
                start += cap
            if first >= start:
                sizes.append(second + 1 - start)
                start = second + 1
        clipped = (len(stream) - start) // cap
        if sizes or clipped:
            self.drop_block()
        self._keep(stream[max(len(met), start + clipped * cap) :])
        return self._measure(sizes + [cap + 1] * clipped)

    def drop_block(self) -> None:
        self._older = self._recent = np.empty(0, np.uint64)

    def _keep(self, recent: Words) -> None:
        if len(recent) > MOST_RECENT:
            self._older = np.concatenate((self._older, np.sort(recent)))
            self._older.sort(kind="stable")  # which merges the two runs
            recent = recent[:0]
        self._recent = recent.copy()  # a view would keep the whole batch

    def _dump_block(self) -> bytes:
        return np.concatenate((self._older, self._recent), dtype="<u8").tobytes()

    def _load_block(self, stored: bytes) -> None:
        self.drop_block()
        self._keep(np.frombuffer(stored, "<u8").astype(np.uint64))


def _shared(ordered: Words, digests: Words) -> Words:
    """Those of `ordered` that are also in `digests`."""
    if not len(ordered):
        return ordered
    nearest = ordered.take(np.searchsorted(ordered, digests), mode="clip")
    return np.unique(digests[nearest == digests])


def _innermost_pairs(stream: Words, new: Words) -> Iterable[tuple[int, int]]:
    """The indexes of each two equal digests that have no other such pair between them, in order."""
    # The open block has no repeat of its own, so most of it can stay out of the sort.
    indexes = np.flatnonzero(_may_be_in(stream, new))
    order = indexes[_stable_argsort(stream[indexes])]
    ordered = stream[order]
    repeats = np.flatnonzero(ordered[1:] == ordered[:-1])
    if not len(repeats):
        return ()
    # In the order of their ends, a pair has an earlier one inside it if that one starts later.
    pairs = np.sort(order[1:][repeats] << 32 | order[repeats])
    firsts, seconds = pairs & 0xFFFF_FFFF, pairs >> 32
    innermost = firsts == np.maximum.accumulate(firsts)
    return zip(firsts[innermost].tolist(), seconds[innermost].tolist(), strict=True)


def _stable_argsort(digests: Words) -> NDArray[np.int64]:
    """Sorts each digest's high bits with its index, as `sort` is far faster than `argsort`."""
    bits = len(digests).bit_length()
    keys = digests >> bits << bits | np.arange(len(digests), dtype=np.uint64)
    order = np.sort(keys).view(np.int64) & (1 << bits) - 1
    ordered = digests[order]
    if (ordered[1:] < ordered[:-1]).any():  # two digests differ only in the bits left out
        return np.argsort(digests, kind="stable")
    return order


def _may_be_in(digests: Words, others: Words) -> NDArray[np.bool_]:
    """By the low 16 bits alone, which is many times faster than `np.isin`."""
    present = np.zeros(1 << 16, np.bool_)
    present[others.view(np.int64) & 0xFFFF] = True
    return present.take(digests.view(np.int64) & 0xFFFF)
