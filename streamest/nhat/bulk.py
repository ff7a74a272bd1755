"""Algorithm 1 for arrays of digests, where a Python step for each symbol would cost too much.

Call two equal digests a repeat. A block ends at the end of the first repeat that starts in it:

    index    0 1 2 3 4 5 6 7
    digest   A B C B A D C D     repeats: B 1–3, A 0–4, C 2–6, D 5–7
    blocks   └─────┘ └─────┘

A 0–4 can never end a block, because a block that holds its start holds B 1–3, which ends sooner.
So only the innermost repeats matter: those with no other inside them. There are a few for each
block. Sorts find them, and the Python loop visits nothing else.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Indexes, Words
from streamest.nhat.measurement import Estimate, Splitter

BYTES_PER_DIGEST = 24  # 8 at rest, and twice that again while a long block is merged
MOST_RECENT = 32_768  # each batch passes over this many, so that a huge cap does not slow it


class BulkSplitter(Splitter):
    """Gives the estimates and the stored state of a `BlockSplitter` that got the same digests."""

    __slots__ = ("_older", "_recent")

    def __init__(self, blocks: int, cap: int, min_records: int = 0) -> None:
        super().__init__(blocks, cap, min_records)
        # The open block is in two parts. Only a block longer than MOST_RECENT has an older one.
        self._older: Words = np.empty(0, np.uint64)  # sorted, for a binary search
        self._recent: Words = np.empty(0, np.uint64)

    @property
    def held(self) -> int:
        return len(self._older) + len(self._recent)

    def feed(self, digests: Words) -> list[Estimate]:
        # The stream is the open block and then the batch, without those older digests that the
        # batch does not repeat. They still count in the block's size, so it starts before index 0.
        repeated = _found_in(self._older, digests)
        stream = np.concatenate((repeated, self._recent, digests))
        block_start = len(repeated) - len(self._older)
        repeats = _innermost_repeats(stream, len(digests))
        sizes, block_start = _cut(repeats, block_start, len(stream), self.cap)
        if sizes:
            self.drop_block()
        self._keep(stream[max(len(repeated), block_start) :])
        return self._measure(sizes)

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


def _cut(
    repeats: Iterable[tuple[int, int]], block_start: int, length: int, cap: int
) -> tuple[list[int], int]:
    """The sizes of the blocks that end in a stream, and where the block that stays open starts.

    A block that reaches the cap before a repeat ends is clipped, and recorded as `cap + 1`.
    """
    sizes = []
    for start, end in repeats:
        while end - block_start >= cap:
            sizes.append(cap + 1)
            block_start += cap
        if start >= block_start:
            sizes.append(end + 1 - block_start)
            block_start = end + 1
    clipped = (length - block_start) // cap
    return sizes + [cap + 1] * clipped, block_start + clipped * cap


def _innermost_repeats(stream: Words, new: int) -> Iterable[tuple[int, int]]:
    """The start and end of each repeat that has no other inside it, in order.

    Every repeat ends in the last `new` digests, because the open block has none of its own.
    """
    if len(stream) > 2 * new:  # then it pays to keep most of the block out of the sort
        candidates = np.flatnonzero(_may_be_in(stream, stream[len(stream) - new :]))
        starts, ends = (candidates[side] for side in _repeats(stream[candidates]))
    else:
        starts, ends = _repeats(stream)
    by_end = np.sort(ends << 32 | starts)
    starts, ends = by_end & 0xFFFF_FFFF, by_end >> 32
    # A repeat that ends sooner is inside this one if it also starts later.
    innermost = starts == np.maximum.accumulate(starts)
    return zip(starts[innermost].tolist(), ends[innermost].tolist(), strict=True)


def _repeats(digests: Words) -> tuple[Indexes, Indexes]:
    """The index of each digest that comes again, and the index at which it next does.

    `sort` is far faster than `argsort`, so this puts each digest's index in its low bits and sorts.
    """
    index_bits = (1 << len(digests).bit_length()) - 1
    indexed = digests.view(np.int64) & ~index_bits
    indexed |= np.arange(len(digests))
    indexed.sort()
    like_next = np.flatnonzero((indexed[1:] ^ indexed[:-1]).view(np.uint64) <= index_bits)
    starts, ends = indexed[like_next] & index_bits, indexed[like_next + 1] & index_bits
    if (digests[starts] == digests[ends]).all():
        return starts, ends
    order = np.argsort(digests, kind="stable")  # two digests differed only in the bits left out
    equal_to_next = np.flatnonzero(digests[order[1:]] == digests[order[:-1]])
    return order[equal_to_next], order[equal_to_next + 1]


def _may_be_in(digests: Words, others: Words) -> NDArray[np.bool_]:
    """`np.isin` by the low 16 bits alone: many times faster, and never wrongly false."""
    present = np.zeros(1 << 16, np.bool_)
    present[others.view(np.int64) & 0xFFFF] = True
    return present.take(digests.view(np.int64) & 0xFFFF)


def _found_in(ordered: Words, digests: Words) -> Words:
    """Those of the sorted array `ordered` that are also in `digests`."""
    if not len(ordered):
        return ordered
    nearest = ordered.take(np.searchsorted(ordered, digests), mode="clip")
    return np.unique(digests[nearest == digests])
