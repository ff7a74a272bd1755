"""The rule about shares, which finds the kinds `missing`, `reshaped`, `moved` and `hot`.

A share is odd if it is large enough to matter, and several times its peak. The rules about counts
learn a slow change as fast as it arrives, and this one does not.

- A length also has the peaks of its two neighbours, since serial numbers gain a digit.
- A trait of a busy key also has its peak among all keys.
- A schema id is odd only where the keys had another.
- When a producer stops, the other shares rise. So if the window has more than halved in two hours,
  each share is scaled down to match. For `missing`, the peak is scaled up by any fall.
- A change ends when its shares have fallen halfway from the threshold to their peaks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from streamest.judge.change import (
    ACCEPTED_AFTER,
    IN_A_ROW,
    WEEK,
    Change,
    Evidence,
    News,
    ShareKind,
)
from streamest.judge.measures import (
    BUSY,
    EMPTY_KEY,
    FEWEST_KEYS,
    MEASURES,
    RARE_LENGTH,
    Measured,
    Name,
    without_keys,
)
from streamest.judge.peaks import Peaks, Seen, Shares, highest, without
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.symbols import traits

_DAILY_FALL = 2  # times, by which traffic and keys may shrink in two hours of an ordinary evening


@dataclass
class Streak:
    """Odd windows that have a trait in common. From the second on, they are a change."""

    change: Change
    time: int  # of the first
    before: dict[str, float]  # the peak of each of its traits
    highest: dict[str, float]  # share of each
    lasted: int = 1
    calm: int = 0

    @property
    def is_accepted(self) -> bool:
        return self.lasted >= ACCEPTED_AFTER


class ShareJudge:
    """It follows the changes of one kind, in all the measures of that kind."""

    def __init__(self, kind: ShareKind) -> None:
        self.kind = kind
        self.peaks = {name: Peaks() for name, measure in MEASURES.items() if measure.kind == kind}
        self.suspect: Streak | None = None  # of only the newest window
        self.changes: list[Streak] = []  # under way, or accepted

    @property
    def strengths(self) -> Shares | None:
        """Of the newest change, unless the last window was free of it."""
        return self.changes[-1].highest if self.changes and not self.changes[-1].calm else None

    @property
    def _knows_no_spelling(self) -> bool:
        """Then only the empty key is news: it is what a null key becomes by mistake."""
        return self.kind == "reshaped" and not self.peaks["reshaped"].learnt

    def feed(self, window: Window, time: int, *, may_learn: bool) -> tuple[bool | None, list[News]]:
        """Returns whether the window is odd, or None if that cannot be told."""
        # The few keys of a health check say nothing of the spellings that the morning will bring.
        may_learn &= self.kind in ("hot", "missing") or window.distinct >= FEWEST_KEYS
        taken = {
            name: measured
            for name, peaks in self.peaks.items()
            if (peaks.is_ready or may_learn) and (measured := MEASURES[name].take(window))
        }
        keyless = without_keys(window) if self._knows_no_spelling else None
        if keyless:
            taken = {"busy": keyless}
        elif self._knows_no_spelling and "reshaped" in taken:
            self.peaks["busy"] = Peaks()  # The time without keys says nothing about these.
        if not taken:
            return None, []
        seen = {name: measured.seen for name, measured in taken.items()}
        news = [item for streak in self.changes.copy() for item in self._go_on(streak, seen, time)]
        going_on = [streak for streak in self.changes if not (streak.calm or streak.is_accepted)]
        ready = [name for name in taken if self.peaks[name].is_ready]
        odd = {
            evidence.trait: evidence for name in ready for evidence in self._odd(name, taken[name])
        }
        suspect, self.suspect = self.suspect, None
        if odd and going_on:  # A rollout brings its rarer traits later.
            self._widen(going_on[0], odd)
        elif odd and suspect and odd.keys() & suspect.before.keys():
            change = suspect.change._replace(evidence=self._most_telling(odd))
            self.changes.append(streak := Streak(change, suspect.time, {}, {}, IN_A_ROW))
            self._widen(streak, odd)
            news.append(News("began", change))
        elif odd:
            change = Change(self.kind, window.start, self._most_telling(odd))
            self.suspect = Streak(
                change, time, {t: evidence.peak for t, evidence in odd.items()}, {}
            )
        # A time without keys must not hide their next loss.
        if keyless or window.symbols >= FEWEST_RECORDS:
            for name, latest in seen.items():
                healthy = without(latest.shares, self._under_way())
                self.peaks[name].note(latest._replace(shares=healthy), time)
        return bool(odd or going_on) if ready else None, news

    def _under_way(self) -> set[str]:
        return {
            trait for change in self.changes if not change.is_accepted for trait in change.before
        }

    def _odd(self, name: Name, measured: Measured) -> Iterator[Evidence]:
        """When a producer stops, the others' shares rise. A steep fall must not pass for news."""
        (shares, size, level), threshold = measured.seen, MEASURES[name].threshold
        fall = min(1, size / self.peaks[name].size)
        for trait in sorted({*measured.supported} - self._under_way()):
            if (share := shares.get(trait, 0)) < threshold.least:
                continue
            peak = self._peak(trait, level)
            if name == "missing":  # Its peak is exact, and shows what the fall alone would give.
                is_odd = share >= threshold.over(peak / fall)
            else:
                is_odd = share * min(1, _DAILY_FALL * fall) >= threshold.over(peak)
            if is_odd:
                is_length = traits.is_length(trait.removeprefix(BUSY))
                yield Evidence(trait, share, max(peak, RARE_LENGTH * is_length))

    def _peak(self, trait: str, level: int) -> float:
        peaks, similar = self.peaks[self.kind], traits.with_neighbours(trait.removeprefix(BUSY))
        if self._knows_no_spelling and trait != EMPTY_KEY:
            return 1
        if trait.startswith(BUSY):
            among_busy = self.peaks["busy"].of([BUSY + name for name in similar], level)
            return max(among_busy, peaks.of(similar, 0))
        # Other binary keys can look framed for a while. So an id is news only after another id.
        if traits.is_schema_id(trait) and not any(map(traits.is_schema_id, peaks.traits)):
            return 1
        return peaks.of(similar, level)

    def _measure_of(self, trait: str) -> Name:
        return "busy" if trait.startswith(BUSY) else self.kind

    def _most_telling(self, odd: Mapping[str, Evidence]) -> Evidence:
        """Of the traits that about as many keys have as any. Many keys tell more than one."""
        among = [evidence for evidence in odd.values() if not evidence.trait.startswith(BUSY)] or [
            *odd.values()
        ]
        most = max(evidence.share for evidence in among)
        common = [evidence for evidence in among if evidence.share >= most / 2]
        if self.kind != "reshaped":
            return min(common, key=lambda evidence: evidence.peak)
        return min(
            common,
            key=lambda evidence: (traits.rank(evidence.trait.removeprefix(BUSY)), -evidence.share),
        )

    def _widen(self, streak: Streak, odd: Mapping[str, Evidence]) -> None:
        streak.before |= {trait: evidence.peak for trait, evidence in odd.items()}
        streak.highest |= {trait: evidence.share for trait, evidence in odd.items()}
        for peaks in self.peaks.values():
            peaks.leave_out(odd)

    def _go_on(self, streak: Streak, seen: Mapping[Name, Seen], time: int) -> list[News]:
        """A share must fall halfway back to its peak, or a canary at the threshold would flap."""
        left = {}
        for trait, peak in streak.before.items():
            name = self._measure_of(trait)
            share = seen[name].shares.get(trait, 0) if name in seen else 0
            if share >= (MEASURES[name].threshold.over(peak) + peak) / 2:
                left[trait] = Evidence(trait, share, peak)
        streak.calm = 0 if left else streak.calm + 1
        if streak.calm >= IN_A_ROW:
            self.changes.remove(streak)
            for peaks in self.peaks.values() if streak.is_accepted else ():
                peaks.lower(streak.before, streak.time)
            return [News("recovered", streak.change)]
        if not left:
            return []
        streak.lasted += 1
        streak.highest = highest(
            streak.highest, {t: evidence.share for t, evidence in left.items()}
        )
        streak.change = streak.change._replace(evidence=self._most_telling(left))
        if streak.lasted == ACCEPTED_AFTER:
            for name, measured in seen.items():
                named = {t: s for t, s in streak.highest.items() if self._measure_of(t) == name}
                self.peaks[name].add(named, measured.level, time)
            return [News("accepted", streak.change)]
        if streak.is_accepted and time - streak.time > WEEK:
            self.changes.remove(streak)
        return []
