"""The most that each share has been while the topic was healthy.

A window counts only once it is 24 windows old. So a release that is rolled out over two hours
cannot raise the peak that it is measured against.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from streamest.judge.change import ACCEPTED_AFTER, DAY, FEWEST_WINDOWS, WEEK

Shares = Mapping[str, float]

_DAYS = WEEK // DAY + 1  # with records, of which the newest has only begun
_SIZES = 3  # windows


class Seen(NamedTuple):
    """In one window."""

    shares: Shares
    size: float  # what they are shares of
    level: int = 0  # A peak holds for the windows whose level is at most one higher.


@dataclass
class Peaks:
    """A time is a count of windows, including those that had no record."""

    learnt: int = 0  # of the first windows, which count at once
    young: list[Seen] = field(default_factory=list)
    days: dict[int, dict[int, dict[str, float]]] = field(default_factory=dict)  # and then by level
    sizes: list[float] = field(default_factory=list)  # of the windows that were added last

    @property
    def is_ready(self) -> bool:
        return self.learnt >= FEWEST_WINDOWS

    @property
    def size(self) -> float:
        """That of the windows which were the last to count."""
        return median(self.sizes)

    @property
    def traits(self) -> set[str]:
        """Those that have a peak."""
        return {trait for day in self.days.values() for shares in day.values() for trait in shares}

    def of(self, traits: Iterable[str], level: int) -> float:
        """The highest peak of these traits."""
        levels = [(at, shares) for day in self.days.values() for at, shares in day.items()]
        lowest = min(level - 1, max((at for at, _ in levels), default=0))
        known = [shares for at, shares in levels if at >= lowest]
        return max((shares.get(trait, 0) for trait in traits for shares in known), default=0)

    def note(self, seen: Seen, time: int) -> None:
        self.young.append(seen)
        if not self.is_ready or len(self.young) >= ACCEPTED_AFTER:
            self.learnt = min(FEWEST_WINDOWS, self.learnt + 1)
            oldest = self.young.pop(0)
            self.sizes = [*self.sizes, oldest.size][-_SIZES:]
            self.add(oldest.shares, oldest.level, time)

    def add(self, shares: Shares, level: int, time: int) -> None:
        """Raise the peaks to these shares now, without the usual wait of 24 windows."""
        if not shares:
            return
        peaks = self.days.setdefault(time // DAY, {}).setdefault(level, {})
        peaks.update(highest(peaks, shares))
        if len(self.days) > _DAYS:
            del self.days[min(self.days)]

    def leave_out(self, traits: Collection[str]) -> None:
        """These are in a change, whose first traces must not hide a second try."""
        self.young = [seen._replace(shares=without(seen.shares, traits)) for seen in self.young]

    def lower(self, peaks: Shares, since: int) -> None:
        """An accepted change has recovered, so its traits get back the peaks that they had."""
        self.leave_out(peaks)
        for day, levels in self.days.items():
            for shares in levels.values() if day >= since // DAY else ():
                shares.update({t: min(shares[t], peaks[t]) for t in peaks if t in shares})


def highest(first: Shares, second: Shares) -> dict[str, float]:
    return {**first, **{t: share for t, share in second.items() if share > first.get(t, 0)}}


def without(shares: Shares, traits: Collection[str]) -> dict[str, float]:
    return {trait: share for trait, share in shares.items() if trait not in traits}
