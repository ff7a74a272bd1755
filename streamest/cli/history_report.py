"""What `history` prints."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from statistics import fmean

import click

from streamest.cli import chart, figures
from streamest.cli.topic_report import chosen_partitions, noun_of
from streamest.probe.history.account import Episode, Frame, Side, Unjudged
from streamest.probe.history.recall import History
from streamest.probe.history.timeline import DAY, HOUR, MINUTE
from streamest.probe.request import Request
from streamest.symbols import Selector
from streamest.text import counted, figure, percent, printable, rounded, size

_KEY_ROWS, _RECORD_ROWS = 7, 3
_MOST_LISTED = 3  # stretches of windows that have one reason not to be judged


def json_fields(topic: str, found: History, selector: Selector) -> dict[str, object]:
    def count(distinct: int | None) -> dict[str, object]:
        return {"estimated_distinct": None if found.is_of_parts else distinct}

    def side(its: Side) -> dict[str, object]:
        looks = {"shape": its.appearance.shape, "partitioners": its.appearance.placement}
        return count(its.distinct) | {"no_symbol_ratio": round(its.no_symbol, 4), **looks}

    return {
        "topic": topic,
        "symbol": str(selector),
        "windows": [
            {"start": each.start, "end": each.end, "records": each.records}
            | count(each.distinct)
            | {"verdict": each.verdict, "unjudged": each.unjudged and each.unjudged.name.lower()}
            for each in found.frames
        ],
        "changes": [
            {"kind": each.kind, "start": each.start, "end": each.end}
            | {"before": side(each.before), "after": side(each.after)}
            for each in found.episodes
        ],
        "sampled": found.is_sampled or found.is_of_parts,
        "bytes_fetched": found.bytes_fetched,
        "timestamp_unit": found.timeline and found.timeline.unit,
    }


def warn(found: History) -> None:
    """On standard error, beside --json."""
    for caveat in _caveats(found, "symbol"):
        click.echo(caveat, err=True)


def lines(topic: str, found: History, request: Request) -> Iterator[str]:
    frames, noun, part = found.frames, noun_of(request), chosen_partitions(request)
    if not any(frame.records for frame in frames):
        where = f" in {part}" if part else ""
        yield f"{topic} has no records{where}{' in that time' * bool(found.timeline)}."
    else:
        start, end, length = frames[0].start, frames[-1].end, frames[0].end - frames[0].start
        dates = _spelling(length, with_date=True)
        spelt = _spelling(length, with_date=end - start > DAY + length)
        times = f"{dates(start)} to {dates(end)} UTC"
        heading = f"{topic}{part and ', only '}{part}: {times}, in windows of {_duration(length)}"
        yield from _wrapped(heading + figures.counting(request.selector))
        yield ""
        yield from _chart(found, noun, spelt)
        yield ""
        for episode in found.episodes:
            yield from _episode(episode, found, noun, spelt)
        judged = sum(frame.verdict is not None for frame in frames)
        if not found.episodes:
            yield (
                f"No change in the {counted(judged, 'window')} judged."
                if judged
                else "No window could be judged."
            )
        yield ""
        yield from _unjudged(frames, spelt)
        how = "sampled" if found.is_sampled else "read in part" if found.is_of_parts else "read"
        yield f"{counted(len(frames), 'window')} {how}, {size(found.bytes_fetched)} fetched."
    for caveat in _caveats(found, noun):
        yield from _wrapped(caveat)


def _chart(found: History, noun: str, spelt: Callable[[int], str]) -> Iterator[str]:
    frames = found.frames
    step, repeat = -(-len(frames) // chart.COLUMNS), max(1, chart.COLUMNS // len(frames))
    groups = [frames[at : at + step] for at in range(0, len(frames), step)]

    def is_changed(frame: Frame) -> bool:
        return any(e.start <= frame.start < (e.end or frame.end) for e in found.episodes)

    def mean(values: Sequence[int | None]) -> float | None:
        return fmean(known) if (known := [each for each in values if each is not None]) else None

    # A column that holds a change shows it, and not an average that would blur it.
    columns = [list(filter(is_changed, each)) or each for each in groups for _ in range(repeat)]
    marked = [is_changed(each[0]) for each in columns]
    keys = [mean([frame.distinct for frame in each]) for each in columns]
    yield from chart.bars(
        f"{noun}s read" if found.is_of_parts else f"{noun}s", keys, marked, _KEY_ROWS
    )
    marks = (
        chart.red("^") if on else " " if any(frame.verdict for frame in each) else "?"
        for each, on in zip(columns, marked, strict=True)
    )
    yield (" " * chart.MARGIN + "".join(marks)).rstrip()
    records = [mean([frame.records for frame in each]) for each in columns]
    yield from chart.bars("records", records, [False] * len(columns), _RECORD_ROWS)
    width = step * (frames[0].end - frames[0].start) // repeat
    yield chart.time_axis([frames[0].start + at * width for at in range(len(columns))], spelt)


def _episode(
    episode: Episode, found: History, noun: str, spelt: Callable[[int], str]
) -> Iterator[str]:
    before, after = episode.before, episode.after
    about, shown = ("about ", rounded) if found.is_sampled else ("", figure)
    usual, among = (
        f"{about}{shown(before.distinct)} {noun}s",
        " among those read" * found.is_of_parts,
    )
    counts = f"{usual} became {shown(after.distinct)}{among}"
    what = {
        "replaced": f"{usual}{among} gave way to new ones",
        "missing": f"{percent(after.no_symbol)} of the records have no {noun}, up from "
        f"{percent(before.no_symbol)}",
        "reshaped": f"the {noun}s took another shape",
        "moved": "the keys went to other partitions",
    }.get(episode.kind, counts)
    lasted = (
        "not over" if episode.end is None else f"lasted {_duration(episode.end - episode.start)}"
    )
    time = spelt(episode.start)
    for first, label, text in (
        (time, episode.kind, f"{what}; {lasted}"),
        ("", "before", before.appearance.words()),
        ("", "after", after.appearance.words()),
    ):
        head = f"{first:{len(time)}}  {label:9}  "
        yield from _wrapped(head + text, indent=len(head))


def _unjudged(frames: Sequence[Frame], spelt: Callable[[int], str]) -> Iterator[str]:
    stretches: dict[Unjudged, list[str]] = defaultdict(list)
    for why, group in groupby(frames, lambda frame: frame.unjudged):
        if why and (run := list(group)):
            stretches[why].append(f"{spelt(run[0].start)} to {spelt(run[-1].end)}")
    for why, its in stretches.items():
        more = [f"and {len(its) - _MOST_LISTED:,} more"] if len(its) > _MOST_LISTED else []
        listed = ", ".join([*its[:_MOST_LISTED], *more])
        yield from _wrapped(f"? Not judged, {why.value}: {listed}.", indent=2)


def _caveats(found: History, noun: str) -> Iterator[str]:
    reasons = {frame.unjudged for frame in found.frames}
    if Unjudged.COMPACTED in reasons:
        yield "The topic is compacted, so it has lost its past: old windows keep a key only once."
    if Unjudged.TRIMMED in reasons:
        yield f"The first windows lack records that retention removed, so no {noun}s were counted."
    if found.timeline and (unit := found.timeline.unit):
        yield f"Timestamps are in {unit}, and Kafka expects milliseconds. They were converted."
    if found.timeline and (disordered := found.timeline.disordered):
        where = counted(len(disordered), "partition")
        yield (
            f"Timestamps are out of order or in mixed units in {where}, such as {disordered[0]}. "
            "The windows' edges there are estimates."
        )
    elif Unjudged.OUT_OF_ORDER in reasons:
        yield "Some windows hold many records with timestamps out of order, and were not judged."
    if Unjudged.NOT_READ in reasons:
        yield "Some windows were not read, because of --max-bytes or Ctrl-C."
    mend = "For more, raise --max-bytes or --window, or shorten --since."
    if found.is_of_parts:
        yield (
            "The batches are too large to sample within --max-bytes. So the same small part of "
            f"each window was judged, and the counts are of the {noun}s in that part alone. {mend}"
        )
    elif found.is_rough:
        yield f"The samples are small, so counts are rough and a mild change can be missed. {mend}"
    if found.held_back:
        yield f"An open transaction holds back {counted(found.held_back, 'offset')}."


def _spelling(length: int, *, with_date: bool) -> Callable[[int], str]:
    form = "%Y-%m-%d " * with_date + "%H:%M" + ":%S" * bool(length % MINUTE)
    return lambda time: datetime.fromtimestamp(time / 1000, UTC).strftime(form)


def _duration(milliseconds: int) -> str:
    """In its two largest units."""
    parts, left = [], milliseconds
    for unit, name in (DAY, "day"), (HOUR, "hour"), (MINUTE, "minute"), (1000, "second"):
        count, left = divmod(left, unit)
        parts += [counted(count, name)] if count else []
    return " ".join(parts[:2])


def _wrapped(text: str, indent: int = 0) -> list[str]:
    return textwrap.wrap(
        printable(text), 80, subsequent_indent=" " * indent, break_on_hyphens=False
    )
