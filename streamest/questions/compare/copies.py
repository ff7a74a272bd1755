"""Whether one topic is a copy of another, and what the copy has lost. It does no I/O.

In a join the values differ by nature. In a mirror, a lost update is the very fault to look for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.questions.compare.overlap import Part, examples_of
from streamest.questions.compare.side import Side
from streamest.sketches.key_set import Keys
from streamest.sketches.keysets import scaled


class Differences(NamedTuple):
    """Among the live keys that both have. Each is None where it need not agree."""

    values: Part | None  # keys whose last values differ
    counts: Part | None  # keys whose numbers of records differ


def is_copy(left: Side, right: Side) -> bool:
    """Most of the shared keys have a value in common, among their first and their last."""
    if str(left.request.selector) != str(right.request.selector):
        return False
    ours, theirs = _shared(left.keys, right.keys)
    has_common = np.zeros(len(ours.digests), np.bool_)
    for value in ours.first_value, ours.last_value:
        has_common |= (value != 0) & ((value == theirs.first_value) | (value == theirs.last_value))
    return 2 * int(has_common.sum()) > len(has_common)


def differences(left: Side, right: Side) -> Differences:
    """A key in several partitions has no last value, and compaction leaves no count to compare."""
    ours, theirs = _shared(left.live, right.live)
    periods = [side.request.period or (None, None) for side in (left, right)]

    def part(differs: NDArray[np.bool_]) -> Part:
        at = np.flatnonzero(differs)
        return Part(scaled(len(at), ours.threshold), examples_of(ours, at))

    has_other_value = (ours.last_value != theirs.last_value) & ~ours.is_split & ~theirs.is_split
    has_counts = periods[0] == periods[1] and not (left.is_compacted or right.is_compacted)
    return Differences(
        part(has_other_value) if periods[0][1] == periods[1][1] else None,
        part(ours.records != theirs.records) if has_counts else None,
    )


def _shared(left: Keys, right: Keys) -> tuple[Keys, Keys]:
    threshold = min(left.threshold, right.threshold)
    left, right = left.under(threshold), right.under(threshold)
    _, in_left, in_right = np.intersect1d(left.digests, right.digests, True, return_indices=True)
    return left.among(in_left), right.among(in_right)
