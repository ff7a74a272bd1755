"""What `probe` prints for many topics: a line each, with those that need attention on top."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import click

from streamest.cli import figures, partition_report, report
from streamest.cli.figures import chosen_partitions, noun_of
from streamest.errors import ReadError
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.backlog import Backlog
from streamest.questions.probe.findings import (
    Attention,
    ProbeFindings,
    attention,
    share_without_symbol,
    skew,
)
from streamest.sketches.profile import Profile
from streamest.symbols import Selector
from streamest.text import counted, figure, percent, printable, roughly, rounded, size

_NOTHING = "-"
_FAILED, _FINE = min(Attention) - 1, max(Attention) + 1


class Row(NamedTuple):
    """Rows sort by their fields."""

    attention: int
    minus_records: int
    topic: str
    cells: tuple[str, ...]
    note: str
    fetched: int


def failed_row(topic: str, why: ReadError) -> Row:
    return Row(_FAILED, 0, topic, (_NOTHING,) * 5, f"not read: {why}", why.bytes_fetched)


def row(found: ProbeFindings, usual: Selector) -> Row:
    """`usual` is what the table counts, unless a topic's own settings say otherwise."""
    counts, times = found.counts, skew(found)
    cells = (
        _records(found),
        _count(found),
        _hottest(found),
        percent(counts.skipped.total() / counts.records) if counts.records else _NOTHING,
        f"{times:.1f}x" if times else _NOTHING,
    )
    needs = attention(found)
    notes = [*(words(each, found) for each in needs), *_notes(found, found.request)]
    if found.request.selector != usual:
        notes.append(figures.counting(found.request.selector)[2:] or "counting the key")
    rank = min(needs, default=_FINE)
    return Row(rank, -found.records, found.topic, cells, ", ".join(notes), found.bytes_fetched)


def words(need: Attention, found: ProbeFindings) -> str:
    noun, is_one = noun_of(found.request.selector), found.figures and found.figures.top_share == 1
    layout = found.placing.layout if found.placing else None
    return {
        Attention.PARTIAL: f"only a part was read; raise {found.request.byte_flag}",
        Attention.TRIMMED: f"retention removed {found.trimmed:,} offsets during the read",
        Attention.SEVERAL_SCHEMAS: f"keys of {len(found.schema_ids)} schema ids",
        Attention.HELD_BACK: f"open transaction holds back {found.held_back:,} offsets",
        Attention.SKEWED: "uneven backlog" if found.backlog else "uneven partitions",
        Attention.HOT_IN_PARTITION: _dominated(found, noun),
        Attention.HEAVY: _heavy(found, noun),
        Attention.UNKNOWN_LAG: "lag unknown: a commit is past the end of its partition",
        Attention.SPLIT: _split(found),
        Attention.NO_SYMBOL: _no_symbols(found),
        Attention.PARTLY_KEYED: f"{percent(share_without_symbol(found))} have no {noun}",
        Attention.WRONG_UNIT: f"timestamps in {found.wrong_unit}",
    }.get(need, f"one {noun}" if is_one else f"hot {layout.noun if layout else noun}")


def print_table(rows: Sequence[Row], selector: Selector, asked: Mapping[str, Any]) -> None:
    """`asked` has the command's flags."""
    noun, group = noun_of(selector), asked["group"]
    header = "topic", "backlog" if group else "records", f"{noun}s", "hottest", f"no {noun}", "skew"
    lines = [(header, "note"), *(((row.topic, *row.cells), row.note) for row in rows)]
    widths = [max(len(cells[at]) for cells, _ in lines) for at in range(len(header))]
    for (name, *cells), note in lines:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        click.echo(printable("  ".join((name.ljust(widths[0]), *aligned, note)).rstrip()))
    click.echo()
    span = figures.during((asked["since"], asked["until"]))
    span += printable(f" that group {group!r} has yet to read") if group else ""
    scopes = [f"the records{span}"] * bool(span) + [chosen_partitions(asked["partition"] or ())]
    if any(scopes):
        report.say(f"Every figure is of only {', in '.join(filter(None, scopes))}.")
    report.say(
        f"{counted(len(rows), 'topic')}, {size(sum(row.fetched for row in rows))} fetched"
        f"{figures.counting(selector)}. "
        f"A figure with ~ is an estimate, and its bounds follow it. The hottest {noun}'s share is "
        "of all records. Skew is the largest partition over the average. "
        "To see more of a topic, name it alone."
    )


def _records(found: ProbeFindings) -> str:
    if found.records_are_counted:
        return "at least " * found.is_lower_bound + f"{found.records:,}"
    if found.partial or not found.records:
        return f"at most {found.offsets:,}"
    return f"~{rounded(found.records)}"


def _count(found: ProbeFindings) -> str:
    if not found.figures:
        return "0" if found.exact and not found.is_lower_bound else _NOTHING
    count = found.figures.distinct_count
    if found.partial or found.is_lower_bound:
        return f"at least {figure(count.low)}"
    if count.low == count.high:
        return figure(count.value)
    value, low, high = figures.rough(count, found.offsets)
    return f"~{value} ({low} to {high})"


def _hottest(found: ProbeFindings) -> str:
    if found.partial:
        return _NOTHING
    if found.figures and found.figures.hot:
        return percent(_of_all(found, found.figures.hot[0].share))
    if found.figures and found.sampled:  # keys that come in long runs may still have 1%
        return "none found"
    return "<1%" if found.counts.symbols > 100 else _NOTHING


def _of_all(found: ProbeFindings, share: float) -> float:
    return share * found.counts.symbols / found.counts.records


def _no_symbols(found: ProbeFindings) -> str:
    return f"no {noun_of(found.request.selector)}s{' among those read' * (not found.exact)}"


def _dominated(found: ProbeFindings, noun: str) -> str:
    """Empty if no partition is."""
    shares = {n: keys[0].hot.share for n in found.dominated if (keys := found.partition_hot[n])}
    if not shares:
        return ""
    number = max(shares, key=shares.__getitem__)
    return f"one {noun} has {roughly(shares[number])} of partition {number}"


def _heavy(found: ProbeFindings, noun: str) -> str:
    return f"one {noun} has {roughly(found.heavy[0].hot.share)} of the bytes" if found.heavy else ""


def _split(found: ProbeFindings) -> str:
    if not (placing := found.placing):
        return ""
    # Most of a key's records are not in a sample, and any of them may be elsewhere.
    share = f"{'at least ' * found.sampled}{roughly(placing.split.ratio or 0)}"
    return f"{share} split keys{' (round robin)' * placing.is_round_robin}"


def _lag_notes(found: ProbeFindings, backlog: Backlog, noun: str) -> Iterator[str]:
    if (worst := found.largest) is not None:
        busiest = partition_report.busiest_key(found, worst, noun)
        behind = f" ({busiest})" if busiest else ""
        yield f"most lag in partition {worst}: {backlog.lags[worst]:,}{behind}"
    if backlog.uncommitted:
        yield f"no commit in {counted(len(backlog.uncommitted), 'partition')}"
    if backlog.lost:
        yield f"{counted(backlog.lost, 'offset')} lost to retention"


def _empty_partitions(found: ProbeFindings) -> Iterator[str]:
    """With ten records for each partition, chance leaves none empty."""
    empty, total = sum(not size for size in found.sizes.values()), len(found.sizes)
    if 4 * empty >= total and found.records >= 10 * total:
        yield f"{empty:,} of {total:,} partitions empty"


def _notes(found: ProbeFindings, request: ProbeOptions) -> Iterator[str]:
    """What is worth knowing, but needs no attention."""
    counts, measured = found.counts, None if found.partial else found.figures
    if counts.records and not counts.symbols and request.selector.is_placed_key:
        yield _no_symbols(found)
    if measured and measured.symbols > 1 and _no_repeats(measured, found.sampled):
        yield f"no {noun_of(request.selector)} seen twice"
    elif measured and not found.sampled and (repeats := figures.few_repeats(measured)):
        yield f"{counted(repeats, 'repeat')} of a {noun_of(request.selector)}"
    if found.backlog:
        yield from _lag_notes(found, found.backlog, noun_of(request.selector))
    else:
        yield from _empty_partitions(found)
    if found.heavy_partitions and not found.heavy:
        yield "uneven bytes"
    if counts.tombstones:
        yield f"tombstones{_live(found, request)}"
    if found.limit == "max_bytes" and not found.partial:
        yield f"cut short by {request.byte_flag}"
    if found.trimmed and Attention.TRIMMED not in attention(found):
        yield "trimmed by retention during the read"
    if found.passed_over:
        has_until = request.period and request.period.until is not None
        yield f"{'old ' * (not has_until)}stretches passed over"
    if found.exact and not (counts.records or found.held_back):
        if request.period or not found.backlog:
            yield "nothing in that time" if request.period else "empty"
        elif not found.backlog.is_partly_unknown:
            yield "nothing left to read"


def _live(found: ProbeFindings, request: ProbeOptions) -> str:
    if not found.live:
        return ""
    words = f"{figure(found.live.value)} keys live{' of those in that time' * bool(request.period)}"
    if found.stale and (stale := found.stale.certain + found.stale.doubtful):
        words += f"; {'at least ' * (not found.stale.is_of_all)}{stale:,} may be stale"
    return f" ({words})"


def _no_repeats(measured: Profile, sampled: bool) -> bool:
    if sampled:
        return measured.effective is None and measured.effective_low is not None
    return measured.distinct == measured.symbols
