"""What `history` prints."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from statistics import fmean

import click

from streamest.cli import chart, figures, report
from streamest.cli.figures import chosen_partitions
from streamest.judge.change import Kind
from streamest.judge.words import what_was_seen
from streamest.questions.history.changes import Change
from streamest.questions.history.history import History
from streamest.questions.history.verdicts import JudgedWindow, Unjudged
from streamest.sampling.timeline import DAY, MINUTE
from streamest.text import counted, duration, figure, first_few, percent, rounded, size

_KEY_ROWS, _TOP_ROWS, _RECORD_ROWS = 7, 3, 3
_LEAST_TOP = 20  # per cent, or else a share that is too small to matter would fill the chart
_OF_OTHER_IDS = "collapsed", "exploded", "replaced"
_MOST_LISTED = 3  # stretches of windows that have one reason not to be judged


def print_report(history: History) -> None:
    topic, options, windows = history.topic, history.options, history.windows
    noun, part = options.selector.noun, chosen_partitions(options.partitions)
    if not any(window.records for window in windows):
        where = f" in {part}" if part else ""
        click.echo(f"{topic} has no records{where}{' in that time' if history.timeline else ''}.")
    else:
        start, end, length = windows[0].start, windows[-1].end, windows[0].end - windows[0].start
        dates = spelling(length, with_date=True)
        spelt = spelling(length, with_date=end - start > DAY + length)
        times = f"{dates(start)} to {dates(end)} UTC"
        heading = f"{topic}{part and ', only '}{part}: {times}, in windows of {duration(length)}"
        report.say(heading + figures.counting(options.selector), "")
        click.echo("\n".join([*_chart(history, noun, spelt), ""]))
        for change in history.changes:
            _print_change(change, noun, spelt if change.start >= start else dates, start)
        report.say(*_summary(history, noun, dates), "")
        report.say(*_unjudged(windows, spelt), indent=2)
        how = "sampled" if history.is_sampled else "read in part" if history.is_of_parts else "read"
        fetched = size(history.bytes_fetched)
        report.say(f"{counted(len(windows), 'window')} {how}, {fetched} fetched.")
    report.say(*caveats(history, noun))


def _summary(history: History, noun: str, spelt: Callable[[int], str]) -> Iterator[str]:
    for odd in (change for change in history.changes if not change.is_confirmed):
        yield (
            f"The last window that was judged, from {spelt(odd.start)}, looks {odd.kind}. It "
            "takes a second one to confirm a change."
        )
    if history.turns_over:
        yield "After the second time that the keys were replaced, that counted as normal."
    if silence := history.silence:
        length = duration(len(silence) // MINUTE * MINUTE)
        yield f"There are no records from {spelt(silence.start)} on, which is the last {length}."
    elif blind_spot := history.blind_spot:
        yield f"No window could be judged from {spelt(blind_spot.start)} on."
    for fall in history.falls:
        yield (
            f"From {spelt(fall.start)}, most {noun}s stopped along with their records: "
            f"{figure(fall.before)} became {figure(fall.after)}. A producer may have stopped."
        )
    for skew in history.skews:
        yield (
            f"From {spelt(skew.start)} to {spelt(skew.end)}, partition {skew.partition} got "
            f"{percent(skew.share)} of the records. The largest usually gets "
            f"{percent(skew.usual_share)}."
        )
    for stretch in history.odd:
        yield (
            f"The time from {spelt(stretch.start)} to {spelt(stretch.end)} seems odd, but too "
            "little of it was read to tell. Choose it with --since and --until."
        )
    judged = sum(window.verdict is not None for window in history.windows)
    if not judged:
        yield "No window could be judged."
    elif not history.changes:
        windows = f"the {counted(judged, 'window')} judged"
        if history.lacks_bytes or history.odd:
            yield f"Nothing was found in {windows}, but too little was read to rule a change out."
        elif silence or history.blind_spot:
            yield f"Until then, the keys held steady in {windows}."
        elif not (history.falls or history.skews):
            yield f"No change in {windows}."


def _chart(history: History, noun: str, spelt: Callable[[int], str]) -> Iterator[str]:
    windows = history.windows
    step, repeat = -(-len(windows) // chart.COLUMNS), max(1, chart.COLUMNS // len(windows))
    groups = [windows[at : at + step] for at in range(0, len(windows), step)]

    def is_changed(window: JudgedWindow) -> bool:
        return any(
            change.start <= window.start < (change.end or window.end) for change in history.changes
        )

    def mean(values: Sequence[float | None]) -> float | None:
        return fmean(known) if (known := [value for value in values if value is not None]) else None

    # A column that holds a change shows it, and not an average that would blur it.
    columns = [list(filter(is_changed, group)) or group for group in groups for _ in range(repeat)]
    marked = [is_changed(column[0]) for column in columns]
    keys = [mean([window.distinct for window in column]) for column in columns]
    yield from chart.bars(
        f"{noun}s read" if history.is_of_parts else f"{noun}s", keys, marked, _KEY_ROWS
    )
    marks = (
        chart.red("^") if on else " " if any(window.verdict for window in column) else "?"
        for column, on in zip(columns, marked, strict=True)
    )
    yield (" " * chart.MARGIN + "".join(marks)).rstrip()
    if not history.is_of_parts:
        shares = (mean([window.top_share for window in column]) for column in columns)
        tops = [None if share is None else 100 * share for share in shares]
        is_hot = [on and (top or 0) >= _LEAST_TOP for on, top in zip(marked, tops, strict=True)]
        yield from chart.bars("busiest", tops, is_hot, _TOP_ROWS, "%", _LEAST_TOP)
    keyless = [mean([window.no_symbol for window in column]) for column in columns]
    if any(keyless):
        percents = [None if share is None else 100 * share for share in keyless]
        is_lost = [on and bool(share) for on, share in zip(marked, keyless, strict=True)]
        yield from chart.bars(f"no {noun}", percents, is_lost, _TOP_ROWS, "%", _LEAST_TOP)
    records = [mean([window.records for window in column]) for column in columns]
    yield from chart.bars("records", records, [False] * len(columns), _RECORD_ROWS)
    width = step * (windows[0].end - windows[0].start) // repeat
    yield chart.time_axis([windows[0].start + at * width for at in range(len(columns))], spelt)


def _print_change(change: Change, noun: str, spelt: Callable[[int], str], shown: int) -> None:
    lasted = "not over" if change.is_confirmed else "not confirmed"
    if change.end is not None:
        lasted = f"lasted {duration(change.end - change.start)}"
    lasted = f"began earlier, {lasted}" if change.start < shown else lasted
    lasted += ", and is excused as routine" if change.is_excused else ""
    first, *others = ((kind, what_happened(kind, change, noun)) for kind in change.kinds)
    rows: list[figures.Row] = [(first[0], f"{first[1]}; {lasted}"), *others]
    has_same_form = change.before.appearance.shape == change.after.appearance.shape
    for label, side in ("before", change.before), ("after", change.after):
        is_told = side.key and has_same_form and change.kind in _OF_OTHER_IDS
        rows.append((label, side.appearance.words() + (f"; such as {side.key}" if is_told else "")))
    if change.example:
        rows.append(("example", "partition {}, offset {}".format(*change.example)))
    if change.header:
        rows.append(
            ("header", f"{header_words(change.header)} marks those records, and not the others")
        )
    time = spelt(change.start)
    for at, (label, text) in enumerate(rows):
        head = f"{'' if at else time:{len(time)}}  {label:9}  "
        report.say(head + text, indent=len(head))


def header_words(header: tuple[str, str | None]) -> str:
    name, value = header
    return f"{name}={'(hidden)' if value is None else value}"


def what_happened(kind: Kind, change: Change, noun: str) -> str:
    before, after = change.before, change.after
    if kind == "missing":
        shares = percent(after.no_symbol), percent(before.no_symbol)
        return f"{shares[0]} of the records have no {noun}, up from {shares[1]}"
    if evidence := change.kinds[kind]:
        seen = what_was_seen(kind, evidence, noun)
        if kind == "hot" and change.hot:
            name = figures.quoted(noun, *change.hot).removeprefix(f"the {noun} ")
            return seen.replace(f"the same {noun}", f"the {noun} {name}")
        return seen
    about, shown = ("about ", rounded) if change.is_sampled else ("", figure)
    usual = f"{about}{shown(before.distinct)} {noun}s"
    among = " among those read" if change.is_of_parts else ""
    if kind == "replaced":
        return f"{usual}{among} gave way to new ones"
    return f"{usual} became {shown(after.distinct)}{among}"


def _unjudged(windows: Sequence[JudgedWindow], spelt: Callable[[int], str]) -> Iterator[str]:
    stretches: dict[Unjudged, list[str]] = defaultdict(list)
    for why, group in groupby(windows, lambda window: window.unjudged):
        if why and (run := list(group)):
            stretches[why].append(f"{spelt(run[0].start)} to {spelt(run[-1].end)}")
    for why, times in stretches.items():
        yield f"? Not judged, {why.value}: {first_few(times, _MOST_LISTED)}."


def caveats(history: History, noun: str) -> Iterator[str]:
    reasons, flag = {window.unjudged for window in history.windows}, history.options.byte_flag
    if history.no_symbol > 0.5:
        most = f"Most of the records that were read have no {noun}"
        lack = f"No record that was read has a {noun}" if history.no_symbol == 1 else most
        yield f"{lack}: {history.advice}." if history.advice else f"{lack}."
    if Unjudged.COMPACTED in reasons:
        yield "The topic is compacted, so it has lost its past: old windows keep a key only once."
    if Unjudged.TRIMMED in reasons:
        yield f"The first windows lack records that retention removed, so no {noun}s were counted."
    if history.timeline and (disordered := history.timeline.disordered):
        where = counted(len(disordered), "partition")
        yield (
            f"Timestamps are out of order or in mixed units in {where}, such as {disordered[0]}. "
            "The windows' edges there are estimates, so times, counts and shares may be off."
        )
    elif Unjudged.OUT_OF_ORDER in reasons:
        yield "Some windows hold many records with timestamps out of order, and were not judged."
    if Unjudged.NOT_READ in reasons:
        needed = f"{history.bytes_needed // 10**6}MB"
        is_short = history.bytes_needed > history.options.max_bytes
        hint = f" Reading some of each takes about {flag} {needed}." if is_short else ""
        yield f"Some windows were not read, because of {flag} or Ctrl-C.{hint}"
    mend = f"For more, raise {flag} or --window, or shorten --since."
    if history.is_of_parts:
        yield (
            f"The batches are too large to sample within {flag}. So the same small part of "
            f"each window was judged, and the counts are of the {noun}s in that part alone. {mend}"
        )
    elif history.is_small_sample:
        yield f"The samples are small, so counts are rough and a mild change can be missed. {mend}"
    unit = history.timeline.unit if history.timeline else None
    yield from report.reading_notes(held_back=history.held_back, wrong_unit=unit)


def spelling(length: int, *, with_date: bool) -> Callable[[int], str]:
    form = ("%Y-%m-%d " if with_date else "") + "%H:%M" + (":%S" if length % MINUTE else "")
    return lambda time: datetime.fromtimestamp(time / 1000, UTC).strftime(form)
