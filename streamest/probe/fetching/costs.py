"""Choosing the width of a slot and the size of a fetch, from a first look at the log.

A broker sends whole producer batches. It fills a fetch to its size, even with the useless front of
a batch that does not fit, but it always sends the first batch whole.
"""

import math
from dataclasses import dataclass

from streamest.estimators.slots import FIRST_SLOTS

SLOT_OFFSETS = 256
SHORT_FETCH = 32_768
LONG_FETCH = 1_000_000

_MOST_SLOT_RECORDS = 1024
_WIDEST_SLOT = 2500  # offsets: the end of a compacted log has no gaps
_FIRST_ROUND = 0.6  # of the budget: fetches bring more than their slots


@dataclass(frozen=True)
class Costs:
    """As one short fetch showed them."""

    bytes: int
    reach: int  # the offsets that it covered
    records: int  # fewer, in a log with gaps

    @property
    def per_offset(self) -> float:
        return self.bytes / self.reach

    @property
    def is_one_batch(self) -> bool:
        return self.bytes > 1.25 * SHORT_FETCH

    @property
    def ideal_width(self) -> int:
        """In offsets. A large batch is paid for in full, so a slot may as well use more of it."""
        records = min(max(SLOT_OFFSETS, self.records // 8), _MOST_SLOT_RECORDS)
        return min(records * self.reach // max(1, self.records), _WIDEST_SLOT)

    def width(self, budget: float) -> int:
        """Many narrow slots tell more than a few wide ones, until a slot is part of a batch."""
        affordable = _FIRST_ROUND * budget / FIRST_SLOTS / self.per_offset
        return max(1, int(min(self.ideal_width, max(affordable, self.reach / 4))))

    def fetch_size(self, width: int) -> int:
        """Enough for a slot that starts anywhere in a batch. A large batch comes by itself."""
        slot = width * self.per_offset
        batch = self.bytes if self.is_one_batch else SHORT_FETCH / 2
        if batch > 2 * slot:
            return SHORT_FETCH
        steps = math.ceil((slot + batch) / SHORT_FETCH)
        return min(steps * SHORT_FETCH, LONG_FETCH)

    def per_slot(self, width: int) -> float:
        return max(self.fetch_size(width), self.bytes + width * self.per_offset)


def long_fetch(budget: float) -> int:
    """The size of a fetch in a whole read. The last one may overshoot the budget."""
    return int(min(LONG_FETCH, max(SHORT_FETCH, budget / 16)))
