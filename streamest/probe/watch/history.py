"""Which offsets of a topic a round of `watch` covers. No timestamp has a say in that."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from streamest.kafka.cluster import Extent, Topic
from streamest.probe.fetching.chunks import overlap
from streamest.probe.findings import Ranges, offsets_in
from streamest.records import Partition

FIRST_OFFSETS = 100_000  # the newest of a topic, for a round that has none before it
FEWEST_OFFSETS = 1000  # a slower topic's window reaches back
MOST_ROUNDS = 12


@dataclass(frozen=True)
class Window:
    ranges: Ranges
    new: int  # of its offsets, those that came since the round before


class History:
    """Where a topic's partitions ended in the last few rounds."""

    def __init__(self) -> None:
        self._id: str | None = None
        self._ends: deque[Mapping[Partition, int]] = deque(maxlen=MOST_ROUNDS + 1)
        self.window: Window | None = None

    def advance(self, topic: Topic, extents: Mapping[Partition, Extent]) -> Window:
        held = {partition: extent.offsets for partition, extent in extents.items()}
        ends = {partition: each.stop for partition, each in held.items()}
        shrank = self._ends and any(ends.get(p, -1) < end for p, end in self._ends[-1].items())
        if shrank or topic.id != self._id:  # made again, or truncated
            self._ends.clear()
        if not self._ends:
            self._ends.append({p: each.start for p, each in _newest(held, FIRST_OFFSETS).items()})
        self._id = topic.id

        def since(starts: Mapping[Partition, int]) -> Ranges:
            return {p: overlap(range(starts.get(p, 0), ends[p]), held[p]) for p in held}

        ranges = since(self._ends[-1])
        new = offsets_in(ranges)
        for earlier in list(self._ends)[-2 : -MOST_ROUNDS - 1 : -1]:
            if not new or (lacking := FEWEST_OFFSETS - offsets_in(ranges)) <= 0:
                break
            before = {p: range(each.start, ranges[p].start) for p, each in since(earlier).items()}
            more = _newest(before, lacking)
            ranges = {p: range(each.start - len(more[p]), each.stop) for p, each in ranges.items()}
        self._ends.append(ends)
        self.window = Window(ranges, new)
        return self.window


def _newest(ranges: Ranges, most: int) -> Ranges:
    """The same share of each range, from its end."""
    total = max(offsets_in(ranges), most)
    return {p: each[len(each) * (total - most) // total :] for p, each in ranges.items()}
