"""What `probe` prints for many topics: a line each, with those that need attention on top."""

from collections.abc import Iterator, Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import click

from streamest.cli import figures, report
from streamest.cli.topic_report import chosen_partitions, noun_of
from streamest.estimators.profile import Profile
from streamest.kafka.troubles import Unreadable
from streamest.probe.findings import Findings
from streamest.probe.request import Request
from streamest.text import counted, figure, percent, printable, rounded, size

_VERY_HOT = 0.1  # of the records
_SKEWED = 2  # times a partition's even share
_ENOUGH_RECORDS = 100  # for each partition, before an uneven share is more than chance
_NOTHING = "-"


class Attention(IntEnum):
    FAILED = auto()
    PARTIAL = auto()
    HELD_BACK = auto()
    VERY_HOT = auto()
    SKEWED = auto()
    HOT = auto()
    PARTLY_KEYED = auto()
    WRONG_UNIT = auto()
    NONE = auto()


class Row(NamedTuple):
    """Rows sort by their fields."""

    attention: Attention
    minus_records: int
    topic: str
    cells: tuple[str, ...]
    note: str
    fetched: int

    @property
    def failed(self) -> bool:
        return self.attention is Attention.FAILED


def failed_row(topic: str, why: Unreadable, fetched: int) -> Row:
    return Row(Attention.FAILED, 0, topic, (_NOTHING,) * 5, f"not read: {why}", fetched)


def row(topic: str, found: Findings, request: Request) -> Row:
    counts, skew = found.counts, _skew(found)
    cells = (
        _records(found),
        _count(found),
        _hottest(found),
        percent(counts.skipped.total() / counts.records) if counts.records else _NOTHING,
        f"{skew:.1f}x" if skew else _NOTHING,
    )
    notes = sorted(_notes(found, request), key=lambda note: note[0])
    attention = notes[0][0] if notes else Attention.NONE
    words = ", ".join(words for _, words in notes)
    return Row(attention, -found.records, topic, cells, words, found.bytes_fetched)


def print_table(rows: Sequence[Row], request: Request) -> None:
    noun = noun_of(request)
    header = "topic", "records", f"{noun}s", "hottest", f"no {noun}", "skew"
    lines = [(header, "note"), *(((row.topic, *row.cells), row.note) for row in rows)]
    widths = [max(len(cells[at]) for cells, _ in lines) for at in range(len(header))]
    for (name, *cells), note in lines:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        click.echo(printable("  ".join((name.ljust(widths[0]), *aligned, note)).rstrip()))
    click.echo()
    if request.partitions:
        report.say(f"Every figure is of only {chosen_partitions(request)}.")
    report.say(
        f"{counted(len(rows), 'topic')}, {size(sum(row.fetched for row in rows))} fetched"
        f"{figures.counting(request.selector)}. "
        f"A figure with ~ is an estimate, and its bounds follow it. The hottest {noun}'s share is "
        "of all records. Skew is the largest partition over the average. "
        "To see more of a topic, name it alone."
    )


def _records(found: Findings) -> str:
    if found.records_are_counted:
        return "at least " * found.is_lower_bound + f"{found.records:,}"
    if found.partial or not found.records:
        return f"at most {found.offsets:,}"
    return f"~{rounded(found.records)}"


def _count(found: Findings) -> str:
    if not found.figures:
        return "0" if found.exact and not found.is_lower_bound else _NOTHING
    count = found.figures.distinct_count
    if found.partial or found.is_lower_bound:
        return f"at least {figure(count.low)}"
    if count.low == count.high:
        return figure(count.value)
    value, low, high = figures.rough(count, found.offsets)
    return f"~{value} ({low} to {high})"


def _hottest(found: Findings) -> str:
    if found.partial:
        return _NOTHING
    if found.figures and found.figures.hot:
        return percent(_of_all(found, found.figures.hot[0].share))
    if found.figures and found.sampled:  # keys that come in long runs may still have 1%
        return "none found"
    return "<1%" if found.counts.symbols > 100 else _NOTHING


def _of_all(found: Findings, share: float) -> float:
    return share * found.counts.symbols / found.counts.records


def _skew(found: Findings) -> float | None:
    shares = found.shares.values()
    return max(shares) * len(shares) if len(shares) > 1 else None


def _notes(found: Findings, request: Request) -> Iterator[tuple[Attention, str]]:
    noun = noun_of(request)
    counts, measured = found.counts, None if found.partial else found.figures
    if found.held_back:
        yield Attention.HELD_BACK, f"open transaction holds back {found.held_back:,} offsets"
    if measured and measured.symbols > 1 and (hot := figures.hot_symbols(measured)):
        level = Attention.VERY_HOT if _of_all(found, hot[0].share) >= _VERY_HOT else Attention.HOT
        yield level, f"one {noun}" if hot[0].share == 1 else f"hot {noun}"
    if (_skew(found) or 0) >= _SKEWED and found.records >= _ENOUGH_RECORDS * len(found.ranges):
        yield Attention.SKEWED, "uneven partitions"
    if counts.records and not counts.symbols:
        yield Attention.NONE, f"no {noun}s" if found.exact else f"no {noun}s among those read"
    elif 2 * counts.symbols < counts.records:
        yield Attention.PARTLY_KEYED, f"most have no {noun}"
    if found.wrong_unit:
        yield Attention.WRONG_UNIT, f"timestamps in {found.wrong_unit}"
    if measured and measured.symbols > 1 and _no_repeats(measured, found.sampled):
        yield Attention.NONE, f"no {noun} seen twice"
    if counts.tombstones:
        yield Attention.NONE, f"tombstones{_live(found, request)}"
    if found.partial:
        yield Attention.PARTIAL, "only a part was read; raise --max-bytes"
    elif found.limit == "max_bytes":
        yield Attention.NONE, "cut short by --max-bytes"
    if found.passed_over:
        yield Attention.NONE, f"{'old ' * (request.until is None)}stretches passed over"
    if found.exact and not (counts.records or found.held_back):
        yield Attention.NONE, "nothing in that time" if request.is_timed else "empty"


def _live(found: Findings, request: Request) -> str:
    if not found.live:
        return ""
    words = f"{figure(found.live.value)} keys live{' of those in that time' * request.is_timed}"
    if found.stale and (stale := found.stale.certain + found.stale.doubtful):
        words += f"; {'at least ' * (not found.stale.is_of_all)}{stale:,} may be stale"
    return f" ({words})"


def _no_repeats(measured: Profile, sampled: bool) -> bool:
    if sampled:
        return measured.effective is None and measured.effective_low is not None
    return measured.distinct == measured.symbols
