"""What was found in a topic."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from streamest.estimators.bounded import Bounded
from streamest.estimators.hot import Hot
from streamest.estimators.profile import Profile
from streamest.estimators.sample import NO_WORDS, Words
from streamest.estimators.spread import SplitKeys
from streamest.probe.placement import PlacingRule
from streamest.records import Partition
from streamest.symbols import Skip
from streamest.symbols.names import Names
from streamest.timestamps import Unit

Ranges = Mapping[Partition, range]
Limit = Literal["max_bytes", "max_records", "size"]  # `size`: a whole read would cost no more

_OUTSIZED = 1.5  # times the average of the other partitions
_STANDARD_ERRORS, _FEWEST_EXTRA = 5, 50  # above that average, so that it is not chance


@dataclass
class RecordCounts:
    """Of the offsets that the figures come from."""

    offsets: int = 0
    records: int = 0  # without those that are too old
    tombstones: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)

    @property
    def symbols(self) -> int:
        return self.records - self.skipped.total()


class HotKey(NamedTuple):
    key: bytes
    hot: Hot  # its share is of all the records of its partition


class StaleKeys(NamedTuple):
    """Of the live keys, those that another partition has deleted."""

    certain: int
    doubtful: int  # which of the two partitions was written last is unknown
    is_of_all: bool  # or else there may be more


@dataclass(frozen=True)
class Placing:
    partitions: int  # of the topic, whichever were read
    rules: Mapping[PlacingRule, float] | None  # None if there are too few keys or partitions
    split: SplitKeys
    hot: Mapping[int, list[HotKey] | None]  # by partition; None if too little of it was sampled

    @property
    def succession(self) -> list[PlacingRule]:
        """The rules from the oldest to today's, if one partitioner is behind them all."""
        rules = list(self.rules or ())
        if len({rule.partitioner for rule in rules}) != 1:
            return []
        return sorted({*rules, rules[0]._replace(partitions=self.partitions)})


@dataclass(frozen=True)
class Description:
    shapes: list[tuple[str, float]]
    schema_ids: list[int]
    placing: Placing | None  # only where the symbol is the key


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
    stale: StaleKeys | None = None  # with `live`, if every partition was read
    description: Description | None = None  # if the request describes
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

        found = filter(is_outsized, self.sizes if others else ())
        return sorted(found, key=lambda partition: -self.sizes[partition])


def offsets_in(ranges: Ranges) -> int:
    return sum(map(len, ranges.values()))
