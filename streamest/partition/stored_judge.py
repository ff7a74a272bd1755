"""From a judge to its row and back. Each sketch has a row of its own, and is left out here."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

from streamest.estimators.sample import Words
from streamest.estimators.theta import Returning
from streamest.judge import counts, shares
from streamest.judge.change import Change, Evidence
from streamest.judge.judge import Judge, Ruling
from streamest.judge.peaks import Peaks, Seen
from streamest.judge.routine import Incident, Routine
from streamest.judge.rules import Past, Rule
from streamest.judge.window import Window
from streamest.partition.stored import (
    CountsState,
    CountStreakState,
    JudgeRow,
    PeaksState,
    SharesState,
    ShareStreakState,
    StoredPast,
)

_SHARE_BYTES = 24  # a trait's name, and a float
_PAST_BYTES = 280


def dump(judge: Judge, ruling: Ruling, start: int | None) -> JudgeRow:
    """With the ruling on its last window, and the start of that."""
    figures = ruling.distinct, ruling.usual_distinct, ruling.returning, ruling.pages
    routine = judge.routine
    return JudgeRow(
        time=judge.time,
        pace=judge.pace,
        counts=_dump_counts(judge.counts),
        shares={kind: _dump_shares(each) for kind, each in judge.shares.items()},
        present={kind: astuple(each) for kind, each in routine.present.items()},
        recovered={kind: [*map(astuple, each)] for kind, each in routine.recovered.items()},
        start=start,
        ruling=(ruling.verdict, ruling.rule.value, *figures),
    )


def load(row: JudgeRow, factor: float, sketch_at: Callable[[int], Words]) -> tuple[Judge, Ruling]:
    """`sketch_at` gives the sketch of the window that ends at an offset."""
    judge = Judge(factor)
    judge.time, judge.counts = row["time"], _load_counts(row["counts"], factor, sketch_at)
    for kind, each in judge.shares.items():
        if state := row["shares"].get(kind):
            _load_shares(each, state)
    judge.pace, judge.routine = (
        row["pace"],
        Routine(
            {kind: Incident(*each) for kind, each in row["present"].items()},
            {kind: [Incident(*each) for each in all_] for kind, all_ in row["recovered"].items()},
        ),
    )
    verdict, rule, *figures = row["ruling"]
    return judge, judge.with_changes(Ruling(verdict, Rule(rule), *figures))


def row_bytes(judge: Judge) -> int:
    """About the most that the row would take now, without the cost of making one."""
    peaks = [its for each in judge.shares.values() for its in each.peaks.values()]
    held = [seen.shares for each in peaks for seen in each.young]
    held += [each.strengths for its in judge.routine.recovered.values() for each in its]
    held += [its for each in peaks for day in each.days.values() for its in day.values()]
    return _PAST_BYTES * len(judge.counts.kept) + _SHARE_BYTES * sum(1 + len(e) for e in held)


def _dump_counts(judge: counts.CountJudge) -> CountsState:
    def streak(its: counts.Streak) -> CountStreakState:
        return CountStreakState(
            kind=its.kind,
            start=its.start,
            windows=list(map(_dump_past, its.windows)),
            lasted=its.lasted,
            calm=its.calm,
        )

    return CountsState(
        number=judge.number,
        usual=list(map(_dump_past, judge.usual)),
        busy=judge.busy,
        steady=judge.steady,
        suspect=streak(judge.suspect) if judge.suspect else None,
        under_way=list(map(streak, judge.under_way)),
        calm=list(map(_dump_past, judge.calm)),
        accepted=[(each.kind, each.start) for each in judge.accepted],
        former=list(map(_dump_past, judge.former)),
        replacements=judge.replacements,
    )


def _load_counts(
    state: CountsState, factor: float, sketch_at: Callable[[int], Words]
) -> counts.CountJudge:
    def pasts(stored: Sequence[StoredPast]) -> list[Past]:
        return [_load_past(each, sketch_at) for each in stored]

    def streak(its: CountStreakState) -> counts.Streak:
        windows = pasts(its["windows"])
        return counts.Streak(its["kind"], its["start"], windows, its["lasted"], its["calm"])

    return counts.CountJudge(
        factor=factor,
        number=state["number"],
        usual=pasts(state["usual"]),
        busy=state["busy"],
        steady=state["steady"],
        suspect=streak(state["suspect"]) if state["suspect"] else None,
        under_way=list(map(streak, state["under_way"])),
        calm=pasts(state["calm"]),
        accepted=[Change(kind, start) for kind, start in state["accepted"]],
        former=pasts(state["former"]),
        replacements=state["replacements"],
    )


def _dump_past(past: Past) -> StoredPast:
    """Only what the rules about counts ask of a window that `run` has made."""
    window, returning = past.window, past.returning
    fields = {
        "records": window.records,
        "symbols": window.symbols,
        "distinct": window.distinct,
        "population": window.population,
        "population_high": window.population_high,
        "effective": window.effective,
        "length": window.length,
        "start": window.start,
        "last_offset": window.last_offset,
    }
    return fields, past.number, (returning.compared, returning.shares, returning.earlier_keys)


def _load_past(stored: StoredPast, sketch_at: Callable[[int], Words]) -> Past:
    fields, number, returning = stored
    window = Window(
        records=fields["records"],
        symbols=fields["symbols"],
        distinct=fields["distinct"],
        population=fields["population"],
        population_high=fields["population_high"],
        effective=fields.get("effective"),
        sketch=sketch_at(fields["last_offset"]),
        length=fields.get("length", 1),
        start=fields["start"],
        last_offset=fields["last_offset"],
    )
    return Past(window, number, Returning(*returning))


def _dump_shares(judge: shares.ShareJudge) -> SharesState:
    def streak(its: shares.Streak) -> ShareStreakState:
        evidence: Any = its.change.evidence
        return ShareStreakState(
            start=its.change.start,
            evidence=(evidence.trait, evidence.share, evidence.peak),
            time=its.time,
            before=its.before,
            highest=its.highest,
            lasted=its.lasted,
            calm=its.calm,
        )

    def peaks(its: Peaks) -> PeaksState:
        return PeaksState(
            learnt=its.learnt,
            young=[(seen.shares, seen.size, seen.level) for seen in its.young],
            days=[(day, *each) for day, levels in its.days.items() for each in levels.items()],
            sizes=its.sizes,
        )

    return SharesState(
        peaks={name: peaks(each) for name, each in judge.peaks.items()},
        suspect=streak(judge.suspect) if judge.suspect else None,
        changes=list(map(streak, judge.changes)),
    )


def _load_shares(judge: shares.ShareJudge, state: SharesState) -> None:
    def streak(its: ShareStreakState) -> shares.Streak:
        return shares.Streak(
            change=Change(judge.kind, its["start"], Evidence(*its["evidence"])),
            time=its["time"],
            before=its["before"],
            highest=its["highest"],
            lasted=its["lasted"],
            calm=its["calm"],
        )

    for name, peaks in judge.peaks.items():
        if stored := state["peaks"].get(name):
            peaks.learnt, peaks.sizes = stored["learnt"], stored["sizes"]
            peaks.young = [Seen(*each) for each in stored["young"]]
            for day, level, highest in stored["days"]:
                peaks.days.setdefault(day, {})[level] = highest
    judge.suspect = streak(state["suspect"]) if state["suspect"] else None
    judge.changes = list(map(streak, state["changes"]))
