"""A change in words, for logs, pages and reports. No symbol is ever among them."""

from streamest.judge.change import ACCEPTED_AFTER, Change, Evidence, Kind, News
from streamest.judge.judge import Ruling
from streamest.judge.measures import BUSY
from streamest.symbols import traits
from streamest.text import figure

_ENDS = {
    "recovered": "is over",
    "accepted": f"was not mended in {ACCEPTED_AFTER} windows, and is accepted as the usual",
}


def what_has_the_share(kind: Kind, evidence: Evidence, noun: str = "key") -> str:
    """It goes on from "12% of"."""
    if kind == "hot":
        return f"the records have the same {noun}"
    if kind == "missing":
        return f"the records have no {noun}"
    if evidence.trait.startswith(BUSY):
        phrase = traits.phrase(evidence.trait.removeprefix(BUSY)).replace("have ", "with ")
        return f"the records have one {noun} {phrase.replace('are ', 'that is ')}"
    if kind == "moved":
        return f"the keys were not placed by {evidence.trait}"
    return f"the {noun}s {traits.phrase(evidence.trait)}"


def what_was_seen(kind: Kind, evidence: Evidence, noun: str = "key") -> str:
    """As in "12% of the keys have a `"`, which none had"."""
    before = f"up from at most {_percent(evidence.peak)}" if evidence.peak else "which none had"
    if not evidence.peak and (kind in ("moved", "missing") or evidence.trait.endswith("binary")):
        before = "up from none"
    return f"{_percent(evidence.share)} of {what_has_the_share(kind, evidence, noun)}, {before}"


def log_line(news: News, ruling: Ruling) -> str:
    state, change, is_excused = news
    if state != "began":
        return f"the change {change.kind!r} {_ENDS[state]}"
    routine = ", and is excused as routine" if is_excused else ""
    return f"the change {change.kind!r} began{routine}: {_grounds(change, ruling)}"


def after_replay(ruling: Ruling) -> str:
    states = {change.kind: "accepted" for change in ruling.accepted}
    states |= {change.kind: "under way" for change in ruling.changes}
    states |= dict.fromkeys(ruling.excused, "excused as routine")
    clauses = [f"the change {kind!r} is {state}" for kind, state in states.items()]
    return f"by the older log, {', and '.join(clauses) or 'no change is under way'}"


def _grounds(change: Change, ruling: Ruling) -> str:
    if change.evidence:
        return what_was_seen(change.kind, change.evidence)
    counts = (
        f"a count of {figure(ruling.distinct)}, against a usual {figure(ruling.usual_distinct)}"
    )
    return f"{counts} (rule {ruling.rule})"


def _percent(share: float) -> str:
    return f"{max(share, 0.01):.0%}"
