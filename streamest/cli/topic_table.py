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


def row(findings: ProbeFindings, usual: Selector) -> Row:
    """`usual` is what the table counts, unless a topic's own settings say otherwise."""
    counts, times = findings.counts, skew(findings)
    cells = (
        _records(findings),
        _count(findings),
        _hottest(findings),
        percent(counts.skipped.total() / counts.records) if counts.records else _NOTHING,
        f"{times:.1f}x" if times else _NOTHING,
    )
    needs = attention(findings)
    notes = [*(words(need, findings) for need in needs), *_notes(findings, findings.options)]
    if findings.options.selector != usual:
        notes.append(figures.counting(findings.options.selector)[2:] or "counting the key")
    rank = min(needs, default=_FINE)
    return Row(
        rank, -findings.records, findings.topic, cells, ", ".join(notes), findings.bytes_fetched
    )


def words(need: Attention, findings: ProbeFindings) -> str:
    noun, is_one = (
        noun_of(findings.options.selector),
        findings.figures and findings.figures.top_share == 1,
    )
    layout = findings.placing.layout if findings.placing else None
    return {
        Attention.PARTIAL: f"only a part was read; raise {findings.options.byte_flag}",
        Attention.TRIMMED: f"retention removed {findings.trimmed:,} offsets during the read",
        Attention.SEVERAL_SCHEMAS: f"keys of {len(findings.schema_ids)} schema ids",
        Attention.HELD_BACK: f"open transaction holds back {findings.held_back:,} offsets",
        Attention.SKEWED: "uneven backlog" if findings.backlog else "uneven partitions",
        Attention.HOT_IN_PARTITION: _dominated(findings, noun),
        Attention.HEAVY: _heavy(findings, noun),
        Attention.UNKNOWN_LAG: "lag unknown: a commit is past the end of its partition",
        Attention.SPLIT: _split(findings),
        Attention.NO_SYMBOL: _no_symbols(findings),
        Attention.PARTLY_KEYED: f"{percent(share_without_symbol(findings))} have no {noun}",
        Attention.WRONG_UNIT: f"timestamps in {findings.wrong_unit}",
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
    scopes = ([f"the records{span}"] if span else []) + [
        chosen_partitions(asked["partition"] or ())
    ]
    if any(scopes):
        report.say(f"Every figure is of only {', in '.join(filter(None, scopes))}.")
    report.say(
        f"{counted(len(rows), 'topic')}, {size(sum(row.fetched for row in rows))} fetched"
        f"{figures.counting(selector)}. "
        f"A figure with ~ is an estimate, and its bounds follow it. The hottest {noun}'s share is "
        "of all records. Skew is the largest partition over the average. "
        "To see more of a topic, name it alone."
    )


def _records(findings: ProbeFindings) -> str:
    if findings.records_are_counted:
        return ("at least " if findings.is_lower_bound else "") + f"{findings.records:,}"
    if findings.partial or not findings.records:
        return f"at most {findings.offsets:,}"
    return f"~{rounded(findings.records)}"


def _count(findings: ProbeFindings) -> str:
    if not findings.figures:
        return "0" if findings.exact and not findings.is_lower_bound else _NOTHING
    count = findings.figures.distinct_count
    if findings.partial or findings.is_lower_bound:
        return f"at least {figure(count.low)}"
    if count.low == count.high:
        return figure(count.value)
    value, low, high = figures.rounded_bounds(count, findings.offsets)
    return f"~{value} ({low} to {high})"


def _hottest(findings: ProbeFindings) -> str:
    if findings.partial:
        return _NOTHING
    if findings.figures and findings.figures.hot:
        return percent(_of_all(findings, findings.figures.hot[0].share))
    if findings.figures and findings.sampled:  # keys that come in long runs may still have 1%
        return "none found"
    return "<1%" if findings.counts.symbols > 100 else _NOTHING


def _of_all(findings: ProbeFindings, share: float) -> float:
    return share * findings.counts.symbols / findings.counts.records


def _no_symbols(found: ProbeFindings) -> str:
    return f"no {noun_of(found.options.selector)}s{'' if found.exact else ' among those read'}"


def _dominated(findings: ProbeFindings, noun: str) -> str:
    """Empty if no partition is."""
    shares = {
        n: keys[0].hot.share for n in findings.dominated if (keys := findings.partition_hot[n])
    }
    if not shares:
        return ""
    number = max(shares, key=shares.__getitem__)
    return f"one {noun} has {roughly(shares[number])} of partition {number}"


def _heavy(findings: ProbeFindings, noun: str) -> str:
    return (
        f"one {noun} has {roughly(findings.heavy[0].hot.share)} of the bytes"
        if findings.heavy
        else ""
    )


def _split(findings: ProbeFindings) -> str:
    if not (placing := findings.placing):
        return ""
    # Most of a key's records are not in a sample, and any of them may be elsewhere.
    share = f"{'at least ' if findings.sampled else ''}{roughly(placing.split.ratio or 0)}"
    return f"{share} split keys{' (round robin)' if placing.is_round_robin else ''}"


def _lag_notes(findings: ProbeFindings, backlog: Backlog, noun: str) -> Iterator[str]:
    if (worst := findings.largest) is not None:
        busiest = partition_report.busiest_key(findings, worst, noun)
        behind = f" ({busiest})" if busiest else ""
        yield f"most lag in partition {worst}: {backlog.lags[worst]:,}{behind}"
    if backlog.uncommitted:
        yield f"no commit in {counted(len(backlog.uncommitted), 'partition')}"
    if backlog.lost:
        yield f"{counted(backlog.lost, 'offset')} lost to retention"


def _empty_partitions(findings: ProbeFindings) -> Iterator[str]:
    """With ten records for each partition, chance leaves none empty."""
    empty, total = sum(not size for size in findings.sizes.values()), len(findings.sizes)
    if 4 * empty >= total and findings.records >= 10 * total:
        yield f"{empty:,} of {total:,} partitions empty"


def _notes(findings: ProbeFindings, options: ProbeOptions) -> Iterator[str]:
    """What is worth knowing, but needs no attention."""
    counts, measured = findings.counts, None if findings.partial else findings.figures
    if counts.records and not counts.symbols and options.selector.is_placed_key:
        yield _no_symbols(findings)
    if measured and measured.symbols > 1 and _no_repeats(measured, findings.sampled):
        yield f"no {noun_of(options.selector)} seen twice"
    elif measured and not findings.sampled and (repeats := figures.few_repeats(measured)):
        yield f"{counted(repeats, 'repeat')} of a {noun_of(options.selector)}"
    if findings.backlog:
        yield from _lag_notes(findings, findings.backlog, noun_of(options.selector))
    else:
        yield from _empty_partitions(findings)
    if findings.heavy_partitions and not findings.heavy:
        yield "uneven bytes"
    if counts.tombstones:
        yield f"tombstones{_live(findings, options)}"
    if findings.limit == "max_bytes" and not findings.partial:
        yield f"cut short by {options.byte_flag}"
    if findings.trimmed and Attention.TRIMMED not in attention(findings):
        yield "trimmed by retention during the read"
    if findings.passed_over:
        has_until = options.period and options.period.until is not None
        yield f"{'' if has_until else 'old '}stretches passed over"
    if findings.exact and not (counts.records or findings.held_back):
        if options.period or not findings.backlog:
            yield "nothing in that time" if options.period else "empty"
        elif not findings.backlog.is_partly_unknown:
            yield "nothing left to read"


def _live(findings: ProbeFindings, options: ProbeOptions) -> str:
    if not findings.live:
        return ""
    scope = " of those in that time" if options.period else ""
    words = f"{figure(findings.live.value)} keys live{scope}"
    if findings.stale and (stale := findings.stale.certain + findings.stale.doubtful):
        words += f"; {'' if findings.stale.is_of_all else 'at least '}{stale:,} may be stale"
    return f" ({words})"


def _no_repeats(measured: Profile, sampled: bool) -> bool:
    if sampled:
        return measured.effective is None and measured.effective_low is not None
    return measured.distinct == measured.symbols
