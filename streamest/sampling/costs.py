"""What fetches cost, and so how wide a slot and how large a fetch should be.

A broker sends whole producer batches. It fills a fetch to its size, even with the useless front of
a batch that does not fit. Only the first batch of a response may be larger than that size.
"""

from typing import NamedTuple

from streamest.kafka.fetch.wants import LONG_FETCH, SHORT_FETCH, SIZES
from streamest.sketches.slots import FIRST_SLOTS

SLOT_OFFSETS = 256

_MOST_SLOT_RECORDS = 1024
_WIDEST_SLOT = 2500  # offsets: the end of a compacted log has no gaps
_FIRST_ROUND = 0.6  # of the budget: fetches bring more than their slots
_OVERHEAD = 1.25  # the most by which headers and metadata swell a short fetch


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
