"""Which offsets of a topic a round of `watch` covers. No timestamp has a say in that."""

from collections import deque
from collections.abc import Mapping

from streamest.records import Partition
from streamest.sketches.chunks import Ranges, offsets_in, overlap

FIRST_OFFSETS = 100_000  # the newest of a topic, for a round that has none before it
FEWEST_OFFSETS = 1000  # a slower topic's window reaches back
MOST_ROUNDS = 12


class Offsets:
    """Where a topic's partitions ended in the last few rounds."""

    def __init__(self) -> None:
        self.held: Ranges = {}  # by the log
        self.new: Ranges = {}  # since the round before
        self.lost = 0  # offsets that came since then, and have been deleted already
        self.window: Ranges = {}  # that the gauges describe
        self.is_first = True  # there was no round before, so `new` is only a guess
        self._id: str | None = None
        self._ends: deque[Mapping[Partition, int]] = deque(maxlen=MOST_ROUNDS + 1)

    def advance(self, topic_id: str | None, held: Ranges) -> None:
        ends = {partition: each.stop for partition, each in held.items()}
        shrank = self._ends and any(ends.get(p, -1) < end for p, end in self._ends[-1].items())
        if shrank or topic_id != self._id:  # made again, or truncated
            self._ends.clear()
        self.is_first = not self._ends
        if self.is_first:
            self._ends.append({p: each.start for p, each in _newest(held, FIRST_OFFSETS).items()})
        self._id = topic_id

        def since(starts: Mapping[Partition, int]) -> Ranges:
            return {p: overlap(range(starts.get(p, 0), ends[p]), held[p]) for p in held}

        ranges = new = since(self._ends[-1])
        for earlier in list(self._ends)[-2 : -MOST_ROUNDS - 1 : -1]:
            if not offsets_in(new) or (lacking := FEWEST_OFFSETS - offsets_in(ranges)) <= 0:
                break
            before = {p: range(each.start, ranges[p].start) for p, each in since(earlier).items()}
            more = _newest(before, lacking)
            ranges = {p: range(each.start - len(more[p]), each.stop) for p, each in ranges.items()}
        self.lost = sum(max(0, its.start - self._ends[-1].get(p, 0)) for p, its in held.items())
        self._ends.append(ends)
        self.held, self.new, self.window = held, new, ranges


def _newest(ranges: Ranges, most: int) -> Ranges:
    """The same share of each range, from its end."""
    total = max(offsets_in(ranges), most)
    return {p: each[len(each) * (total - most) // total :] for p, each in ranges.items()}
