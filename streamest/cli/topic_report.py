"""What `probe` prints for one topic."""

from collections.abc import Iterator

import click

from streamest.cli import figures, key_report, partition_report, report
from streamest.cli.figures import chosen_partitions, noun_of
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.findings import ProbeFindings
from streamest.sketches.bounded import Bounded
from streamest.text import counted, figure, interval, percent, printable, rounded, size


def warn(found: ProbeFindings) -> None:
    """On standard error, so that it is seen with --json too."""
    if skipped := found.counts.skipped:
        advice = found.advice or skipped.most_common(1)[0][0].value
        click.echo(report.skipped_line(skipped, found.counts.records, advice), err=True)
    if found.trimmed:
        removed = counted(found.trimmed, "offset")
        click.echo(
            f"Retention removed {removed} during the read; the figures may lack them.", err=True
        )
    if found.wrong_unit:
        click.echo(
            f"Timestamps are in {found.wrong_unit}, and Kafka expects milliseconds. They were "
            "converted; the producer should be mended.",
            err=True,
        )


def print_report(found: ProbeFindings, stopped: bool, details: bool) -> None:
    topic, request = found.topic, found.request
    noun, counts = noun_of(request.selector), found.counts
    can_strip = not (request.selector.strip_schema_id or request.selector.span)
    remarks = [*key_report.remarks(found, noun, can_strip=can_strip)]
    remarks += *partition_report.remarks(found.backlog), *_caveats(found, request, stopped)
    span, chosen = figures.during(request.period), chosen_partitions(request.partitions)
    if found.backlog:
        span += printable(f" that group {found.backlog.group!r} has yet to read")
    if found.exact and not counts.records:
        readable = " that can be read" if found.held_back else ""
        where = f" in {chosen}" if chosen else ""
        seen = " among those read" * found.is_lower_bound
        if (backlog := found.backlog) and not backlog.lags:
            click.echo(printable(f"The lag of group {backlog.group!r} on {topic} is unknown."))
        else:
            known = " where its lag is known" if backlog and backlog.is_partly_unknown else ""
            click.echo(f"{topic} has no records{span}{where}{known}{readable}{seen}.")
    else:
        partitions = chosen or counted(len(found.ranges), "partition")
        click.echo(
            f"{topic}: {_total(found)}{span}, in {partitions}{figures.counting(request.selector)}"
        )
        if stopped:
            scope = "the sample so far" if found.sampled else "only the records read so far"
            click.echo(f"Interrupted: the figures come from {scope}.")
        elif found.partial:
            click.echo("Partial: the figures are of only the records read, not of the topic.")
        click.echo()
        report.print_rows(_rows(found, request, details))
        if explanation := _explanation(noun, found, span, stopped, details):
            remarks.insert(0, explanation)
        if remarks:
            click.echo()
    for remark in remarks:
        report.say(remark)


def _explanation(noun: str, found: ProbeFindings, span: str, stopped: bool, details: bool) -> str:
    if found.figures:
        return figures.explanation(noun, found.figures, details, sampled=found.sampled)
    if found.counts.records:
        return f"No record that was read has a {noun}, so there is nothing to measure."
    if found.sampled and not stopped:
        return f"The offsets that were read hold no records{span}; --full reads them all."
    return ""


def _total(found: ProbeFindings) -> str:
    if found.records_are_counted:
        return "at least " * found.is_lower_bound + counted(found.records, "record")
    if not (found.sampled and found.records):
        return counted(found.offsets, "offset")
    return f"about {rounded(found.records)} records"


def _rows(found: ProbeFindings, request: ProbeOptions, details: bool) -> list[figures.Row]:
    noun, counts = noun_of(request.selector), found.counts
    rows = figures.answer_rows(
        noun,
        found.figures,
        found.names,
        counts.records,
        sampled_from=found.sampled * found.offsets,
        as_before=found.as_busy_before,
    )
    if found.is_lower_bound and found.figures:
        rows[0] = rows[0][0], f"at least {figure(found.figures.distinct_count.low)}"
    if counts.tombstones or found.is_compacted:
        rows[1:1] = _live_rows(found, request)
    about = "about " if found.sampled else "" if found.exact and found.is_top_exact else "at least "
    rows += figures.top_rows(noun, found.top, found.names, about)
    if request.top and found.sampled and len(found.top) < request.top:
        rows.append(("" if found.top else f"top {noun}s", "--full counts those that are rarer"))
    rows += key_report.heavy_rows(found, noun)
    if counts.tombstones:
        share = f"{percent(counts.tombstones / counts.records)} of the records"
        where = " in the sample; --full counts live keys" if found.sampled else ""
        rows.append(("tombstones", f"{share} ({counts.tombstones:,}{where})"))
    rows += *key_report.layout_rows(found), *key_report.shape_rows(found)
    if found.figures and details:
        rows += figures.detail_rows(found.figures)
    if found.weights and counts.records:
        about = "about " * found.sampled + "at least " * found.is_lower_bound
        rows.append(("size", f"{about}{size(found.weights.total)}, without compression"))
    rows += partition_report.rows(found, noun)
    rows += key_report.placement_rows(found)
    if found.is_lower_bound:
        part = "all that were not passed over"
    elif found.exact:
        part = "all that can be read" if found.held_back else "all"
    else:
        unit = "records" if found.records_are_counted else "offsets"
        part = f"{percent(counts.offsets / found.offsets)} of the {unit}"
    read = f"{counted(counts.records, 'record')} ({part}), {size(found.bytes_fetched)} fetched"
    return [*rows, ("read", read)]


def _live_rows(found: ProbeFindings, request: ProbeOptions) -> list[figures.Row]:
    rows = []
    if found.live and found.counts.tombstones:
        rows.append(("live keys", f"{_live_text(found.live)} (the last record has a value)"))
        rows += key_report.stale_rows(found.stale)
    if live := found.live_size:
        total = f"{'about ' * (not live.is_exact)}{size(live.bytes)}"
        rows.append(("live size", f"{total}, in the last record of each live key"))
    return rows + [("", line) for line in _live_scope(found, request) if rows]


def _live_scope(found: ProbeFindings, request: ProbeOptions) -> Iterator[str]:
    if request.period:
        read = "read" if found.is_lower_bound else "written"
        yield f"this covers only the records {read} in that time"
    if request.group:
        yield "this covers only the group's backlog"
    if request.partitions:
        yield f"this covers only {chosen_partitions(request.partitions)}"


def _live_text(live: Bounded) -> str:
    if live.low == live.high:
        return figure(live.value)
    return f"{figure(live.value)}, 95% interval {interval(live.low, live.high)}"


def _caveats(found: ProbeFindings, request: ProbeOptions, stopped: bool) -> Iterator[str]:
    if found.held_back:
        yield (
            f"An open transaction holds back {counted(found.held_back, 'offset')}. No figure "
            "includes them until it commits or aborts."
        )
    if found.passed_over:
        yield (
            f"{found.passed_over:,} offsets were passed over, because spot checks found only "
            "records from other times there. --full checks every record."
        )
    if found.limit == "max_bytes":
        what = "read" if request.full else "sample"
        effect = " Raise it for figures of the whole topic." * found.partial
        limit = size(request.max_bytes)
        yield f"{request.byte_flag} cut the {what} short, at {limit}.{effect}"
    elif found.limit and not stopped:
        mend = (
            "--full would cost little more"
            if found.limit == "size"
            else "try a larger --max-records"
        )
        yield f"The sample ended before it was as precise as --cv asks; {mend}."
