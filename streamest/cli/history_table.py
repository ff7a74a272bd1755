"""What `history` prints for many topics: a row for each change, and then what else there was."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean

import click

from streamest.cli import chart, figures
from streamest.cli.figures import chosen_partitions, noun_of
from streamest.cli.history_report import header_words, spelling, what_happened, wrapped
from streamest.errors import ReadError
from streamest.questions.history.changes import Change
from streamest.questions.history.history import History
from streamest.questions.history.verdicts import Unjudged
from streamest.sampling.timeline import MINUTE
from streamest.text import counted, duration, printable, size

_COLUMNS = 24  # of a topic's chart
_MOST_NAMED = 12  # topics, for one reason
_WHY = {each.name.lower(): each.value for each in Unjudged} | {
    "no_usual": "too few windows to learn the usual",
    "no_records": "no records in that time",
    "lately": "in their latest windows",
}


def lines(found: Sequence[History], failures: Mapping[str, ReadError]) -> Iterator[str]:
    windows = [window for each in found for window in each.windows]
    spelt = spelling(
        min((each.end - each.start for each in windows), default=MINUTE), with_date=True
    )
    if windows:
        times = range(min(each.start for each in windows), max(each.end for each in windows))
        part = chosen_partitions(found[0].request.partitions)
        topics = counted(len(found) + len(failures), "topic")
        yield f"{topics}{part and ', only '}{part}: {spelt(times.start)} to {spelt(times.stop)} UTC"
        yield ""
        yield from _table(found, times, spelt)
    for paragraph in _summary(found, failures, spelt):
        yield from wrapped(paragraph, indent=2)


def _table(found: Sequence[History], times: range, spelt: Callable[[int], str]) -> Iterator[str]:
    changes = [(change, its) for its in found for change in its.changes]
    changes.sort(key=lambda each: (-each[0].start, each[1].topic))
    has_owners = any(its.request.owner for _, its in changes)
    rows = [["began", "topic", *["owner"] * has_owners, "change", "lasted", "keys", "what"]]
    for change, its in changes:
        rows.append(
            [
                spelt(change.start),
                its.topic,
                *[printable(its.request.owner or "-")] * has_owners,
                "+".join(change.kinds),
                _lasted(change),
                _chart(its, change, times),
                printable(_what(change, its)),
            ]
        )
    widths = [
        max(len(click.unstyle(cell)) for cell in column) for column in zip(*rows, strict=True)
    ]
    for row in rows if changes else ():
        gaps = (width - len(click.unstyle(cell)) for cell, width in zip(row, widths, strict=True))
        yield "  ".join(cell + " " * gap for cell, gap in zip(row, gaps, strict=True)).rstrip()
    yield from [""] * bool(changes)


def _lasted(change: Change) -> str:
    lasted = "not over" if change.is_confirmed else "not confirmed"
    if change.end is not None:
        lasted = duration(change.end - change.start)
    return f"{lasted}, excused" if change.is_excused else lasted


def _what(change: Change, found: History) -> str:
    noun = noun_of(found.request.selector)
    kinds = [change.kind, *[kind for kind in change.kinds if kind != change.kind][-1:]]
    words = [what_happened(kind, change, noun) for kind in kinds]
    words += [f"header {header_words(change.header)}"] if change.header else []
    return "; ".join(words) + figures.counting(found.request.selector)


def _chart(found: History, change: Change, times: range) -> str:
    """A column that holds the change shows it, and not an average that would blur it."""
    end = change.end or times.stop
    counts: list[float | None] = []
    marked = []
    for at in range(_COLUMNS):
        start, stop = (times.start + len(times) * each // _COLUMNS for each in (at, at + 1))
        its = [w for w in found.windows if w.start < stop and start < w.end]
        changed = [each for each in its if change.start <= each.start < end]
        known = [each.distinct for each in changed or its if each.distinct is not None]
        counts.append(fmean(known) if known else None)
        marked.append(start < end and change.start < stop)
    return chart.sparkline(counts, marked)


def _summary(
    found: Sequence[History], failures: Mapping[str, ReadError], spelt: Callable[[int], str]
) -> Iterator[str]:
    changed = [each for each in found if each.changes]
    odd = [each for each in found if "odd" in each.attention]
    lacking = [each for each in found if each.lacks_bytes]
    silent = [each for each in found if each.silence and not each.unjudged]
    quiet = [each for each in found if not each.attention]
    were = "was" if len(quiet) == 1 else "were"
    yield f"{counted(len(changed), 'topic')} changed, and {len(quiet):,} {were} quiet."
    if coarse := [each for each in quiet if each.is_coarse]:
        longest = max(each.windows[0].end - each.windows[0].start for each in coarse)
        yield (
            f"{len(coarse):,} of the quiet ones had only a coarse look, in windows of up to "
            f"{duration(longest)}. That can miss a mild change."
        )
    if odd:
        where = [f"{each.topic} near {spelt(each.odd[0].start)}" for each in odd]
        yield f"{len(odd):,} seemed odd, but got no closer look. Name each: {_listed(where)}."
    if silent:
        since = [f"{e.topic} since {spelt(its.start)}" for e in silent if (its := e.silence)]
        yield f"{len(silent):,} fell silent: {_listed(since)}."
    if fallen := [f"{e.topic} at {spelt(e.falls[-1].start)}" for e in found if e.falls]:
        yield f"In {len(fallen):,}, most keys stopped along with their records: {_listed(fallen)}."
    if skewed := [f"{e.topic} at {spelt(e.skews[-1].start)}" for e in found if e.skews]:
        yield f"In {len(skewed):,}, one partition got most of the records: {_listed(skewed)}."
    if disordered := [e.topic for e in changed if e.timeline and e.timeline.disordered]:
        yield (
            "Times, counts and shares may be off where timestamps are out of order: "
            f"{_listed(disordered)}."
        )
    yield from _not_judged(found, lacking)
    for topic, why in failures.items():
        yield f"Not read: {topic}: {why}."
    fetched = sum(each.bytes_fetched for each in found)
    fetched += sum(why.bytes_fetched for why in failures.values())
    per_window = "A count of keys is of one window. " * bool(changed)
    yield f"{size(fetched)} fetched. {per_window}To see more of a topic, name it alone."


def _not_judged(found: Sequence[History], lacking: Sequence[History]) -> Iterator[str]:
    by_flag: dict[str, list[History]] = defaultdict(list)
    for each in lacking:
        by_flag[each.request.byte_flag].append(each)
    for flag, its in by_flag.items():
        needed = size(sum(each.bytes_needed for each in its))
        yield (
            f"{len(its):,} could not be judged, or only in part, because {flag} could not pay for "
            f"enough of them. They may take up to {needed} more: {_listed([e.topic for e in its])}."
        )
    by_reason: dict[str, list[str]] = defaultdict(list)
    for each in found:
        if "no_symbol" in each.attention:
            advice = f": {each.advice}" if each.advice else ""
            yield f"Most records of {each.topic} lack {each.request.selector}{advice}."
        elif "unjudged" in each.attention:
            by_reason[each.unjudged or "lately"].append(each.topic)
    for reason, topics in by_reason.items():
        yield f"{len(topics):,} could not be judged, {_WHY[reason]}: {_listed(topics)}."


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join([*names[:_MOST_NAMED], *[f"and {more:,} more, which --json has"] * (more > 0)])
