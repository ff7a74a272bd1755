"""Whether a change pages. Every command and daemon gets its answer from here.

A change pages unless it is routine: its like has come twice in the last week, and recovered both
times. It is then excused until it has lasted two windows more than the longer of those.

    night 1  ███      pages
    night 2  ████     pages
    night 3  ░░░░     excused
    night 4  ░░░░░██  pages from its sixth window
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from streamest.judge.change import ACCEPTED_AFTER, IN_A_ROW, WEEK, Kind
from streamest.judge.peaks import Shares, highest

_TIMES = 2  # that a change must have come and gone
_GRACE = 2  # windows
_ALIKE = 3  # A change that is so many times as strong as an earlier one is not its like.
_MOST_REMEMBERED = 20  # incidents of one kind


@dataclass
class Incident:
    """A change of one kind, from its beginning to its recovery."""

    time: int  # when it began
    strengths: Shares  # the highest of each odd share, or of the factor by which the count moved
    lasted: int = IN_A_ROW  # windows in which it showed
    excuse: int = 0  # It is excused until it has lasted so long.

    @property
    def is_excused(self) -> bool:
        return self.lasted < self.excuse

    def is_like(self, earlier: "Incident") -> bool:
        known = earlier.strengths
        return all(now < _ALIKE * known.get(name, 0) for name, now in self.strengths.items())


@dataclass
class Routine:
    present: dict[Kind, Incident] = field(default_factory=dict)  # under way, or accepted
    recovered: dict[Kind, list[Incident]] = field(default_factory=dict)  # the oldest first

    def begin(self, kind: Kind, strengths: Shares, time: int) -> None:
        incident = self.present[kind] = Incident(time, strengths)
        incident.excuse = self._excuse(kind, incident, time)

    def go_on(self, kind: Kind, strengths: Shares, windows: int, time: int) -> None:
        """The change has shown for so many more windows. It loses its excuse if it gets worse."""
        incident = self.present[kind]
        was_excused = incident.is_excused
        incident.lasted += windows
        incident.strengths = highest(incident.strengths, strengths)
        if was_excused:
            incident.excuse = max(self._excuse(kind, incident, time), incident.lasted)

    def recover(self, kind: Kind) -> None:
        """Only the last two of a sort are kept, so a frequent job cannot push out a nightly one."""
        incident, earlier = self.present.pop(kind), self.recovered.get(kind, [])
        twins = [other for other in earlier if other.is_like(incident) and incident.is_like(other)]
        kept = [other for other in earlier if other not in twins[: 1 - _TIMES]]
        self.recovered[kind] = [*kept, incident][-_MOST_REMEMBERED:]

    def is_excused(self, kind: Kind) -> bool:
        return kind in self.present and self.present[kind].is_excused

    def pages(self, under_way: Collection[Kind]) -> Mapping[Kind, bool]:
        """A page ends when its change is accepted, but one that began late gets its full time."""
        return {
            kind: not incident.is_excused
            and (
                kind in under_way
                or (incident.excuse > 0 and incident.lasted < incident.excuse + ACCEPTED_AFTER)
            )
            for kind, incident in self.present.items()
        }

    def _excuse(self, kind: Kind, incident: Incident, time: int) -> int:
        recent = (other for other in self.recovered.get(kind, ()) if time - other.time <= WEEK)
        lengths = [other.lasted for other in recent if incident.is_like(other)][-_TIMES:]
        return max(lengths) + _GRACE if len(lengths) == _TIMES else 0
