"""What reading some ranges of a topic showed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from streamest.arrays import Words
from streamest.records import Partition
from streamest.sketches.chunks import Ranges, offsets_in
from streamest.sketches.count import Count, RecordCounts
from streamest.sketches.profile import Profile

Limit = Literal["max_bytes", "max_records", "size"]  # `size`: a whole read would cost no more

_OUTSIZED = 1.5  # times the average of the other partitions
_STANDARD_ERRORS, _FEWEST_EXTRA = 5, 50  # above that average, so that it is not chance


@dataclass(frozen=True, kw_only=True)
class Findings:
    ranges: Ranges
    sizes: Mapping[Partition, int]  # records if they were all read, and otherwise offsets
    sampled: bool
    complete: bool  # the sample met --cv, or everything was read
    counts: RecordCounts
    figures: Profile | None  # None if no record had a symbol
    sketch: Words  # the theta sketch of the symbols that were read
    slots: int = 0  # of a sample
    limit: Limit | None = None  # what cut the reading short

    @classmethod
    def of_whole(cls, ranges: Ranges, count: Count, limit: Limit | None) -> "Findings":
        """`limit` applies only if the count lacks some of the offsets."""
        complete = count.records.offsets >= offsets_in(ranges)
        figures, sketch = count.figures()
        return cls(
            ranges=ranges,
            sizes={p: count.sizes[p] if complete else len(span) for p, span in ranges.items()},
            sampled=False,
            complete=complete,
            counts=count.records,
            figures=figures,
            sketch=sketch,
            limit=None if complete else limit,
        )

    @property
    def exact(self) -> bool:
        return self.complete and not self.sampled

    @property
    def partial(self) -> bool:
        """The figures are of only the records that were read, which are no fair sample."""
        return not (self.complete or self.sampled)

    @property
    def records_are_counted(self) -> bool:
        """A sample that meets no gap shows that each offset is a record."""
        return self.exact or (self.sampled and self.counts.records == self.counts.offsets)

    @property
    def offsets(self) -> int:
        return offsets_in(self.ranges)

    @property
    def density(self) -> float:
        """Records for each offset that was read. Compaction and transactions leave fewer."""
        return self.counts.records / max(1, self.counts.offsets)

    @property
    def records(self) -> int:
        """In all of the ranges. It is an estimate where a log with gaps was not read whole."""
        if self.exact:
            return self.counts.records
        return round(self.offsets * self.counts.records / max(1, self.counts.offsets))

    @property
    def symbols(self) -> int:
        """How many of those records have a symbol."""
        return round(self.records * self.counts.symbols / max(1, self.counts.records))

    @property
    def shares(self) -> Mapping[int, float]:
        """Each partition's share of `sizes`. Empty if the topic is."""
        total = sum(self.sizes.values())
        return {p.partition: size / total for p, size in self.sizes.items()} if total else {}

    @property
    def outsized(self) -> list[Partition]:
        """The partitions that are far larger than the others, the largest first."""
        total, others = sum(self.sizes.values()), len(self.sizes) - 1

        def is_outsized(partition: Partition) -> bool:
            usual = (total - self.sizes[partition]) / others
            by_chance = usual + max(_STANDARD_ERRORS * math.sqrt(usual), _FEWEST_EXTRA)
            return self.sizes[partition] >= max(_OUTSIZED * usual, by_chance)

        large = filter(is_outsized, self.sizes if others else ())
        return sorted(large, key=lambda partition: -self.sizes[partition])
