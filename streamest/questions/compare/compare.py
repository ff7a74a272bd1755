"""The steps of a comparison: read both topics at once, intersect their keys, and name a few."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from streamest.kafka.fetch.background import BackgroundFetcher, together
from streamest.questions.compare import copies
from streamest.questions.compare.copies import Differences
from streamest.questions.compare.overlap import Overlap, count_of, overlap_of
from streamest.questions.compare.side import Side, names_of, read_side
from streamest.questions.options import Options
from streamest.symbols.names import Names
from streamest.tasks import Progress

Asked = tuple[BackgroundFetcher, str, Options]  # with the name of a topic

_FEW = 0.1  # of the smaller side's keys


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
        return self.left.request.selector.is_whole_key and self.right.request.selector.is_whole_key

    @property
    def attention(self) -> list[str]:
        sides, overlap = (self.left, self.right), self.overlap
        is_lacking = any(2 * side.counts.symbols < side.counts.records for side in sides)
        values, counts = self.differences or (None, None)
        totals_differ = self.left.counts.symbols != self.right.counts.symbols
        reasons = {
            "no_symbol": is_lacking or not any(side.counts.symbols for side in sides),
            "partial": any(side.trimmed for side in sides),
            "held_back": any(side.held_back for side in sides),
            "only_left": overlap.only_left.keys.value,
            "only_right": overlap.only_right.keys.value,
            "other_values": values and values.keys.value,
            # Past a million keys the sample can miss a few lost records, but the totals cannot.
            "other_counts": counts
            and (counts.keys.value or (totals_differ and not overlap.is_exact)),
            "other_partitions": self.is_of_keys and overlap.same_partition_ratio not in (None, 1),
            "split": self.is_of_keys and overlap.split_ratio,
        }
        return [reason for reason, applies in reasons.items() if applies]


def compare(asked: Sequence[Asked], stop: threading.Event, progress: Progress) -> Comparison:
    """Given the left side and then the right, which may be in different clusters."""
    done, totals = [0, 0], [0, 0]

    def note(side: int, its_done: int, its_total: int) -> None:
        done[side], totals[side] = its_done, its_total
        progress(sum(done), sum(totals))

    left, right = together(
        (
            fetcher,
            partial(read_side, name=name, request=request, stop=stop, progress=partial(note, at)),
        )
        for at, (fetcher, name, request) in enumerate(asked)
    )
    overlap = overlap_of(left.live, right.live)
    if len(left.request.partitions) == 1:  # Every key that was read is then in the same one.
        overlap = replace(overlap, same_partition_ratio=None, split_ratio=None)
    of_left = [*overlap.only_left.examples, *(each.key for each in overlap.moved)]
    differences = copies.differences(left, right) if copies.is_copy(left, right) else None
    of_left += [key for part in differences or () if part for key in part.examples]
    wanted = (left, of_left), (right, overlap.only_right.examples)
    names = together(
        (fetcher, partial(names_of, side=side, keys=keys, stop=stop))
        for (fetcher, *_), (side, keys) in zip(asked, wanted, strict=True)
    )
    return Comparison(left, right, overlap, differences, (names[0], names[1]))
