"""The steps of a comparison: read both topics, intersect their keys, and name a few.

Values are compared only if one topic is a copy of the other. In a join they differ by nature.
In a mirror, a lost update is the very fault to look for.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.kafka.fetch.background import BackgroundFetcher, together
from streamest.questions.compare.overlap import Overlap, Part, count_of, examples_of, overlap_of
from streamest.questions.compare.side import Side, names_of, read_side
from streamest.questions.notes import Notes, those_that_apply
from streamest.questions.options import Options
from streamest.sketches.key_count import scaled
from streamest.sketches.key_set import Keys
from streamest.sketches.names import Names
from streamest.tasks import Progress

Asked = tuple[BackgroundFetcher, str, Options]  # with the name of a topic

_FEW = 0.1  # of the smaller side's keys


class Differences(NamedTuple):
    """Among the live keys that both have. Each is None where it need not agree."""

    values: Part | None  # keys whose last values differ
    counts: Part | None  # keys whose numbers of records differ


def is_copy(left: Side, right: Side) -> bool:
    """Most of the shared keys have a value in common, among their first and their last."""
    if str(left.options.selector) != str(right.options.selector):
        return False
    ours, theirs = _shared(left.keys, right.keys)
    has_common = np.zeros(len(ours.digests), np.bool_)
    for value in ours.first_value, ours.last_value:
        has_common |= (value != 0) & ((value == theirs.first_value) | (value == theirs.last_value))
    return 2 * int(has_common.sum()) > len(has_common)


def _differences(left: Side, right: Side) -> Differences:
    """A key in several partitions has no last value, and compaction leaves no count to compare."""
    ours, theirs = _shared(left.live, right.live)
    periods = [side.options.period or (None, None) for side in (left, right)]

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


@dataclass(frozen=True)
class Comparison:
    left: Side
    right: Side
    overlap: Overlap  # of the live keys
    differences: Differences | None  # only if the right is a copy of the left
    names: tuple[Names, Names]  # of the examples on the left, and on the right

    @property
    def has_few_in_common(self) -> bool:
        fewer = min(count_of(side.live).value or 0 for side in (self.left, self.right))
        return (self.overlap.both.value or 0) < _FEW * fewer

    @property
    def is_of_keys(self) -> bool:
        """Only then do the partitions matter, since a producer does not place by a field."""
        return self.left.options.selector.is_whole_key and self.right.options.selector.is_whole_key

    @property
    def has_other_partitions(self) -> bool:
        return self.is_of_keys and self.overlap.same_partition_ratio not in (None, 1)

    @property
    def attention(self) -> Notes:
        sides, overlap = (self.left, self.right), self.overlap
        is_lacking = any(side.counts.mostly_lack_symbols for side in sides)
        is_lacking |= not any(side.counts.symbols for side in sides)
        is_trimmed = any(side.trimmed for side in sides)
        is_held_back = any(side.held_back for side in sides)
        values, counts = self.differences or (None, None)
        # Past a million keys the sample can miss a few lost records, but the totals cannot.
        totals_differ = not overlap.is_exact and sides[0].counts.symbols != sides[1].counts.symbols
        counts_differ = counts and (counts.keys.value or totals_differ)
        values_differ = values and values.keys.value
        reasons = {
            "no_symbol": is_lacking and "most records lack the symbol, or there are none",
            "partial": is_trimmed and "retention removed records during the read",
            "held_back": is_held_back and "an open transaction holds records back",
            "only_left": overlap.only_left.keys.value and "only A has some",
            "only_right": overlap.only_right.keys.value and "only B has some",
            "other_values": values_differ and "some have another last value in the copy",
            "other_counts": counts_differ and "some have another number of records in the copy",
            "other_partitions": self.has_other_partitions and "some are in other partitions",
            "split": self.is_of_keys and overlap.split_ratio and "some are in several partitions",
        }
        return those_that_apply(reasons)


def compare(asked: Sequence[Asked], stop: threading.Event, progress: Progress) -> Comparison:
    """Given the left side and then the right, which may be in different clusters."""
    done, totals = [0, 0], [0, 0]

    def note(side: int, side_done: int, side_total: int) -> None:
        done[side], totals[side] = side_done, side_total
        progress(sum(done), sum(totals))

    left, right = together(
        (
            fetcher,
            partial(read_side, name=name, options=options, stop=stop, progress=partial(note, at)),
        )
        for at, (fetcher, name, options) in enumerate(asked)
    )
    overlap = overlap_of(left.live, right.live)
    if len(left.options.partitions) == 1:  # Every key that was read is then in the same one.
        overlap = replace(overlap, same_partition_ratio=None, split_ratio=None)
    of_left = [*overlap.only_left.examples, *(moved.key for moved in overlap.moved)]
    differences = _differences(left, right) if is_copy(left, right) else None
    of_left += [key for part in differences or () if part for key in part.examples]
    wanted = (left, of_left), (right, overlap.only_right.examples)
    names = together(
        (fetcher, partial(names_of, side=side, keys=keys, stop=stop))
        for (fetcher, *_), (side, keys) in zip(asked, wanted, strict=True)
    )
    return Comparison(left, right, overlap, differences, (names[0], names[1]))
