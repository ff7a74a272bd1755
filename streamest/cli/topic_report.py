"""What `probe` prints for one topic."""

from collections.abc import Iterator

import click

from streamest.cli import figures, key_report, partition_report, report
from streamest.cli.figures import chosen_partitions
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.findings import ProbeFindings
from streamest.sketches.bounded import Bounded
from streamest.text import counted, figure, interval, percent, printable, rounded, size


def warn(findings: ProbeFindings) -> None:
    troubles = findings.counts, findings.advice, findings.trimmed
    report.warn(*report.reading_notes(*troubles, wrong_unit=findings.wrong_unit))


def print_report(findings: ProbeFindings, stopped: bool, details: bool) -> None:
    topic, options = findings.topic, findings.options
    noun, counts = options.selector.noun, findings.counts
    can_strip = not (options.selector.strip_schema_id or options.selector.span)
    remarks = [*key_report.remarks(findings, noun, can_strip=can_strip)]
    remarks += *partition_report.remarks(findings.backlog), *_caveats(findings, options, stopped)
    span, chosen = figures.during(options.period), chosen_partitions(options.partitions)
    if findings.backlog:
        span += printable(f" that group {findings.backlog.group!r} has yet to read")
    if findings.exact and not counts.records:
        readable = " that can be read" if findings.held_back else ""
        where = f" in {chosen}" if chosen else ""
        seen = " among those read" if findings.is_lower_bound else ""
        if (backlog := findings.backlog) and not backlog.lags:
            click.echo(printable(f"The lag of group {backlog.group!r} on {topic} is unknown."))
        else:
            known = " where its lag is known" if backlog and backlog.is_partly_unknown else ""
            click.echo(f"{topic} has no records{span}{where}{known}{readable}{seen}.")
        report.say(*remarks)
    else:
        partitions = chosen or counted(len(findings.ranges), "partition")
        counting = figures.counting(options.selector)
        click.echo(f"{topic}: {_total(findings)}{span}, in {partitions}{counting}")
        if stopped:
            scope = "the sample so far" if findings.sampled else "only the records read so far"
            click.echo(f"Interrupted: the figures come from {scope}.")
        elif findings.partial:
            click.echo("Partial: the figures are of only the records read, not of the topic.")
        click.echo()
        report.print_rows(_rows(findings, options, details))
        report.print_footer([_explanation(noun, findings, span, stopped, details), *remarks])


def _explanation(
    noun: str, findings: ProbeFindings, span: str, stopped: bool, details: bool
) -> str:
    if findings.figures:
        return figures.explanation(noun, findings.figures, details, sampled=findings.sampled)
    if findings.counts.records:
        return f"No record that was read has a {noun}, so there is nothing to measure."
    if findings.sampled and not stopped:
        return f"The offsets that were read hold no records{span}; --full reads them all."
    return ""


def _total(findings: ProbeFindings) -> str:
    if findings.records_are_counted:
        records = counted(findings.records, "record")
        return f"at least {records}" if findings.is_lower_bound else records
    if not (findings.sampled and findings.records):
        return counted(findings.offsets, "offset")
    return f"about {rounded(findings.records)} records"


def _rows(findings: ProbeFindings, options: ProbeOptions, details: bool) -> list[figures.Row]:
    noun, counts = options.selector.noun, findings.counts
    rows = figures.answer_rows(
        noun,
        findings.figures,
        findings.names,
        counts.records,
        sampled_from=findings.offsets if findings.sampled else 0,
        as_before=findings.as_busy_before,
    )
    if findings.is_lower_bound and findings.figures:
        rows[0] = rows[0][0], f"at least {figure(findings.figures.distinct_count.low)}"
    if counts.tombstones or findings.is_compacted:
        rows[1:1] = _live_rows(findings, options)
    is_top_exact = findings.exact and findings.is_top_exact
    about = "about " if findings.sampled else "" if is_top_exact else "at least "
    rows += figures.top_rows(noun, findings.top, findings.names, about)
    if options.top and findings.sampled and len(findings.top) < options.top:
        rows.append(("" if findings.top else f"top {noun}s", "--full counts those that are rarer"))
    rows += key_report.heavy_rows(findings, noun)
    if counts.tombstones:
        share = f"{percent(counts.tombstones / counts.records)} of the records"
        where = " in the sample; --full counts live keys" if findings.sampled else ""
        rows.append(("tombstones", f"{share} ({counts.tombstones:,}{where})"))
    rows += *key_report.layout_rows(findings), *key_report.shape_rows(findings)
    if findings.figures and details:
        rows += figures.detail_rows(findings.figures)
    if findings.weights and counts.records:
        about = "about " if findings.sampled else ""
        about += "at least " if findings.is_lower_bound else ""
        rows.append(("size", f"{about}{size(findings.weights.total)}, without compression"))
    rows += partition_report.rows(findings, noun)
    rows += key_report.placement_rows(findings)
    if findings.is_lower_bound:
        part = "all that were not passed over"
    elif findings.exact:
        part = "all that can be read" if findings.held_back else "all"
    else:
        unit = "records" if findings.records_are_counted else "offsets"
        part = f"{percent(counts.offsets / findings.offsets)} of the {unit}"
    read = f"{counted(counts.records, 'record')} ({part}), {size(findings.bytes_fetched)} fetched"
    return [*rows, ("read", read)]


def _live_rows(findings: ProbeFindings, options: ProbeOptions) -> list[figures.Row]:
    rows = []
    if findings.live and findings.counts.tombstones:
        rows.append(("live keys", f"{_live_text(findings.live)} (the last record has a value)"))
        rows += key_report.stale_rows(findings.stale)
    if live := findings.live_size:
        total = f"{'' if live.is_exact else 'about '}{size(live.bytes)}"
        rows.append(("live size", f"{total}, in the last record of each live key"))
    return rows + [("", line) for line in _live_scope(findings, options) if rows]


def _live_scope(findings: ProbeFindings, options: ProbeOptions) -> Iterator[str]:
    if options.period:
        read = "read" if findings.is_lower_bound else "written"
        yield f"this covers only the records {read} in that time"
    if options.group:
        yield "this covers only the group's backlog"
    if options.partitions:
        yield f"this covers only {chosen_partitions(options.partitions)}"


def _live_text(live: Bounded) -> str:
    if live.low == live.high:
        return figure(live.value)
    return f"{figure(live.value)}, 95% interval {interval(live.low, live.high)}"


def _caveats(findings: ProbeFindings, options: ProbeOptions, stopped: bool) -> Iterator[str]:
    yield from report.reading_notes(held_back=findings.held_back)
    if findings.passed_over:
        yield (
            f"{findings.passed_over:,} offsets were passed over, because spot checks found only "
            "records from other times there. --full checks every record."
        )
    if findings.limit == "max_bytes":
        what = "read" if options.full else "sample"
        effect = " Raise it for figures of the whole topic." if findings.partial else ""
        limit = size(options.max_bytes)
        yield f"{options.byte_flag} cut the {what} short, at {limit}.{effect}"
    elif findings.limit and not stopped:
        mend = (
            "--full would cost little more"
            if findings.limit == "size"
            else "try a larger --max-records"
        )
        yield f"The sample ended before it was as precise as --cv asks; {mend}."
