"""From the windows that were read to their verdicts. It does no I/O."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from streamest.judge.change import Verdict
from streamest.judge.judge import Judge, Ruling
from streamest.judge.rules import Rule
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.questions.history.changes import Change, Facts, Fall, Judged, changes_in, falls_in
from streamest.questions.history.oddities import OddStretch, odd_stretches
from streamest.sampling.examples import Examples
from streamest.sampling.timeline import Timeline
from streamest.sampling.window_reader import ReadWindows
from streamest.sketches import theta
from streamest.sketches.chunks import offsets_in

_MARKERS = 0.45  # records for each offset: commit markers alone leave at least a half
_GAPLESS = 0.99  # records for each offset
_UNIQUE = 0.97  # keys for each record
_STAYING = 0.7
_STRAYS = 0.1  # of a window's records, beyond the share that is usually out of order


class Unjudged(Enum):
    """Why a window has no verdict. The lower-case name is in the JSON."""

    NO_USUAL = "the judge was learning the usual"
    FEW_RECORDS = "too few records"
    FEW_SYMBOLS = "too few of the records have a key or symbol"
    NOT_READ = "not read"
    COMPACTED = "compaction has removed records"
    TRIMMED = "retention has removed records"
    OUT_OF_ORDER = "timestamps out of order"


@dataclass(frozen=True)
class JudgedWindow:
    """One window of time."""

    start: int
    end: int
    records: int  # its offsets, if it was not read
    distinct: int | None
    is_part: bool  # so `distinct` is of only the records that were read
    top_share: float | None  # of all its records
    no_symbol: float | None  # the share of them
    largest_partition: int | None
    largest_share: float | None  # of the offsets
    verdict: Verdict
    rule: Rule | None  # that decided the verdict
    unjudged: Unjudged | None


class Verdicts(NamedTuple):
    windows: Sequence[JudgedWindow]
    changes: Sequence[Change]
    turns_over: bool  # The keys were replaced so often that the judge stopped reporting it.
    odd: Sequence[OddStretch]
    falls: Sequence[Fall]


def judge_windows(
    timeline: Timeline, read: ReadWindows, examples: Examples, facts: Facts
) -> Verdicts:
    barred = _barred(timeline, read, examples, facts)
    judge, last = Judge(facts.factor), 0
    keys_stay = _do_keys_stay(timeline, read)
    judged: list[Judged] = []
    outcomes: dict[int, Ruling | Unjudged] = {}
    outcomes |= dict.fromkeys(range(timeline.trimmed), Unjudged.TRIMMED)
    for group in read.groups:
        if why := barred.get(group):
            outcomes |= dict.fromkeys(group, why)
            continue
        filled = [at for at in group if offsets_in(timeline.ranges(range(at, at + 1)))]
        start, length = timeline.times[filled[0]], max(1, timeline.between(filled[0], group.stop))
        window = replace(read.windows[group], start=start, length=length)
        skipped = timeline.between(last, last + 1) if last in timeline.skipped else 0
        elapsed = max(length, timeline.between(last, group.stop) - skipped)
        ruling = judge.feed(window, elapsed, 0 if keys_stay else skipped // elapsed)
        last = group.stop
        hot = figures.hot if (figures := read.findings[group].figures) else ()
        busiest = replace(hot[0], share=window.top_share) if hot else None
        where = start, timeline.times[group.stop], timeline.ranges(group)
        judged.append(Judged(*where, read.findings[group].counts.records, window, busiest, ruling))
        is_cut_short = judged[-1].read < FEWEST_RECORDS <= _records(timeline, read, group)
        is_gathering = group == read.groups[-1] and len(group) == 1  # The last has only begun.
        why_not = (
            Unjudged.NOT_READ if is_cut_short and not is_gathering else _why_not(window, ruling)
        )
        outcomes |= dict.fromkeys(filled, ruling if ruling.verdict else why_not)
    windows = [
        _judged_window(timeline, read, at, outcomes.get(at, Unjudged.FEW_RECORDS))
        for at in range(timeline.lead_in, timeline.windows)
    ]
    shown = timeline.times[timeline.lead_in]
    changes = changes_in(judged, examples, facts)
    if judge.counts.turns_over:  # Such keys never go back, so those changes would never be over.
        changes = [
            change for change in changes if change.start >= shown or change.kind != "replaced"
        ]
    stretches = (
        stretch._replace(start=max(stretch.start, shown)) for stretch in odd_stretches(judged)
    )
    return Verdicts(
        windows,
        [change for change in changes if change.end is None or change.end > shown],
        judge.counts.turns_over,
        [
            stretch
            for stretch in stretches
            if stretch.end > shown and not any(c.overlaps(stretch) for c in changes)
        ],
        [fall for fall in falls_in(judged, facts.factor) if fall.start >= shown],
    )


def _do_keys_stay(timeline: Timeline, read: ReadWindows) -> bool:
    """Whether about as many keys come back after the longest skips as from window to window.

    If so, the judge need not allow for a skip, and can see keys being replaced during one.
    """
    far, near = list[tuple[int, float]](), list[float]()
    for early, late in pairwise(sorted(read.windows, key=lambda group: group.start)):
        share = theta.returning(read.windows[late].sketch, [read.windows[early].sketch]).share
        if early.stop in timeline.skipped:
            far.append((timeline.between(early.stop, late.start), share))
        else:
            near.append(share)
    longest = [share for _, share in sorted(far)[len(far) // 2 :]]
    return bool(longest and near) and median(longest) >= _STAYING * median(near)


def _records(timeline: Timeline, read: ReadWindows, group: range) -> float:
    return offsets_in(timeline.ranges(group)) * read.findings[group].density


def _why_not(window: Window, ruling: Ruling) -> Unjudged:
    if window.symbols < FEWEST_RECORDS <= window.records:
        return Unjudged.FEW_SYMBOLS
    is_few = ruling.rule is Rule.FEW_RECORDS or window.symbols < FEWEST_RECORDS
    return Unjudged.FEW_RECORDS if is_few else Unjudged.NO_USUAL


def _judged_window(
    timeline: Timeline, read: ReadWindows, at: int, outcome: Ruling | Unjudged
) -> JudgedWindow:
    ranges, is_trimmed = timeline.ranges(range(at, at + 1)), outcome is Unjudged.TRIMMED
    records, largest = offsets_in(ranges), max(ranges, key=lambda p: len(ranges[p]), default=None)
    share = (
        round(len(ranges[largest]) / records, 4) if largest and records and not is_trimmed else None
    )
    distinct, top_share, no_symbol = None if records or is_trimmed else 0, None, None
    findings = None if is_trimmed else read.findings.get(range(at, at + 1))
    if findings and findings.counts.offsets:
        records = round(records * findings.density)
        if findings.counts.records:
            no_symbol = 1 - findings.counts.symbols / findings.counts.records
        if read.is_of_parts or not findings.partial:
            distinct = findings.figures.distinct if findings.figures else 0
        if findings.figures and not (read.is_of_parts or findings.partial):
            top_share = (
                findings.figures.top_share * findings.counts.symbols / findings.counts.records
            )
    return JudgedWindow(
        start=timeline.times[at],
        end=timeline.times[at + 1],
        records=records,
        distinct=distinct,
        is_part=read.is_of_parts,
        top_share=top_share,
        no_symbol=no_symbol,
        largest_partition=largest.partition if largest and share else None,
        largest_share=share,
        verdict=outcome.verdict if isinstance(outcome, Ruling) else None,
        rule=outcome.rule if isinstance(outcome, Ruling) else None,
        unjudged=outcome if isinstance(outcome, Unjudged) else None,
    )


def _barred(
    timeline: Timeline, read: ReadWindows, examples: Examples, facts: Facts
) -> dict[range, Unjudged]:
    """The windows that must not reach the judge, which would take their faults for changes."""
    usable = [
        group
        for group in read.groups
        if (findings := read.findings.get(group))
        and group.start >= timeline.trimmed
        and (findings.counts.offsets if read.is_of_parts else not findings.partial)
    ]
    strays = {group: _strays(timeline, group, examples) for group in usable}
    barred = {
        group: Unjudged.TRIMMED if group.start < timeline.trimmed else Unjudged.NOT_READ
        for group in read.groups
        if group not in strays
    }
    most = min(0.5, median(strays.values() or [0]) + _STRAYS)
    barred |= {group: Unjudged.OUT_OF_ORDER for group, share in strays.items() if share > most}
    if facts.may_be_compacted:
        barred |= dict.fromkeys(_compacted(usable, read, facts.is_key), Unjudged.COMPACTED)
    return barred


def _compacted(groups: list[range], read: ReadWindows, is_key: bool) -> list[range]:
    """The cleaner goes from the oldest on, leaves no key twice, and stops within a window."""
    count = 0
    for at, group in enumerate(groups):
        findings, window = read.findings[group], read.windows[group]
        density = findings.density
        if density < _MARKERS:
            is_thinned = findings.counts.offsets >= FEWEST_RECORDS
        elif is_key and window.distinct < _UNIQUE * window.symbols:
            break  # it has not come this far, so later gaps are from transactions
        else:
            is_thinned = is_key and density <= _GAPLESS and window.symbols >= FEWEST_RECORDS
        count = at + 2 if is_thinned else count
    return groups[:count]


def _strays(timeline: Timeline, group: range, examples: Examples) -> float:
    stop = group.stop + (group.stop in timeline.skipped)  # The end of a front is only a guess.
    times = range(
        timeline.times[group.start] - timeline.slack, timeline.times[stop] + timeline.slack
    )
    stamps = [example.time or -1 for example in examples.within(timeline.ranges(group))]
    return sum(time not in times for time in stamps) / max(1, len(stamps))
