"""From the windows that were read to their verdicts and their changes. It does no I/O."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from statistics import median

from streamest.estimators.judge import Judge
from streamest.estimators.verdict import FEWEST_RECORDS, Verdict, Window
from streamest.probe.findings import Findings, offsets_in
from streamest.probe.history.appearance import Appearance, is_moved, is_reshaped, shifts
from streamest.probe.history.examples import ExampleKeeper
from streamest.probe.history.survey import Survey
from streamest.probe.history.timeline import Timeline
from streamest.probe.judging import missed, window_of

_MARKERS = 0.45  # records for each offset: commit markers alone leave at least a half
_GAPLESS = 0.99  # records for each offset
_UNIQUE = 0.97  # keys for each record
_NEAR = 2  # windows, between two signs of one event
_STRAYS = 0.1  # of a window's records, beyond the share that is usually out of order


class Unjudged(Enum):
    """Why a window has no verdict. The lower-case name is in the JSON."""

    NO_USUAL = "the judge was learning the usual"
    FEW_RECORDS = "too few records"
    NOT_READ = "not read"
    COMPACTED = "compaction has removed records"
    TRIMMED = "retention has removed records"
    OUT_OF_ORDER = "timestamps out of order"


@dataclass(frozen=True)
class Frame:
    """One window of time."""

    start: int
    end: int
    records: int  # its offsets, if it was not read
    distinct: int | None
    verdict: Verdict
    unjudged: Unjudged | None


@dataclass(frozen=True)
class Side:
    distinct: int  # among the records read, if only parts of the windows were
    no_symbol: float
    appearance: Appearance


@dataclass(frozen=True)
class Episode:
    kind: str
    start: int
    end: int | None  # None if the keys have not gone back
    before: Side
    after: Side


@dataclass(frozen=True)
class Facts:
    """Of the topic and the request."""

    partitions: int
    is_key: bool  # the symbol is the very bytes that partitioners hash and compaction compares
    may_be_compacted: bool
    factor: float


@dataclass(frozen=True)
class _Judged:
    start: int
    window: Window
    appearance: Appearance

    @property
    def side(self) -> Side:
        no_symbol = 1 - self.window.symbols / max(1, self.window.records)
        return Side(round(self.window.distinct), no_symbol, self.appearance)


def account(
    timeline: Timeline, survey: Survey, examples: ExampleKeeper, facts: Facts
) -> tuple[list[Frame], list[Episode]]:
    barred = _barred(timeline, survey, examples, facts)
    judge, pace, last = Judge(facts.factor), 1, 0
    judged: list[_Judged] = []
    episodes: list[Episode] = []
    rulings: dict[int, tuple[Verdict, Unjudged | None]] = {}
    rulings |= dict.fromkeys(range(timeline.trimmed), (None, Unjudged.TRIMMED))
    for group in survey.groups:
        if why := barred.get(group):
            rulings |= dict.fromkeys(group, (None, why))
            continue
        filled = [at for at in group if offsets_in(timeline.ranges(range(at, at + 1)))]
        start = timeline.times[filled[0]]
        window = replace(window_of(survey.found[group]), start=start)
        accepted = judge.accepted
        ruling = judge.feed(window, missed(group.stop - last, pace))
        pace, last = group.stop - last, group.stop
        partitions = facts.partitions if facts.is_key else None
        looks = Appearance.of(examples.within(timeline.ranges(group)), partitions)
        judged.append(_Judged(start, window, looks))
        is_few = ruling.usual_distinct is not None or window.symbols < FEWEST_RECORDS
        why = None if ruling.verdict else Unjudged.FEW_RECORDS if is_few else Unjudged.NO_USUAL
        rulings |= dict.fromkeys(filled, (ruling.verdict, why))
        if ruling.news and ruling.news[0] == "began":
            usual = replace(judged[-4].side, distinct=round(ruling.usual_distinct or 0))
            kind: str = ruling.news[1].kind
            episodes.append(Episode(kind, judged[-2].start, None, usual, judged[-1].side))
        elif ruling.news and ruling.news[0] == "recovered":
            over = {ruling.news[1].start}
            if accepted and not judge.accepted:  # it is back at the usual from before that one
                over.add(accepted.start)
            episodes = [
                replace(e, end=judged[-2].start) if e.start in over else e for e in episodes
            ]
    for kind, differ in ("reshaped", is_reshaped), ("moved", is_moved):
        for shift in shifts([each.appearance for each in judged], differ):
            if episode := _apart(kind, differ, shift, judged, episodes):
                episodes.append(episode)
    frames = [
        _frame(timeline, survey, at, *rulings.get(at, (None, Unjudged.FEW_RECORDS)))
        for at in range(timeline.lead_in, timeline.windows)
    ]
    return frames, sorted(episodes, key=lambda episode: episode.start)


def _apart(
    kind: str,
    differ: Callable[[Appearance, Appearance], bool],
    shift: tuple[int, int, int, int | None],
    judged: Sequence[_Judged],
    known: Sequence[Episode],
) -> Episode | None:
    """The shift as a change, unless it is only the start of a known one or its recovery."""
    before, first, second, after = shift
    index = {each.start: at for at, each in enumerate(judged)}
    for other in sorted(known, key=lambda each: each.start):
        over = math.inf if other.end is None else index[other.end]
        if abs(index[other.start] - first) <= _NEAR:  # only what outlasts it is another change
            if over + _NEAR >= (after or len(judged)):
                return None
            first, second = int(over), int(over) + 1
        across = [other.before.appearance, *(e.appearance for e in judged[first : second + _NEAR])]
        if abs(over - first) <= _NEAR and not any(shifts(across, differ)):
            return None
    end = None if after is None else judged[after].start
    return Episode(kind, judged[first].start, end, judged[before].side, judged[second].side)


def _frame(
    timeline: Timeline, survey: Survey, at: int, verdict: Verdict, why: Unjudged | None
) -> Frame:
    records = offsets_in(timeline.ranges(range(at, at + 1)))
    distinct = None if records or why is Unjudged.TRIMMED else 0
    if (found := survey.found.get(range(at, at + 1))) and found.counts.offsets:
        records = round(records * found.density)
        if survey.is_of_parts or not found.partial:
            distinct = found.figures.distinct if found.figures else 0
    return Frame(timeline.times[at], timeline.times[at + 1], records, distinct, verdict, why)


def _barred(
    timeline: Timeline, survey: Survey, examples: ExampleKeeper, facts: Facts
) -> dict[range, Unjudged]:
    """The windows that must not reach the judge, which would take their faults for changes."""
    read = {
        group: found
        for group in survey.groups
        if (found := survey.found.get(group))
        and (found.counts.offsets if survey.is_of_parts else not found.partial)
    }
    barred = {group: Unjudged.NOT_READ for group in survey.groups if group not in read}
    strays = {group: _strays(timeline, group, examples) for group in read}
    most = min(0.5, median(strays.values() or [0]) + _STRAYS)
    barred |= {group: Unjudged.OUT_OF_ORDER for group, share in strays.items() if share > most}
    if facts.may_be_compacted:
        barred |= dict.fromkeys(_compacted(read, facts.is_key), Unjudged.COMPACTED)
    return barred


def _compacted(read: Mapping[range, Findings], is_key: bool) -> list[range]:
    """The cleaner goes from the oldest on, leaves no key twice, and stops within a window."""
    count = 0
    for at, found in enumerate(read.values()):
        window, density = window_of(found), found.density
        if density < _MARKERS:
            is_thinned = found.counts.offsets >= FEWEST_RECORDS
        elif is_key and window.distinct < _UNIQUE * window.symbols:
            break  # it has not come this far, so later gaps are from transactions
        else:
            is_thinned = is_key and density <= _GAPLESS and window.symbols >= FEWEST_RECORDS
        count = at + 2 if is_thinned else count
    return list(read)[:count]


def _strays(timeline: Timeline, group: range, examples: ExampleKeeper) -> float:
    times = range(
        timeline.times[group.start] - timeline.slack, timeline.times[group.stop] + timeline.slack
    )
    its: Sequence[int] = [each.time or -1 for each in examples.within(timeline.ranges(group))]
    return sum(time not in times for time in its) / max(1, len(its))
