"""What `probe` prints for many topics: a line each, with those that need attention on top."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamest.cli import figures, partition_report, report
from streamest.cli.figures import chosen_partitions
from streamest.errors import ReadError
from streamest.questions.probe.attention import attention, no_symbols
from streamest.questions.probe.backlog import Backlog
from streamest.questions.probe.findings import ProbeFindings
from streamest.questions.probe.report import ProbeReport
from streamest.sketches.profile import Profile
from streamest.symbols import Selector
from streamest.text import counted, figure, percent, printable, rounded, size

_NOTHING = "-"
_FIGURES = range(1, 6)  # the columns between the topic and its note


def print_table(
    results: Sequence[tuple[str, ProbeReport | ReadError]], flags: Mapping[str, Any]
) -> None:
    reports = (result for _, result in results if isinstance(result, ProbeReport))
    selectors = Counter(probed.findings.options.selector for probed in reports)
    usual = max(selectors, key=selectors.__getitem__, default=flags["symbol"] or Selector("key"))
    noun, group = usual.noun, flags["group"]
    total = "backlog" if group else "records"
    rows = [["topic", total, f"{noun}s", "hottest", f"no {noun}", "skew", "note"]]
    for topic, result in results:
        if isinstance(result, ReadError):
            row = [*(_NOTHING for _ in _FIGURES), f"not read: {result}"]
        else:
            row = cells(result.findings, usual)
        rows.append(list(map(printable, (topic, *row))))
    report.print_table(rows, numeric=_FIGURES)

    span = figures.during((flags["since"], flags["until"]))
    span += f" that group {group!r} has yet to read" if group else ""
    scopes = span and f"the records{span}", chosen_partitions(flags["partition"] or ())
    scope = ", in ".join(filter(None, scopes))
    fetched = size(sum(result.bytes_fetched for _, result in results))
    legend = (
        f"{counted(len(results), 'topic')}, {fetched} fetched{figures.counting(usual)}. "
        f"A figure with ~ is an estimate, and its bounds follow it. The hottest {noun}'s share is "
        "of all records. Skew is the largest partition over the average. "
        "To see more of a topic, name it alone."
    )
    report.print_footer([scope and f"Every figure is of only {scope}.", legend])


def cells(findings: ProbeFindings, usual: Selector) -> list[str]:
    """`usual` is what the table counts, unless a topic's own settings say otherwise."""
    counts, notes = findings.counts, [*attention(findings).values(), *_notes(findings)]
    if findings.options.selector != usual:
        notes.append(figures.counting(findings.options.selector)[2:] or "counting the key")
    return [
        _records(findings),
        _count(findings),
        _hottest(findings),
        percent(counts.skipped.total() / counts.records) if counts.records else _NOTHING,
        f"{findings.skew:.1f}x" if findings.skew else _NOTHING,
        ", ".join(notes),
    ]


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
    counts = findings.counts
    if findings.partial:
        return _NOTHING
    if findings.figures and findings.figures.hot:
        return percent(findings.figures.hot[0].share * counts.symbols / counts.records)
    if findings.figures and findings.sampled:  # keys that come in long runs may still have 1%
        return "none found"
    return "<1%" if counts.symbols > 100 else _NOTHING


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


def _notes(findings: ProbeFindings) -> Iterator[str]:
    """What is worth knowing, but needs no attention."""
    counts, measured = findings.counts, None if findings.partial else findings.figures
    options, noun = findings.options, findings.options.selector.noun
    if counts.records and not counts.symbols and options.selector.is_placed_key:
        yield no_symbols(findings)
    if measured and measured.symbols > 1 and _no_repeats(measured, findings.sampled):
        yield f"no {noun} seen twice"
    elif measured and not findings.sampled and (repeats := figures.few_repeats(measured)):
        yield f"{counted(repeats, 'repeat')} of a {noun}"
    if findings.backlog:
        yield from _lag_notes(findings, findings.backlog, noun)
    else:
        yield from _empty_partitions(findings)
    if findings.heavy_partitions and not findings.heavy:
        yield "uneven bytes"
    if counts.tombstones:
        yield f"tombstones{_live(findings)}"
    if findings.limit == "max_bytes" and not findings.partial:
        yield f"cut short by {options.byte_flag}"
    if findings.trimmed and "trimmed" not in attention(findings):
        yield "trimmed by retention during the read"
    if findings.passed_over:
        has_until = options.period and options.period.until is not None
        yield f"{'' if has_until else 'old '}stretches passed over"
    if findings.exact and not (counts.records or findings.held_back):
        if options.period or not findings.backlog:
            yield "nothing in that time" if options.period else "empty"
        elif not findings.backlog.is_partly_unknown:
            yield "nothing left to read"


def _live(findings: ProbeFindings) -> str:
    if not findings.live:
        return ""
    scope = " of those in that time" if findings.options.period else ""
    words = f"{figure(findings.live.value)} keys live{scope}"
    if findings.stale and (stale := findings.stale.certain + findings.stale.doubtful):
        words += f"; {'' if findings.stale.is_of_all else 'at least '}{stale:,} may be stale"
    return f" ({words})"


def _no_repeats(measured: Profile, sampled: bool) -> bool:
    if sampled:
        return measured.effective is None and measured.effective_low is not None
    return measured.distinct == measured.symbols
