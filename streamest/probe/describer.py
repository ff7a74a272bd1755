"""What a topic's keys look like, and where they go, from the records that its figures come from."""

from collections import defaultdict

import numpy as np

from streamest.estimators.sample import NO_WORDS, Words, different
from streamest.estimators.spread import Spread
from streamest.probe.chunks import Chunk
from streamest.probe.findings import Description, Placing, Ranges
from streamest.probe.partition_hot import PartitionHot
from streamest.probe.placement import can_tell, rules_of
from streamest.probe.request import Request
from streamest.symbols.shapes import schema_ids, shapes_of

_SYMBOLS = 400  # for the shapes
_RECORDS = 1500  # for the partitioners, whose shares are then good to a few points
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴/φ: its multiples are spread as evenly as any can be


class Describer:
    def __init__(self, request: Request, ranges: Ranges) -> None:
        self._partitions = len(ranges) + request.left_out
        self._is_of_keys = request.is_of_placed_keys
        self._keeps_no_chunk = request.full
        self._symbols = _Lowest(_SYMBOLS)  # by digest, so that a busy one counts once
        self._records = _Lowest(_RECORDS)
        self._spread = Spread()
        self._hot: dict[int, PartitionHot] = defaultdict(PartitionHot)

    def feed(self, chunk: Chunk) -> None:
        digests, positions, _ = chunk.symbols()
        if not len(digests):
            return
        self._symbols.feed(digests, chunk)
        if self._is_of_keys:
            found, counts = np.unique(digests, return_counts=True)
            self._records.feed(positions * _GOLDEN, chunk)
            self._spread.feed(found, counts, chunk.partition.partition)
            self._hot[chunk.partition.partition].feed(chunk, found, counts)
        if self._keeps_no_chunk:
            self._symbols.settle()
            self._records.settle()

    def description(self, *, sampled: bool) -> Description:
        symbols = [symbol for symbol, _ in self._symbols.chosen()]
        ids = sorted(set(schema_ids(symbols).values()))
        if not (self._is_of_keys and symbols):
            return Description(shapes_of(symbols), ids, None)
        placed, partitions = self._records.chosen(), self._partitions
        rules = rules_of(placed, partitions)
        placing = Placing(
            partitions,
            rules if rules or can_tell(placed, partitions) else None,
            self._spread.keys(),
            {number: each.hot(sampled=sampled) for number, each in self._hot.items()},
        )
        return Description(shapes_of(symbols), ids, placing)


class _Lowest:
    """The symbols of the lowest ranks, with their partitions: a fair sample, in any order.

    Chunks wait until it settles, because most symbols that it took at once it would later drop.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._threshold = np.uint64(2**64 - 1)
        self._kept: dict[int, tuple[bytes, int]] = {}
        self._waiting: list[tuple[Words, Chunk]] = []

    def feed(self, ranks: Words, chunk: Chunk) -> None:
        """With a rank for each of the chunk's symbols."""
        self._waiting.append((ranks, chunk))

    def settle(self) -> None:
        waiting, self._waiting = self._waiting, []
        ranks = np.concatenate([NO_WORDS, *(each for each, _ in waiting)])
        if not len(low := ranks[ranks <= self._threshold]):
            return
        low = different(low)[: self._size]
        if self._kept.keys() >= set(low.tolist()):
            return
        for ranks, chunk in waiting:
            at, partition = np.flatnonzero(ranks <= low[-1]), chunk.partition.partition
            for rank, index in zip(ranks[at].tolist(), at.tolist(), strict=True):
                if rank not in self._kept:
                    self._kept[rank] = chunk.raw[index], partition
        if len(self._kept) > 1.25 * self._size or len(low) == self._size:
            self._kept = {rank: self._kept[rank] for rank in sorted(self._kept)[: self._size]}
            self._threshold = np.uint64(max(self._kept))

    def chosen(self) -> list[tuple[bytes, int]]:
        self.settle()
        return [self._kept[rank] for rank in sorted(self._kept)[: self._size]]
