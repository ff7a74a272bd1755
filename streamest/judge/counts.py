"""Keeping the usual, and following the changes that the rules about counts find.

Each kind is followed by itself, so that keys which are being `replaced` can still collapse. Odd
windows stay out of the usual until their change is accepted, and then they become it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from streamest.judge.change import (
    ACCEPTED_AFTER,
    FEWEST_WINDOWS,
    IN_A_ROW,
    WEEK,
    Change,
    CountKind,
    Kind,
    News,
)
from streamest.judge.peaks import Shares
from streamest.judge.rules import LOST_RETURNS, Decision, Past, Rule, decide, usual_returning
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.sketches import theta

USUAL_WINDOWS = 12
# The usual, the one before it, and the windows of each change that can be under way at once.
MOST_WINDOWS = 5 * USUAL_WINDOWS

# A change that begins late in a window passes for normal, and must not vouch for its own keys.
_TOO_NEW = 2
_REPLACEMENTS_REPORTED = 2  # in a week. After that, they are what the topic does.
# The first rule that fits decides, so a verdict says nothing of the kinds whose rules come later.
_ORDER = {"collapsed": 1, "exploded": 1, "replaced": 2, "normal": 3}


class Comparison(NamedTuple):
    """Of a window with a usual."""

    decision: Decision = Decision(None, Rule.NO_USUAL)
    usual_distinct: float | None = None  # d₀
    returning: float | None = None  # r
    is_by_former: bool = False  # The window is like the usual from before an accepted change.


@dataclass
class Streak:
    """Odd windows of one kind. From the second on, they are a change."""

    kind: CountKind
    start: int | None
    windows: list[Past]  # the newest
    lasted: int = 1
    calm: int = 0  # windows in a row that show that the change is over

    @property
    def change(self) -> Change:
        return Change(self.kind, self.start)

    def extend(self, now: Past) -> None:
        self.windows, self.lasted = [*self.windows, now][-USUAL_WINDOWS:], self.lasted + 1


@dataclass
class CountJudge:
    factor: float
    number: int = 0  # of the newest window
    usual: list[Past] = field(default_factory=list)
    busy: list[int] = field(default_factory=list)  # the newest windows with enough records
    steady: bool = False  # most windows had enough records, up to the newest of the usual
    suspect: Streak | None = None  # of only the newest window
    under_way: list[Streak] = field(default_factory=list)
    calm: list[Past] = field(default_factory=list)  # normal windows that wait to join the usual
    accepted: list[Change] = field(default_factory=list)
    former: list[Past] = field(default_factory=list)  # the usual from before those
    replacements: list[int] = field(default_factory=list)  # when the keys were last replaced

    @property
    def kept(self) -> list[Past]:
        streaks = filter(None, (self.suspect, *self.under_way))
        return [*self.usual, *self.calm, *self.former, *(p for s in streaks for p in s.windows)]

    def feed(self, window: Window, missed: int, unread: int) -> tuple[Comparison, list[News]]:
        self._advance(window, missed, unread)
        now, usual = Past(window, self.number), self.usual
        comparison = Comparison()
        if self.steady:
            comparison = self._compare(now, usual, [streak.change for streak in self.under_way])
        has_moved = _factor(window, comparison.usual_distinct) >= self.factor
        if self.accepted and (has_moved or comparison.decision.verdict != "normal"):
            by_former = self._compare(now, self.former, self.accepted)
            if by_former.decision.verdict == "normal":
                comparison, usual = by_former._replace(is_by_former=True), self.former
        if self.turns_over and not self.under_way:
            comparison = self._excuse_turnover(comparison)

        verdict = comparison.decision.verdict
        if verdict == "normal":
            return comparison, self._follow_normal(now, usual)
        self.calm = []
        if verdict:
            return comparison, self._follow_odd(now, verdict)
        return comparison, self._follow_unjudged(now, comparison)

    def strengths(self, window: Window, compared: Comparison) -> Iterator[tuple[Kind, Shares]]:
        """The changes that still showed in this last window, and how far its count has moved."""
        verdict, usual = compared.decision.verdict, compared.usual_distinct
        if verdict and not compared.is_by_former:
            yield from ((change.kind, {}) for change in self.accepted)
        for streak in self.under_way:
            if verdict and not streak.calm:
                yield (
                    streak.kind,
                    {"count": _factor(window, usual)} if streak.kind == verdict else {},
                )

    def _advance(self, window: Window, missed: int, unread: int) -> None:
        self.number += missed + unread + 1
        self.busy = [number + unread for number in self.busy]  # Unread windows are no lull.
        if window.records >= FEWEST_RECORDS:
            self.busy = [*self.busy, self.number][-FEWEST_WINDOWS:]
        if self.former and self.number - self.former[-1].number > WEEK:
            self.accepted, self.former = [], []
        if missed:
            self._break_streaks()

    def _compare(self, now: Past, usual: Sequence[Past], changes: Sequence[Change]) -> Comparison:
        if len(usual) < FEWEST_WINDOWS:
            return Comparison()
        returning = _returning(now.window, usual)
        late = now.number - usual[-1 - _TOO_NEW].number - 1 - _TOO_NEW
        if changes:  # Otherwise time alone would end them.
            is_replaced = any(change.kind == "replaced" for change in changes)
            late = 0 if is_replaced else min(late, USUAL_WINDOWS - _TOO_NEW - 1)
        return Comparison(
            decide(now.window, returning, usual, late, self.factor),
            median(past.window.distinct for past in usual),
            returning.share if returning.shares else None,
        )

    @property
    def turns_over(self) -> bool:
        recent = sum(self.number - replacement <= WEEK for replacement in self.replacements)
        return recent >= _REPLACEMENTS_REPORTED

    def _excuse_turnover(self, comparison: Comparison) -> Comparison:
        """A usual that holds a replacement hides the next one, so that is noted by r alone."""
        r = comparison.returning
        if r is not None and r < usual_returning(self.usual) / LOST_RETURNS:
            self._note_replacement()
        if comparison.decision.verdict == "replaced":
            return comparison._replace(decision=Decision("normal", Rule.REGULAR_TURNOVER))
        return comparison

    def _note_replacement(self) -> None:
        self.replacements = [*self.replacements, self.number][-_REPLACEMENTS_REPORTED:]

    def _follow_normal(self, now: Past, usual: list[Past]) -> list[News]:
        self.suspect, self.calm = None, [*self.calm, now]
        over = self._clear("normal")
        news = [News("recovered", streak.change) for streak in over]
        if self.under_way or (usual is self.former and len(self.calm) < IN_A_ROW):
            return news
        if usual is self.former:
            news += [News("recovered", change) for change in self.accepted]
            self.accepted, self.former = [], []
        # Devices that missed their turn in a pause look new at the next one, and at every later
        # one unless they join.
        hole = usual[-1].number - usual[0].number + 1 - len(usual)
        echoes = (
            streak
            for streak in over
            if streak.kind == "replaced" and hole and streak.lasted <= hole + IN_A_ROW
        )
        self._join(usual, [*(past for echo in echoes for past in echo.windows), *self.calm])
        self.calm = []
        return news

    def _follow_odd(self, now: Past, kind: CountKind) -> list[News]:
        suspect, self.suspect = self.suspect, None
        # A change that begins within a window can make that one look like another kind.
        is_second = suspect and (suspect.kind == kind or not self.under_way)
        news = [News("recovered", ended.change) for ended in self._clear(kind)]
        if streak := next((other for other in self.under_way if other.kind == kind), None):
            return news + self._go_on(streak, now)
        if not (suspect and is_second):
            self.suspect = Streak(kind, now.window.start, [now])
            return news
        self.under_way.append(streak := Streak(kind, suspect.start, suspect.windows))
        streak.extend(now)
        if kind == "replaced":
            self._note_replacement()
        return [*news, News("began", streak.change)]

    def _follow_unjudged(self, now: Past, comparison: Comparison) -> list[News]:
        self._break_streaks()
        if self.under_way:
            is_busy = now.window.records >= FEWEST_RECORDS
            return self._go_on(self.under_way[-1], now) if is_busy else []
        # The first window after a pause may be only the last seconds of one.
        is_sliver = comparison.usual_distinct and self.number - self.busy[-2] > 1
        self._join(self.usual, [] if is_sliver else [now])
        return []

    def _clear(self, verdict: str) -> list[Streak]:
        """Count this window for the changes that it shows to be over. Returns those that end."""
        for streak in self.under_way:
            is_calm = streak.kind != verdict and _ORDER[streak.kind] <= _ORDER[verdict]
            streak.calm = streak.calm + 1 if is_calm else 0
        over = [streak for streak in self.under_way if streak.calm >= IN_A_ROW]
        self.under_way = [streak for streak in self.under_way if streak.calm < IN_A_ROW]
        return over

    def _go_on(self, streak: Streak, now: Past) -> list[News]:
        """The windows that become the usual have whatever other change is under way, too."""
        streak.extend(now)
        if streak.lasted < ACCEPTED_AFTER or any(other.calm for other in self.under_way):
            return []
        self.accepted, self.former = [other.change for other in self.under_way], self.usual
        self.under_way = []
        self._join([], streak.windows)
        return [News("accepted", change) for change in self.accepted]

    def _break_streaks(self) -> None:
        self.suspect, self.calm = None, []
        for streak in self.under_way:
            streak.calm = 0

    def _join(self, usual: list[Past], newcomers: Iterable[Past]) -> None:
        """Add these windows to this usual, and keep the newest 12 as ours."""
        for window, number, *_ in newcomers:
            if window.symbols >= FEWEST_RECORDS:
                usual = [*usual, Past(window, number, _returning(window, usual))][-USUAL_WINDOWS:]
                self.steady = number - self.busy[0] < USUAL_WINDOWS
        self.usual = usual


def _factor(window: Window, usual_distinct: float | None) -> float:
    """How many times more or fewer keys the window has."""
    ratio = window.distinct / usual_distinct if window.distinct and usual_distinct else 1
    return max(ratio, 1 / ratio)


def _returning(window: Window, usual: Sequence[Past]) -> theta.Returning:
    return _compared(window, *(past.window for past in usual[:-_TOO_NEW]))


@lru_cache(maxsize=1)  # a normal window is compared when it is judged, and again when it joins
def _compared(window: Window, *earlier: Window) -> theta.Returning:
    return theta.returning(window.sketch, [past.sketch for past in earlier])
