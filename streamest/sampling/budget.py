"""The bytes that reading a topic may cost, and what its fetches do cost.

A broker sends whole producer batches. It fills a fetch to its size, even with the useless front of
a batch that does not fit. Only the first batch of a response may be larger than that size.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.requests import LONG_FETCH, SHORT_FETCH, SIZES, FetchRequest
from streamest.records import Partition
from streamest.sketches.chunks import Collector, OffsetRange
from streamest.sketches.slots import FIRST_SLOTS

SLOT_OFFSETS = 256

_MOST_SLOT_RECORDS = 1024
_WIDEST_SLOT = 2500  # offsets: the end of a compacted log has no gaps
_FIRST_ROUND = 0.6  # of the budget: fetches bring more than their slots
_OVERHEAD = 1.25  # the most by which headers and metadata swell a short fetch

MAX_BYTES = 50_000_000  # for a topic, unless the user says otherwise

_RESERVE = 0.05  # since a price is only an average
_FILLED = 0.99  # of the budget, once a last large batch has come. Metadata takes bytes too.
_MOST_AT_ONCE = 16 * LONG_FETCH


class Costs(NamedTuple):
    """What one fetch brings, if it starts where a batch does."""

    size: int  # that was asked for
    bytes: float
    reach: float  # in offsets
    records: float  # fewer, in a log with gaps
    in_period: float  # of those, the ones that --since and --until keep
    fetches: int = 1  # that this is the average of

    @property
    def per_offset(self) -> float:
        return self.bytes / self.reach

    @property
    def is_one_batch(self) -> bool:
        return self.bytes > _OVERHEAD * self.size

    @property
    def is_large_batch(self) -> bool:
        """It is too dear to be a fetch that the client made twice, as it sometimes does."""
        return self.bytes > 2 * _OVERHEAD * self.size

    def width(self, budget: float) -> int:
        """Of a slot, in offsets.

        A large batch is paid for in full, so a slot may as well use more of it. On a tight budget
        many narrow slots tell more than a few wide ones, until a slot is a small part of a fetch.
        """
        records = min(max(SLOT_OFFSETS, self.records // 8), _MOST_SLOT_RECORDS)
        ideal = min(records * self.reach // max(1, self.records), _WIDEST_SLOT)
        affordable = _FIRST_ROUND * budget / FIRST_SLOTS / self.per_offset
        return max(1, int(min(ideal, max(affordable, self.reach / 4))))

    def slot_fetch(self, width: int) -> int:
        """The size that covers a slot which starts anywhere in a batch."""
        slot = width * self.per_offset
        batch = self.bytes if self.is_one_batch else SHORT_FETCH / 2
        if batch > max(2 * slot, LONG_FETCH / 8):
            return SHORT_FETCH  # such a batch then comes by itself, with nothing wasted
        return size_for(slot + batch)

    def slot_price(self, width: int) -> float:
        return max(self.slot_fetch(width), self.bytes + width * self.per_offset)


def size_for(needed: float) -> int:
    return next((size for size in SIZES if size >= needed), LONG_FETCH)


def long_fetch(budget: float, costs: Costs | None) -> int:
    """The size for reading in order. It is a small part of the budget, which it may overshoot."""
    size = max((size for size in SIZES if size <= budget / 16), default=SHORT_FETCH)
    # A fetch that cost more than the longest size may have been made twice. Short fetches would
    # then each be charged its price, for as long as they share responses with other topics.
    if not costs or costs.size == LONG_FETCH:
        return size
    # A long fetch would end in a large and useless part of a large batch.
    return SHORT_FETCH if costs.is_one_batch and 4 * costs.bytes > size else size


class Budget:
    """Requests are fetched a few at a time, so that their price can be learnt on the way."""

    def __init__(self, max_bytes: float | None) -> None:
        self.max_bytes = math.inf if max_bytes is None else max_bytes
        self.spent = 0.0
        self.dearest = 0.0  # the highest average cost of the fetches in one call of `spend`
        self._large_batch = 0.0  # bytes, which any fetch from the topic may cost

    @property
    def left(self) -> float:
        return (1 - _RESERVE) * self.max_bytes - self.spent

    @property
    def is_spent(self) -> bool:
        """The client may make any fetch twice, so the last large batch must fit in whole."""
        return self.left <= 0 or self.spent + self._large_batch > _FILLED * self.max_bytes

    async def spend(
        self, log: Log, requests: Sequence[FetchRequest], collectors: Sequence[Collector]
    ) -> Costs:
        """Fetch these together. Returns the costs of the average one."""
        got = await log.fetch(requests, self.max_bytes - self.spent, collectors)
        self.spent += got.bytes + got.overhead
        self._large_batch = log.large_batch
        self.dearest = max(self.dearest, got.bytes / got.fetches)
        totals = max(1, got.bytes), max(1, got.offsets), got.records, got.in_period
        cost, reach, records, in_period = (total / got.fetches for total in totals)
        size = max(request.size or LONG_FETCH for request in requests)
        return Costs(size, cost, reach, records, in_period, got.fetches)

    def affordable(self, priced: Iterable[tuple[FetchRequest, float]]) -> list[FetchRequest]:
        """The first few of these: up to half of what is left, but one until it is spent."""
        requests, prices = zip(*pairs, strict=True) if (pairs := list(priced)) else ((), ())
        most = min(self.left / 2, _MOST_AT_ONCE)
        count = sum(total <= most for total in accumulate(prices))
        return [] if self.is_spent else list(requests[: max(1, count)])

    def in_order(
        self,
        offset_ranges: Iterable[OffsetRange],
        ends: Mapping[Partition, int],
        costs: Costs | None,
    ) -> list[FetchRequest]:
        """The next requests for reading these whole. A fetch stops only where its log `ends`."""
        size = long_fetch(self.max_bytes, costs)
        batch = costs.bytes if costs and costs.is_one_batch else 0

        def priced(offset_range: OffsetRange) -> tuple[FetchRequest, float]:
            (partition, offsets), asked = offset_range, size
            if offsets.stop < ends[partition]:  # so the rest of a long fetch would be wasted
                asked = min(size, size_for(len(offsets) * costs.per_offset if costs else 0))
            to_end = (ends[partition] - offsets.start) * costs.per_offset if costs else asked
            return FetchRequest(offset_range, asked, batch), min(to_end, max(asked, batch))

        return self.affordable(map(priced, offset_ranges))
