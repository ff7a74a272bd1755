"""The judge of change. It is given one window after another, and says what changed and what pages.

`counts.py` compares a window with the usual of the last hour, `shares.py` with the peaks of the
last week, and `routine.py` a change with the earlier ones. This puts their findings in one ruling.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

from streamest.judge.change import Change, CountKind, Kind, News, Verdict
from streamest.judge.counts import CountJudge
from streamest.judge.measures import MEASURES
from streamest.judge.peaks import Shares
from streamest.judge.routine import Routine
from streamest.judge.rules import Rule
from streamest.judge.shares import ShareJudge
from streamest.judge.window import Window, windows_missed

FACTOR = 2.5


@dataclass(frozen=True)
class Ruling:
    """On one window. If that is odd in several ways, a kind about counts is its verdict."""

    verdict: Verdict = None
    rule: Rule = Rule.NO_USUAL  # that decided
    distinct: float | None = None  # d, if it was compared with a usual
    usual_distinct: float | None = None  # d₀
    returning: float | None = None  # r
    # Whether each kind pages. A kind is left out if this window does not settle that.
    pages: Mapping[Kind, bool] = field(default_factory=dict)
    suspected: tuple[Change, ...] = ()  # They begin if the next window is odd too.
    changes: tuple[Change, ...] = ()  # that are under way
    accepted: tuple[Change, ...] = ()  # Their keys have not gone back.
    excused: tuple[Kind, ...] = ()  # of those two lists
    news: tuple[News, ...] = ()

    def lapsed(self) -> "Ruling":
        """What still holds once the records have stopped."""
        lasting = {name: getattr(self, name) for name in _LASTING}
        return Ruling(rule=Rule.FEW_RECORDS, **lasting)


_LASTING = "usual_distinct", "suspected", "changes", "accepted", "excused"


class Judge:
    def __init__(self, factor: float = FACTOR) -> None:
        self.counts = CountJudge(factor)
        self.shares = {measure.kind: ShareJudge(measure.kind) for measure in MEASURES.values()}
        self.routine = Routine()
        self.time = 0  # in windows
        self.pace = 1  # the windows that elapsed for the last one that was judged

    def feed(self, window: Window, elapsed: int = 1, unread: int = 0) -> Ruling:
        """`elapsed` counts the windows since the last call: empty ones, and those gathered in this.

        `unread` is how many more like this one were passed over, in a look at the past.
        """
        missed, self.pace = windows_missed(elapsed, self.pace), elapsed
        self.time += elapsed * (1 + unread)
        counted, news = self.counts.feed(window, missed, unread)
        verdict: Verdict = counted.decision.verdict
        rule = counted.decision.rule
        judged: list[Kind] = [*get_args(CountKind)] if verdict else []
        showing = dict(self.counts.strengths(window, counted))
        for kind, judge in self.shares.items():
            is_odd, its_news = judge.feed(window, self.time, may_learn=not self.counts.under_way)
            news += its_news
            if is_odd is not None:
                judged.append(kind)
                showing |= {kind: judge.strengths} if judge.strengths else {}
            if is_odd and verdict in (None, "normal"):
                verdict, rule = kind, Rule.OVER_ITS_PEAK
        distinct = None if counted.usual_distinct is None else window.distinct
        figures = distinct, counted.usual_distinct, counted.returning
        ruling = self.with_changes(Ruling(verdict, rule, *figures, news=tuple(news)))
        told = tuple(self._follow_incidents(ruling, showing, 1 + unread))
        paging = self.routine.pages({change.kind for change in ruling.changes})
        # A change that may be ending neither keeps its page alive nor ends it.
        pages = {k: paging.get(k, False) for k in judged if k in showing or not paging.get(k)}
        return self.with_changes(replace(ruling, pages=pages, news=told))

    @property
    def is_settled(self) -> bool:
        """No change is about to begin, under way, or about to end."""
        ruling = self.with_changes(Ruling())
        is_ending = any(change.calm for judge in self.shares.values() for change in judge.changes)
        return not (ruling.suspected or ruling.changes or is_ending or self.counts.calm)

    def is_overdue(self, elapsed: int) -> bool:
        """Whether so long without a window is a silence, and not the topic's own pace."""
        return windows_missed(elapsed, self.pace) > 0

    def with_changes(self, ruling: Ruling) -> Ruling:
        judges = self.shares.values()
        suspects = self.counts.suspect, *(judge.suspect for judge in judges)
        streaks = [change for judge in judges for change in judge.changes]
        under_way = [streak.change for streak in self.counts.under_way]
        return replace(
            ruling,
            suspected=tuple(suspect.change for suspect in suspects if suspect),
            changes=(*under_way, *(streak.change for streak in streaks if not streak.is_accepted)),
            accepted=(
                *self.counts.accepted,
                *(streak.change for streak in streaks if streak.is_accepted),
            ),
            excused=tuple(filter(self.routine.is_excused, self.routine.present)),
        )

    def _follow_incidents(
        self, ruling: Ruling, showing: Mapping[Kind, Shares], windows: int
    ) -> Iterator[News]:
        """The ruling's news, each with whether it is excused.

        A change that outlasts its excuse begins a second time, without one.
        """
        routine, under_way = self.routine, {change.kind for change in ruling.changes}
        lasting = {change.kind: change for change in (*ruling.accepted, *ruling.changes)}
        began = {news.change.kind for news in ruling.news if news.state == "began"}
        for kind, change in lasting.items():
            if kind in routine.present and kind in showing and kind not in began:
                was_excused = routine.is_excused(kind)
                routine.go_on(kind, showing[kind], windows, self.time)
                if was_excused and not routine.is_excused(kind):
                    yield News("began", change)
        for state, change, _ in ruling.news:
            if state == "began":
                routine.begin(change.kind, showing[change.kind], self.time)
            yield News(state, change, routine.is_excused(change.kind))
            if state == "recovered" and change.kind in routine.present.keys() - under_way:
                routine.recover(change.kind)
        routine.present = {
            kind: incident for kind, incident in routine.present.items() if kind in lasting
        }
