"""What a probe found."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from streamest.estimators.effective import Effective
from streamest.estimators.profile import Hot, Profile
from streamest.records import Partition
from streamest.symbols import Skip
from streamest.symbols.names import Names

_OFFSET_BITS = 47  # leaves room for 131,072 partitions


@dataclass(frozen=True, kw_only=True)
class Findings:
    extents: Mapping[Partition, range]
    sizes: Mapping[Partition, int]  # records if they were all read, and otherwise offsets
    sampled: bool
    complete: bool  # the sample met --cv, or everything was read
    has_gaps: bool
    records_read: int
    skipped: Counter[Skip]
    effective: Effective
    hot: Sequence[Hot]  # their offsets are `positions`
    names: Names
    profile: Profile | None = None  # unless sampled
    bytes_fetched: int | None = None


def positions(partition: Partition, offsets: Sequence[int]) -> Sequence[int]:
    """Numbers for records that are unique in the whole topic."""
    base = partition.partition << _OFFSET_BITS
    if isinstance(offsets, range):
        return range(base + offsets.start, base + offsets.stop)
    return [base + offset for offset in offsets]


def partition_and_offset(position: int) -> tuple[int, int]:
    return divmod(position, 1 << _OFFSET_BITS)
