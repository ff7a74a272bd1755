"""The time that `history` is asked for, and its windows as offsets."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamest.probe.findings import Ranges
from streamest.records import Partition
from streamest.timestamps import Unit

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000


@dataclass(frozen=True)
class Span:
    """What the user asked for, in milliseconds."""

    now: int
    since: int | None = None
    until: int | None = None
    window: int | None = None


@dataclass(frozen=True)
class Timeline:
    times: Sequence[int]  # the edges of the windows
    edges: dict[Partition, Sequence[int]]  # and their offsets
    lead_in: int  # the first windows, which are read only to give the judge a usual
    unit: Unit | None = None  # of the newest timestamps, if that is wrong
    disordered: Sequence[Partition] = ()  # their edges are estimates
    trimmed: int = 0  # the first windows, which retention has taken records from

    @property
    def windows(self) -> int:
        return len(self.times) - 1

    @property
    def length(self) -> int:
        return self.times[1] - self.times[0]

    @property
    def slack(self) -> int:
        """How far a record's time may be from its window, and still be in order."""
        return max(self.length, MINUTE)

    def ranges(self, windows: range) -> Ranges:
        return {p: range(at[windows.start], at[windows.stop]) for p, at in self.edges.items()}
