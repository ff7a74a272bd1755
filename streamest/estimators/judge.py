"""The judge of change. It is given one window after another, and says what changed.

If traffic changes t-fold and nothing else does, a count of keys changes by a factor between 1 (the
same keys got busier) and t (more keys came). So the count is judged first. Birthday collisions
speak only where a count says nothing: among keys that do not come back.

docs/changes.md has the rules as a table, in the same order and with the same letters.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple, Self

from streamest.estimators import theta
from streamest.estimators.profile import Profile
from streamest.estimators.sample import NO_WORDS, Words

Kind = Literal["collapsed", "exploded", "replaced", "missing"]
Verdict = Kind | Literal["normal"] | None  # None for a window that is not judged
State = Literal["began", "recovered", "accepted"]

FACTOR = 2.5
FEWEST_RECORDS = 100
USUAL_WINDOWS, FEWEST_WINDOWS = 12, 8
ACCEPTED_AFTER = 24  # windows
_REMEMBERED_FOR = 2016  # windows, which is a week of 5 minutes: the usual from before that
# A change that begins late in a window passes for normal, and must not vouch for its own keys.
_TOO_NEW = 2
_TRICKLE = 1000  # records


@dataclass(frozen=True, eq=False)
class Window:
    records: int  # of any kind
    symbols: int = 0  # n
    distinct: float = 0  # d
    population: float | None = None  # or its low end, where no key came twice
    population_high: float | None = None
    sketch: Words = field(default_factory=lambda: NO_WORDS)
    bounds: Sequence[float] | None = None  # of d, if that comes from a sample
    is_rough: bool = False  # the sample is so small that only those bounds can be believed
    start: int | None = None  # these two are the caller's, and only passed on
    last_offset: int = 0

    @classmethod
    def of(cls, records: int, symbols: int, found: Profile, sketch: Words) -> Self:
        pool = found.population or found.population_low, found.population_high
        return cls(records, symbols, found.distinct, *pool, sketch)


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


class Past(NamedTuple):
    """A window that the judge keeps."""

    window: Window
    number: int
    returning: Sequence[float] = ()  # its r, and what that would be if it were 1, 2, … later
    earlier_keys: float = 0  # that it was compared with

    @property
    def pool(self) -> float:
        """How many keys it drew from.

        Devices that report once a window look like an endless pool, until they return.
        """
        draws_a_key = _rate(self.returning[0]) if self.returning else 0
        by_return = self.earlier_keys / draws_a_key if draws_a_key else math.inf
        return min(self.window.population or 0, by_return)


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
            self._join(self.usual, [now])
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
        verdict = _verdict(now.window, usual, found, late, self.factor)
        usual_distinct = median(each.window.distinct for each in usual)
        return Ruling(verdict, usual_distinct, found.shares[0] if found.shares else None)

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
        self._join(usual, self.calm)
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
                found = _returning(window, usual)
                past = Past(window, number, found.shares, found.earlier_keys)
                usual = [*usual, past][-USUAL_WINDOWS:]
                self.steady = number - self.busy[0] < USUAL_WINDOWS
        self.usual = usual


def _returning(window: Window, usual: Sequence[Past]) -> theta.Returning:
    return theta.returning(window.sketch, [each.window.sketch for each in usual[:-_TOO_NEW]])


def _verdict(
    now: Window, usual: Sequence[Past], found: theta.Returning, late: int, factor: float
) -> Verdict:
    """`late` is how many windows have gone by without joining the usual."""
    windows = [each.window for each in usual]
    without = now.records - now.symbols
    usually_without = median(each.records - each.symbols for each in windows)
    busier = max(1, now.records / median(each.records for each in windows))
    if now.records >= FEWEST_RECORDS and without - usually_without * busier > now.records / 4:
        return "missing"

    n, n0 = now.symbols, median(each.symbols for each in windows)
    d, d0 = now.distinct, median(each.distinct for each in windows)
    t = n / n0
    if n < FEWEST_RECORDS or t < 1 / 20:
        return None

    low, high = now.bounds or (d, d)
    if is_rough := any(each.is_rough for each in (now, *windows)):
        bounds = (each.bounds or (each.distinct, each.distinct) for each in windows)
        low0, high0 = map(median, zip(*bounds, strict=True))
    else:  # the estimate must be F times off, and its bounds must leave out the usual
        low, high, low0, high0 = min(d, low * factor), max(d, high / factor), d0, d0
    if high < min(low0 * min(1, t) / factor, low0 - 10):
        return "collapsed"
    # A night of health checks says nothing of how many keys the morning's records will bring.
    newcomers = n - n0 if n0 < _TRICKLE or t > 2 else 0
    if low > max(high0 * max(1, t) * factor, high0 + 10, high0 * factor + newcomers):
        return "exploded"

    r = found.shares[0] if found.shares else 0
    r0 = median([each.returning[0] for each in usual if each.returning] or [0])
    if r and is_rough:
        return "normal"  # a rough sample shows no more than that some keys return
    is_small = (now.population_high or math.inf) < median(e.pool for e in usual) * min(1, t) / 4
    # A smaller sample has more than its share of busy keys, and those collide without any change.
    if is_small and d < d0 * t and _rate(r) < 1.5 * _rate(r0) + 0.01:
        return "collapsed"

    # Keys return less often to a past that has fewer of them.
    alike = (each for each in usual if each.earlier_keys <= 1.5 * found.earlier_keys)
    expected = [each.returning[late] for each in alike if late < len(each.returning)]
    evidence = _rate(min(median(expected), 0.8)) * found.compared if len(expected) >= 3 else 0
    if evidence >= 15 * max(1, d / d0) and r < min(expected) / 4 / max(1, t, d / d0):
        return "collapsed" if r and d < d0 * min(1, t) * (1 - r0 / 2) else "replaced"
    return "normal"


def _rate(share: float) -> float:
    """λ: how often a key comes on average, if this share of the keys comes at all."""
    return -math.log1p(-share) if share < 1 else math.inf
