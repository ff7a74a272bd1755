"""What was found in a topic."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from streamest.estimators.bounded import Bounded
from streamest.estimators.profile import Profile
from streamest.estimators.sample import NO_WORDS, Words
from streamest.records import Partition
from streamest.symbols import Skip
from streamest.symbols.names import Names
from streamest.timestamps import Unit

Ranges = Mapping[Partition, range]
Limit = Literal["max_bytes", "max_records", "size"]  # `size`: a whole read would cost no more


@dataclass
class RecordCounts:
    """Of the offsets that the figures come from."""

    offsets: int = 0
    records: int = 0  # without those that are too old
    too_old: int = 0
    tombstones: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)

    @property
    def symbols(self) -> int:
        return self.records - self.skipped.total()


@dataclass(frozen=True, kw_only=True)
class Findings:
    ranges: Ranges
    sizes: Mapping[Partition, int]  # records if they were all read, and otherwise offsets
    sampled: bool
    complete: bool  # the sample met --cv, or everything was read
    counts: RecordCounts
    figures: Profile | None  # None if no record had a symbol
    sketch: Words = field(default_factory=lambda: NO_WORDS)  # the theta sketch of those read
    live: Bounded | None = None  # after a whole read of the record key
    slots: int = 0  # of a sample
    limit: Limit | None = None  # what cut the reading short
    names: Names = field(default_factory=Names)
    advice: str | None = None
    bytes_fetched: int = 0
    held_back: int = 0  # offsets behind an open transaction
    passed_over: int = 0  # offsets that --since took for old, from a few looks at them
    wrong_unit: Unit | None = None

    @property
    def exact(self) -> bool:
        return self.complete and not self.sampled

    @property
    def partial(self) -> bool:
        """The figures are of only the records that were read, which are no fair sample."""
        return not (self.complete or self.sampled)

    @property
    def is_lower_bound(self) -> bool:
        """All was read but what --since passed over, and recent records can hide there."""
        return self.exact and bool(self.passed_over)

    @property
    def records_are_counted(self) -> bool:
        """A sample that meets no gap shows that each offset is a record."""
        return self.exact or (self.sampled and self.counts.records == self.counts.offsets)

    @property
    def offsets(self) -> int:
        return offsets_in(self.ranges)

    @property
    def records(self) -> int:
        """In all of the ranges. It is an estimate where a log with gaps was not read whole."""
        if self.exact:
            return self.counts.records
        return round(self.offsets * self.counts.records / max(1, self.counts.offsets))

    @property
    def shares(self) -> Mapping[int, float]:
        """Each partition's share of `sizes`. Empty if the topic is."""
        total = sum(self.sizes.values())
        return {p.partition: size / total for p, size in self.sizes.items()} if total else {}


def offsets_in(ranges: Ranges) -> int:
    return sum(map(len, ranges.values()))
