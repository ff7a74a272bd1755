"""The time that `history` is asked for, and its windows as offsets."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from streamest.records import Partition
from streamest.sketches.chunks import Ranges
from streamest.timestamps import Unit

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
ROUND_LENGTHS = [
    *(SECOND * n for n in (1, 2, 5, 10, 15, 30)),
    *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)),
    *(HOUR * n for n in (1, 2, 3, 6, 12, 24, 48, 120, 240, 720)),
]
FEWEST_SHOWN = 50  # windows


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
