"""What `history` prints for many topics: a row for each change, and then what else there was."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean

import click

from streamest.cli import chart, figures, report
from streamest.cli.figures import chosen_partitions
from streamest.cli.history_report import header_words, spelling, what_happened
from streamest.errors import ReadError
from streamest.questions.history.changes import Change
from streamest.questions.history.history import History
from streamest.questions.history.verdicts import Unjudged
from streamest.sampling.timeline import MINUTE
from streamest.text import counted, duration, first_few, printable, size

_COLUMNS = 24  # of a topic's chart
_MOST_NAMED = 12  # topics, for one reason
_WHY = {why.name.lower(): why.value for why in Unjudged} | {
    "no_usual": "too few windows to learn the usual",
    "no_records": "no records in that time",
    "lately": "in their latest windows",
}


def print_table(histories: Sequence[History], failures: Mapping[str, ReadError]) -> None:
    windows = [window for history in histories for window in history.windows]
    shortest = min((window.end - window.start for window in windows), default=MINUTE)
    spelt = spelling(shortest, with_date=True)
    if windows:
        start, end = min(window.start for window in windows), max(window.end for window in windows)
        part = chosen_partitions(histories[0].options.partitions)
        topics = counted(len(histories) + len(failures), "topic")
        click.echo(f"{topics}{part and ', only '}{part}: {spelt(start)} to {spelt(end)} UTC\n")
        if any(history.changes for history in histories):
            report.print_table(_rows(histories, range(start, end), spelt))
            click.echo()
    report.say(*_summary(histories, failures, spelt), indent=2)


def _rows(
    histories: Sequence[History], times: range, spelt: Callable[[int], str]
) -> list[list[str]]:
    changes = [(change, history) for history in histories for change in history.changes]
    changes.sort(key=lambda pair: (-pair[0].start, pair[1].topic))
    rows = [["began", "topic", "owner", "change", "lasted", "keys", "what"]]
    for change, history in changes:
        whose = spelt(change.start), history.topic, history.options.owner or "-"
        what = "+".join(change.kinds), _lasted(change), _chart(history, change, times)
        rows.append([*whose, *what, printable(_what(change, history))])
    has_owners = any(history.options.owner for _, history in changes)
    return rows if has_owners else [[*row[:2], *row[3:]] for row in rows]


def _lasted(change: Change) -> str:
    lasted = "not over" if change.is_confirmed else "not confirmed"
    if change.end is not None:
        lasted = duration(change.end - change.start)
    return f"{lasted}, excused" if change.is_excused else lasted


def _what(change: Change, history: History) -> str:
    noun = history.options.selector.noun
    kinds = [change.kind, *[kind for kind in change.kinds if kind != change.kind][-1:]]
    words = [what_happened(kind, change, noun) for kind in kinds]
    words += [f"header {header_words(change.header)}"] if change.header else []
    return "; ".join(words) + figures.counting(history.options.selector)


def _chart(history: History, change: Change, times: range) -> str:
    """A column that holds the change shows it, and not an average that would blur it."""
    end = change.end or times.stop
    counts: list[float | None] = []
    marked = []
    for at in range(_COLUMNS):
        start, stop = (times.start + len(times) * edge // _COLUMNS for edge in (at, at + 1))
        windows = [w for w in history.windows if w.start < stop and start < w.end]
        changed = [window for window in windows if change.start <= window.start < end]
        known = [window.distinct for window in changed or windows if window.distinct is not None]
        counts.append(fmean(known) if known else None)
        marked.append(start < end and change.start < stop)
    return chart.sparkline(counts, marked)


def _summary(
    histories: Sequence[History], failures: Mapping[str, ReadError], spelt: Callable[[int], str]
) -> Iterator[str]:
    changed = [history for history in histories if history.changes]
    quiet = [history for history in histories if not history.attention]
    were = "was" if len(quiet) == 1 else "were"
    yield f"{counted(len(changed), 'topic')} changed, and {len(quiet):,} {were} quiet."
    if coarse := [history for history in quiet if history.is_coarse]:
        longest = max(history.windows[0].end - history.windows[0].start for history in coarse)
        yield (
            f"{len(coarse):,} of the quiet ones had only a coarse look, in windows of up to "
            f"{duration(longest)}. That can miss a mild change."
        )
    if odd := [f"{h.topic} near {spelt(h.odd[0].start)}" for h in histories if h.odd]:
        yield f"{len(odd):,} seemed odd, but got no closer look. Name each: {_listed(odd)}."
    judged = (history for history in histories if not history.unjudged)
    if silent := [f"{h.topic} since {spelt(h.silence.start)}" for h in judged if h.silence]:
        yield f"{len(silent):,} fell silent: {_listed(silent)}."
    if fallen := [f"{h.topic} at {spelt(h.falls[-1].start)}" for h in histories if h.falls]:
        yield f"In {len(fallen):,}, most keys stopped along with their records: {_listed(fallen)}."
    if skewed := [f"{h.topic} at {spelt(h.skews[-1].start)}" for h in histories if h.skews]:
        yield f"In {len(skewed):,}, one partition got most of the records: {_listed(skewed)}."
    if disordered := [h.topic for h in changed if h.timeline and h.timeline.disordered]:
        where = _listed(disordered)
        yield f"Times, counts and shares may be off where timestamps are out of order: {where}."
    yield from _not_judged(histories)
    for topic, why in failures.items():
        yield f"Not read: {topic}: {why}."
    fetched = sum(history.bytes_fetched for history in histories)
    fetched += sum(why.bytes_fetched for why in failures.values())
    per_window = "A count of keys is of one window. " if changed else ""
    yield f"{size(fetched)} fetched. {per_window}To see more of a topic, name it alone."


def _not_judged(histories: Sequence[History]) -> Iterator[str]:
    by_flag: dict[str, list[History]] = defaultdict(list)
    for history in histories:
        if history.lacks_bytes:
            by_flag[history.options.byte_flag].append(history)
    for flag, lacking in by_flag.items():
        needed = size(sum(history.bytes_needed for history in lacking))
        topics = _listed([history.topic for history in lacking])
        yield (
            f"{len(lacking):,} could not be judged, or only in part, because {flag} could not pay "
            f"for enough of them. They may take up to {needed} more: {topics}."
        )
    by_reason: dict[str, list[str]] = defaultdict(list)
    for history in histories:
        if "no_symbol" in history.attention:
            advice = f": {history.advice}" if history.advice else ""
            yield f"Most records of {history.topic} lack {history.options.selector}{advice}."
        elif "unjudged" in history.attention:
            by_reason[history.unjudged or "lately"].append(history.topic)
    for reason, names in by_reason.items():
        yield f"{len(names):,} could not be judged, {_WHY[reason]}: {_listed(names)}."


def _listed(names: Sequence[str]) -> str:
    return first_few(names, _MOST_NAMED) + (", which --json has" if names[_MOST_NAMED:] else "")
