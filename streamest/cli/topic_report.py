"""What `probe` prints for one topic."""

from collections.abc import Iterator

import click

from streamest.cli import figures, key_report, report
from streamest.estimators.bounded import Bounded
from streamest.kafka.troubles import Unreadable
from streamest.probe.chunks import partition_and_offset
from streamest.probe.findings import Findings
from streamest.probe.request import Request
from streamest.text import counted, figure, interval, percent, rounded, size

_LISTED_PARTITIONS = 12


def noun_of(request: Request) -> str:
    return "key" if request.selector.is_whole_key else "symbol"


def chosen_partitions(request: Request) -> str:
    """Empty if the request is of all."""
    numbers = request.partitions
    return f"partition{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}" if numbers else ""


def json_fields(topic: str, found: Findings | Unreadable, request: Request) -> dict[str, object]:
    if isinstance(found, Unreadable):
        return {"topic": topic, "error": str(found), "reason": found.trouble.outline}
    hot = []
    for each in found.figures.hot if found.figures else ():
        partition, offset = partition_and_offset(each.offset)
        where = {"partition": partition, "offset": offset}
        hot.append(figures.hot_fields(each, found.names) | where)
    live, shares = found.live or Bounded(), found.shares
    unknown = ("records", "estimated_distinct", "estimated_distinct_high") if found.partial else ()
    return {
        "topic": topic,
        "symbol": str(request.selector),
        "records": found.records,
        "symbols": found.counts.symbols,
        **figures.json_fields(found.figures, sampled=found.sampled),
        **dict.fromkeys(unknown),
        "hot": hot,
        "live": live.value,
        "live_low": live.low,
        "live_high": live.high,
        **key_report.json_fields(found),
        "tombstones": found.counts.tombstones,
        "skipped": {skip.reason: count for skip, count in found.counts.skipped.items()},
        "sampled": found.sampled,
        "complete": found.complete and not found.is_lower_bound,
        "limited_by": found.limit,
        "records_read": found.counts.records,
        "bytes_fetched": found.bytes_fetched,
        "held_back_offsets": found.held_back,
        "passed_over_offsets": found.passed_over,
        "timestamp_unit": found.wrong_unit,
        "partitions": [
            {
                "partition": partition.partition,
                "first_offset": offsets.start,
                "end_offset": offsets.stop,
                "share": shares.get(partition.partition),
                "hot": key_report.hot_fields(found, partition.partition),
            }
            for partition, offsets in found.ranges.items()
        ],
    }


def warn(found: Findings) -> None:
    """On standard error, so that it is seen with --json too."""
    if skipped := found.counts.skipped:
        advice = found.advice or skipped.most_common(1)[0][0].value
        click.echo(report.skipped_line(skipped, found.counts.records, advice), err=True)
    if found.wrong_unit:
        click.echo(
            f"Timestamps are in {found.wrong_unit}, and Kafka expects milliseconds. They were "
            "converted; the producer should be mended.",
            err=True,
        )


def print_report(
    topic: str, found: Findings, request: Request, stopped: bool, details: bool
) -> None:
    noun, counts = noun_of(request), found.counts
    can_strip = not (request.selector.strip_schema_id or request.selector.span)
    remarks = [*key_report.remarks(found, noun, can_strip=can_strip)]
    remarks += _caveats(found, request, stopped)
    span = " in that time" * request.is_timed
    if found.exact and not counts.records:
        readable = " that can be read" if found.held_back else ""
        where = f" in {chosen_partitions(request)}" if request.partitions else ""
        seen = " among those read" * found.is_lower_bound
        click.echo(f"{topic} has no records{span}{where}{readable}{seen}.")
    else:
        partitions = chosen_partitions(request) or counted(len(found.ranges), "partition")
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


def _explanation(noun: str, found: Findings, span: str, stopped: bool, details: bool) -> str:
    if found.figures:
        return figures.explanation(noun, found.figures, details, sampled=found.sampled)
    if found.counts.records:
        return f"No record that was read has a {noun}, so there is nothing to measure."
    if found.sampled and not stopped:
        return f"The offsets that were read hold no records{span}; --full reads them all."
    return ""


def _total(found: Findings) -> str:
    if found.records_are_counted:
        return "at least " * found.is_lower_bound + counted(found.records, "record")
    if not (found.sampled and found.records):
        return counted(found.offsets, "offset")
    return f"about {rounded(found.records)} records"


def _rows(found: Findings, request: Request, details: bool) -> list[figures.Row]:
    noun, counts = noun_of(request), found.counts
    rows = figures.answer_rows(
        noun, found.figures, found.names, counts.records, sampled_from=found.sampled * found.offsets
    )
    if found.is_lower_bound and found.figures:
        rows[0] = rows[0][0], f"at least {figure(found.figures.distinct_count.low)}"
    if counts.tombstones:
        if found.live:
            live = f"{_live_text(found.live)} (the last record has a value)"
            scope = [("", line) for line in _live_scope(found, request)]
            rows[1:1] = [("live keys", live), *key_report.stale_rows(found.stale), *scope]
        share = f"{percent(counts.tombstones / counts.records)} of the records"
        where = " in the sample; --full counts live keys" if found.sampled else ""
        rows.append(("tombstones", f"{share} ({counts.tombstones:,}{where})"))
    rows += key_report.shape_rows(found)
    if found.figures and details:
        rows += figures.detail_rows(found.figures)
    if len(found.shares) > 1:
        rows.append(("partitions", _shares(found)))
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


def _live_scope(found: Findings, request: Request) -> Iterator[str]:
    if request.is_timed:
        read = "read" if found.is_lower_bound else "written"
        yield f"this covers only the records {read} in that time"
    if request.partitions:
        yield f"this covers only {chosen_partitions(request)}"


def _live_text(live: Bounded) -> str:
    if live.low == live.high:
        return figure(live.value)
    return f"{figure(live.value)}, 95% interval {interval(live.low, live.high)}"


def _shares(found: Findings) -> str:
    shares = found.shares
    if len(shares) <= _LISTED_PARTITIONS:
        listed = "  ".join(f"{number}: {percent(share)}" for number, share in shares.items())
    else:
        ranked = sorted(shares, key=lambda number: -shares[number])
        listed = "  ".join(f"{number}: {percent(shares[number])}" for number in ranked[:3])
        listed += f" … {ranked[-1]}: {percent(shares[ranked[-1]])} (--json has them all)"
    return listed if found.records_are_counted else f"{listed} (of the offsets)"


def _caveats(found: Findings, request: Request, stopped: bool) -> Iterator[str]:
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
        yield f"--max-bytes cut the {what} short, at {size(request.max_bytes or 0)}.{effect}"
    elif found.limit and not stopped:
        mend = (
            "--full would cost little more"
            if found.limit == "size"
            else "try a larger --max-records"
        )
        yield f"The sample ended before it was as precise as --cv asks; {mend}."
