"""The time that `history` is asked for, and its windows as offsets.

A lead-in before the windows that are shown gives the judge its usual and its peaks.
It reaches back a day, so that the usual is not learnt inside an incident. It begins with 8 short
windows, and goes on in long ones that shrink towards the end. Only the front of each is read.

    ████████ █········ █······ █···· █·· █· ██ ██████████████
    └──────────────── lead-in ───────────────┘ └─── shown ───┘
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamest.judge.change import FEWEST_WINDOWS
from streamest.records import Partition
from streamest.sketches.chunks import Ranges, offsets_in
from streamest.timestamps import Unit

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
ROUND_LENGTHS = [
    *(SECOND * n for n in (1, 2, 5, 10, 15, 30)),
    *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)),
    *(HOUR * n for n in (1, 2, 3, 6, 12, 24, 48, 120, 240, 720)),
]
FEWEST_SHOWN = 50  # windows

_FIRST_PART = 8  # The first usual comes from the oldest eighth.
_SMALLEST = 150  # offsets in a front


@dataclass(frozen=True)
class Span:
    """What the user asked for, in milliseconds."""

    now: int
    since: int | None = None
    until: int | None = None
    window: int | None = None
    fewest_windows: int = FEWEST_SHOWN  # Without a `window`, the longest that gives so many.


@dataclass(frozen=True)
class Timeline:
    times: Sequence[int]  # the edges of the windows
    edges: Mapping[Partition, Sequence[int]]  # and their offsets
    lead_in: int  # the first windows, which are read only to give the judge a usual
    unit: Unit | None = None  # of the newest timestamps, if that is wrong
    disordered: Sequence[Partition] = ()  # their edges are estimates
    trimmed: int = 0  # the first windows, which retention has taken records from
    newest: int | None = None  # the time just after the log's last record
    skipped: Collection[int] = ()  # windows of the lead-in that are not read

    @property
    def windows(self) -> int:
        return len(self.times) - 1

    @property
    def length(self) -> int:
        return self.times[-1] - self.times[-2]

    @property
    def slack(self) -> int:
        """How far a record's time may be from its window, and still be in order."""
        return max(self.length, MINUTE)

    def stretches(self) -> Iterator[range]:
        """The windows to read, in runs that follow one another in the log."""
        bounds = sorted({self.trimmed - 1, *(at for at in self.skipped if at >= self.trimmed)})
        yield from (range(early + 1, late) for early, late in pairwise([*bounds, self.windows]))

    def between(self, first: int, stop: int) -> int:
        """The time from one edge to a later one, in ordinary windows."""
        return round((self.times[stop] - self.times[first]) / self.length)

    def after_retention(self, starts: Mapping[Partition, int]) -> "Timeline":
        """Given where the partitions begin by now, since retention goes on while a log is read."""
        lost = (bisect_left(at, starts.get(p, 0), hi=self.windows) for p, at in self.edges.items())
        return replace(self, trimmed=max([self.trimmed, *lost]))

    def ranges(self, windows: range) -> Ranges:
        return {p: range(at[windows.start], at[windows.stop]) for p, at in self.edges.items()}


def lead_in_starts(first: int, oldest: int, length: int, steps: int) -> list[int]:
    """The numbers of the windows at which the lead-in's begin, before the window `first`."""
    depth = min(max(FEWEST_WINDOWS, DAY // length), first - oldest)
    if depth <= FEWEST_WINDOWS + steps:
        return list(range(first - depth, first))
    apart = max(1, depth // _FIRST_PART // FEWEST_WINDOWS)
    oldest_ages = range(depth, depth - FEWEST_WINDOWS * apart, -apart)
    coarse = np.geomspace(1, oldest_ages.stop, steps).round().astype(int).tolist()
    return sorted(first - age for age in {*coarse, *oldest_ages})


def with_thin_lead_in(timeline: Timeline) -> Timeline:
    """Each coarse window is cut in two: a front of the ordinary size, and a rest to skip."""
    times, edges = [timeline.times[0]], {p: [at[0]] for p, at in timeline.edges.items()}
    skipped, trimmed = set(), 0
    for number in range(timeline.windows):
        start, stop = timeline.times[number : number + 2]
        ranges = timeline.ranges(range(number, number + 1))
        part = max(timeline.length / (stop - start), _SMALLEST / max(1, offsets_in(ranges)))
        if part < 1:
            skipped.add(len(times))
            times.append(start + round(part * (stop - start)))
            for partition, offsets in ranges.items():
                edges[partition].append(offsets.start + round(part * len(offsets)))
        times.append(stop)
        for partition, offsets in ranges.items():
            edges[partition].append(offsets.stop)
        trimmed = len(times) - 1 if number < timeline.trimmed else trimmed
    lead_in = timeline.lead_in + len(skipped)
    return replace(
        timeline, times=times, edges=edges, lead_in=lead_in, trimmed=trimmed, skipped=skipped
    )
