"""What two sets of keys have in common. It does no I/O."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import Indexes
from streamest.sketches.bounded import Bounded
from streamest.sketches.chunks import partitions_of
from streamest.sketches.hot import Hot
from streamest.sketches.key_count import scaled
from streamest.sketches.key_set import Keys

_EXAMPLES = 3


class Part(NamedTuple):
    keys: Bounded
    examples: list[Hot]  # Only their digests and positions mean anything.


class Moved(NamedTuple):
    """An example of a shared key that is in other partitions on the right."""

    key: Hot  # on the left
    right: int  # a partition


@dataclass(frozen=True)
class Overlap:
    both: Bounded
    only_left: Part
    only_right: Part
    same_partition_ratio: float | None  # of the shared keys, if there are any
    split_ratio: float | None  # of those, the ones that one side has in several partitions
    moved: list[Moved]
    is_exact: bool


def count_of(keys: Keys) -> Bounded:
    return scaled(len(keys.digests), keys.threshold)


def overlap_of(all_left: Keys, all_right: Keys) -> Overlap:
    """A key has the same partitions on both sides if its lowest and its highest agree."""
    threshold = min(all_left.threshold, all_right.threshold)
    left, right = all_left.under(threshold), all_right.under(threshold)
    _, in_left, in_right = np.intersect1d(left.digests, right.digests, True, return_indices=True)
    lowest = partitions_of(left.first[in_left]), partitions_of(right.first[in_right])
    highest = partitions_of(left.last[in_left]), partitions_of(right.last[in_right])
    is_same = (lowest[0] == lowest[1]) & (highest[0] == highest[1])
    is_split = (lowest[0] != highest[0]) | (lowest[1] != highest[1])
    differing = np.flatnonzero(highest[0] != highest[1])[:_EXAMPLES]

    def bounded(sampled: int, *wholes: Keys) -> Bounded:
        """A part is no larger than its whole, whose count may be exact where this one is not."""
        most = min(count_of(whole).high or 0 for whole in wholes)
        return Bounded(*(min(bound or 0, most) for bound in scaled(sampled, threshold)))

    def only(keys: Keys, shared: Indexes, whole: Keys) -> Part:
        alone = np.delete(np.arange(len(keys.digests)), shared)
        return Part(bounded(len(alone), whole), examples_of(keys, alone))

    return Overlap(
        both=bounded(len(in_left), all_left, all_right),
        only_left=only(left, in_left, all_left),
        only_right=only(right, in_right, all_right),
        same_partition_ratio=float(is_same.mean()) if len(is_same) else None,
        split_ratio=float(is_split.mean()) if len(is_split) else None,
        moved=list(
            map(Moved, examples_of(left, in_left[differing]), highest[1][differing].tolist())
        ),
        is_exact=threshold == 2**64 - 1,
    )


def examples_of(keys: Keys, among: Indexes) -> list[Hot]:
    return [Hot(f"{keys.digests[at]:016x}", 0, int(keys.last[at])) for at in among[:_EXAMPLES]]
