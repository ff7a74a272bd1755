"""The judge of change. It is given one window after another, and says what changed.

`verdict.py` has the rules for one window. This keeps the usual, and follows a change to its end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median
from typing import Literal, NamedTuple

from streamest.estimators import theta
from streamest.estimators.verdict import FEWEST_RECORDS, Kind, Past, Verdict, Window, verdict

State = Literal["began", "recovered", "accepted"]

FACTOR = 2.5
USUAL_WINDOWS, FEWEST_WINDOWS = 12, 8
ACCEPTED_AFTER = 24  # windows
_REMEMBERED_FOR = 2016  # windows, which is a week of 5 minutes: the usual from before that
# A change that begins late in a window passes for normal, and must not vouch for its own keys.
_TOO_NEW = 2


class Change(NamedTuple):
    kind: Kind
    start: int | None  # of its first window


class Ruling(NamedTuple):
    """On one window."""

    verdict: Verdict = None
    usual_distinct: float | None = None  # d₀
    returning: float | None = None  # r
    change: Change | None = None  # that is under way
    news: tuple[State, Change] | None = None

    def lapsed(self) -> "Ruling":
        """What still holds once the records have stopped."""
        return Ruling(usual_distinct=self.usual_distinct, change=self.change)


@dataclass
class Judge:
    factor: float = FACTOR
    change: Change | None = None  # that is under way
    number: int = 0  # of the newest window
    usual: list[Past] = field(default_factory=list)
    busy: list[int] = field(default_factory=list)  # the newest windows with enough records
    steady: bool = False  # most windows had enough records, up to the newest of the usual
    odd: list[Past] = field(default_factory=list)  # the newest that were kept out of the usual
    lasted: int = 0  # how many of those there were
    calm: list[Past] = field(default_factory=list)  # normal again, but not yet twice in a row
    accepted: Change | None = None
    former: list[Past] = field(default_factory=list)  # the usual from before that change

    def feed(self, window: Window, missed: int = 0) -> Ruling:
        """`missed` is how many windows without a record came just before this one."""
        self.number += missed + 1
        if window.records >= FEWEST_RECORDS:
            self.busy = [*self.busy, self.number][-FEWEST_WINDOWS:]
        if self.former and self.number - self.former[-1].number > _REMEMBERED_FOR:
            self.accepted, self.former = None, []
        if missed:
            self._break_streaks()
        return self._follow(Past(window, self.number))._replace(change=self.change)

    def _follow(self, now: Past) -> Ruling:
        ruling = self._rule(now, self.usual, self.change) if self.steady else Ruling()
        if self.change and ruling.verdict == "normal":
            return self._recover(now, ruling, self.usual, self.change)
        if self.accepted and ruling.verdict != "normal":
            by_former = self._rule(now, self.former, self.accepted)
            if by_former.verdict == "normal":
                return self._recover(now, by_former, self.former, self.change or self.accepted)
        self.calm = []
        if self.change:
            return self._go_on(now, ruling, self.change)
        if ruling.verdict is None or ruling.verdict == "normal":
            self._break_streaks()
            # The first window after a pause may be only the last seconds of one.
            is_sliver = ruling.usual_distinct and self.number - self.busy[-2] > 1
            self._join(self.usual, [] if is_sliver and not ruling.verdict else [now])
            return ruling
        self.odd, self.lasted = [*self.odd, now], self.lasted + 1
        if self.lasted < 2:
            return ruling
        self.change = Change(ruling.verdict, self.odd[0].window.start)
        return ruling._replace(news=("began", self.change))

    def _rule(self, now: Past, usual: Sequence[Past], change: Change | None) -> Ruling:
        if len(usual) < FEWEST_WINDOWS:
            return Ruling()
        found = _returning(now.window, usual)
        late = now.number - usual[-1 - _TOO_NEW].number - 1 - _TOO_NEW
        if change:  # or time alone would end it
            late = 0 if change.kind == "replaced" else min(late, USUAL_WINDOWS - _TOO_NEW - 1)
        return Ruling(
            verdict(now.window, found, usual, late, self.factor),
            median(each.window.distinct for each in usual),
            found.share if found.shares else None,
        )

    def _go_on(self, now: Past, ruling: Ruling, change: Change) -> Ruling:
        if now.window.records >= FEWEST_RECORDS:
            self.odd, self.lasted = [*self.odd, now][-USUAL_WINDOWS:], self.lasted + 1
        if self.lasted < ACCEPTED_AFTER:
            return ruling
        self.accepted, self.former, self.change = change, self.usual, None
        self._join([], self.odd)
        self._break_streaks()
        return ruling._replace(news=("accepted", change))

    def _recover(self, now: Past, ruling: Ruling, usual: list[Past], change: Change) -> Ruling:
        self.calm = [*self.calm, now]
        if len(self.calm) < 2:
            return ruling
        if usual is self.former:
            self.accepted, self.former = None, []
        # Devices that missed their turn in a pause look new at the next one, and at every later
        # one unless they join.
        hole = usual[-1].number - usual[0].number + 1 - len(usual)
        is_echo = change.kind == "replaced" and hole and self.lasted <= hole + 2
        self._join(usual, [*(self.odd if is_echo else ()), *self.calm])
        self.change = None
        self._break_streaks()
        return ruling._replace(news=("recovered", change))

    def _break_streaks(self) -> None:
        self.calm = []
        if not self.change:
            self.odd, self.lasted = [], 0

    def _join(self, usual: list[Past], newcomers: Iterable[Past]) -> None:
        """Make the usual of these."""
        for window, number, *_ in newcomers:
            if window.symbols >= FEWEST_RECORDS:
                usual = [*usual, Past(window, number, _returning(window, usual))][-USUAL_WINDOWS:]
                self.steady = number - self.busy[0] < USUAL_WINDOWS
        self.usual = usual


def _returning(window: Window, usual: Sequence[Past]) -> theta.Returning:
    return _compared(window, *(each.window for each in usual[:-_TOO_NEW]))


@lru_cache(maxsize=1)  # a normal window is compared when it is judged, and again when it joins
def _compared(window: Window, *earlier: Window) -> theta.Returning:
    return theta.returning(window.sketch, [each.sketch for each in earlier])
