"""From a judge to its row and back. Each sketch has a row of its own, and is left out here.

A row has the fields of the judge's dataclasses by name, so renaming one of those is a new format.
"""

from collections.abc import Callable
from typing import Any

from streamest.arrays import Words
from streamest.daemons.partition.stored import Fields
from streamest.judge import counts, shares
from streamest.judge.change import Change, Evidence
from streamest.judge.judge import Judge, Ruling
from streamest.judge.peaks import Peaks, Seen
from streamest.judge.routine import Incident, Routine
from streamest.judge.rules import Past, Rule
from streamest.judge.window import Window
from streamest.sketches.theta import Returning

_SHARE_BYTES = 24  # a trait's name, and a float
_PAST_BYTES = 280
# The rules about counts ask no more of an earlier window.
_OF_A_WINDOW = ["records", "symbols", "distinct", "population", "population_high", "effective"]
_OF_A_WINDOW += ["length", "start", "last_offset"]


def dump(judge: Judge, ruling: Ruling, start: int | None) -> Fields:
    """With the ruling on its last window, and the start of that."""
    figures = ruling.distinct, ruling.usual_distinct, ruling.returning, ruling.pages
    said = ruling.verdict, ruling.rule.value, *figures
    return dict(_plain(vars(judge)), start=start, ruling=said)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Window):
        return {name: getattr(value, name) for name in _OF_A_WINDOW}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return _plain(vars(value)) if hasattr(value, "__dict__") else value


def load(row: Fields, factor: float, sketch_at: Callable[[int], Words]) -> tuple[Judge, Ruling]:
    """`sketch_at` gives the sketch of the window that ends at an offset."""
    judge, routine = Judge(factor), row["routine"]
    judge.time, judge.pace = row["time"], row["pace"]
    judge.counts = _count_judge(row["counts"] | {"factor": factor}, sketch_at)
    for kind, fields in row["shares"].items():
        share_judge = judge.shares[kind]
        share_judge.peaks |= {name: _peaks(stored) for name, stored in fields["peaks"].items()}
        share_judge.suspect = fields["suspect"] and _share_streak(fields["suspect"])
        share_judge.changes = list(map(_share_streak, fields["changes"]))
    judge.routine = Routine(
        {kind: Incident(**fields) for kind, fields in routine["present"].items()},
        {kind: [Incident(**old) for old in all_] for kind, all_ in routine["recovered"].items()},
    )
    verdict, rule, *figures = row["ruling"]
    return judge, judge.with_changes(Ruling(verdict, Rule(rule), *figures))


def _count_judge(fields: Fields, sketch_at: Callable[[int], Words]) -> counts.CountJudge:
    def window(fields: Fields) -> Window:
        known = {name: fields[name] for name in _OF_A_WINDOW if name in fields}
        return Window(**known, sketch=sketch_at(fields["last_offset"]))

    def pasts(stored: Any) -> list[Past]:
        return [Past(window(fields), number, Returning(*back)) for fields, number, back in stored]

    def streak(fields: Fields) -> counts.Streak:
        return counts.Streak(**fields | {"windows": pasts(fields["windows"])})

    parts: Fields = {name: pasts(fields[name]) for name in ("usual", "calm", "former")}
    parts["suspect"] = fields["suspect"] and streak(fields["suspect"])
    parts["under_way"] = list(map(streak, fields["under_way"]))
    parts["accepted"] = [Change(*field) for field in fields["accepted"]]
    return counts.CountJudge(**fields | parts)


def _peaks(fields: Fields) -> Peaks:
    return Peaks(**fields | {"young": [Seen(*field) for field in fields["young"]]})


def _share_streak(fields: Fields) -> shares.Streak:
    kind, start, evidence = fields["change"]
    return shares.Streak(**fields | {"change": Change(kind, start, Evidence(*evidence))})


def row_bytes(judge: Judge) -> int:
    """About the most that the row would take now, without the cost of making one."""
    peaks = [peak for share in judge.shares.values() for peak in share.peaks.values()]
    held = [seen.shares for peak in peaks for seen in peak.young]
    held += [
        incident.strengths
        for incidents in judge.routine.recovered.values()
        for incident in incidents
    ]
    held += [shares for peak in peaks for day in peak.days.values() for shares in day.values()]
    return _PAST_BYTES * len(judge.counts.kept) + _SHARE_BYTES * sum(1 + len(e) for e in held)
