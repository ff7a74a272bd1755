import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any

import click

from streamest import parsing
from streamest.cli import endings, figures, options, report, topic_report, topic_table, values
from streamest.cli.values import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.daemons import daemon
from streamest.errors import ReadError
from streamest.questions.probe.findings import attention
from streamest.questions.probe.report import ProbeReport
from streamest.sampling.sampler import Target
from streamest.symbols import Selector

_SECTIONS = {
    **CONNECTING,
    "Which records": "--match --exclude --since --until --partition --group --topic-settings",
    **WHAT_TO_COUNT,
    "How much to read": "--full --max-bytes --max-total-bytes --max-records --cv --seed",
}


@click.command("probe", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("topics", metavar="[TOPIC]...", type=values.NAME, nargs=-1)
@options.connection
@options.topics_chosen(click.option)
@options.topic_settings
@options.symbol(click.option)
@click.option("--cv", type=values.CV, default=Target.cv, help="The relative error to aim for.")
@options.records_chosen
@click.option(
    "--group",
    type=values.Parsed("name", parsing.group),
    help="Only the records that this consumer group has yet to read.",
)
@click.option(
    "--max-records",
    type=values.Parsed("number", parsing.max_records),
    default=Target.max_records,
    help="Stop sampling here, even if --cv is not met.",
)
@click.option(
    "--max-bytes",
    type=values.BYTE_SIZE,
    help="The most to fetch from a topic.  [default: 50MB; no limit with --full]",
)
@click.option("--max-total-bytes", type=values.BYTE_SIZE, help="The most to fetch from all topics.")
@click.option("--full", is_flag=True, help="Read every record. The count is exact up to a million.")
@options.seed
@options.top
@figures.details_flag
@options.check
@options.hide_keys
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each topic.")
def command(
    topics: tuple[str, ...], details: bool, check: bool, as_json: bool, **flags: Any
) -> None:
    """Say how many keys a topic has, and whether one is hot.

    It reads a small sample. One TOPIC gets a report. Several, a pattern or none get a table. With
    --group and no TOPIC, it takes the group's topics.
    """
    is_chosen = bool(topics or flags["match"] or flags["exclude"])
    may_be_alone = (len(topics) == 1 and not flags["match"]) or (flags["group"] and not is_chosen)
    if (details or flags["top"]) and not (may_be_alone or as_json):
        flag = "--details" if details else "--top"
        raise click.UsageError(f"{flag} is for the report of one topic; name one, or use --json")
    with options.connect(flags) as cluster, endings.stopping() as stop:
        daemon.freeze_gc()
        if flags["group"] and not is_chosen:
            topics = tuple(cluster.topics_of(flags["group"]))
        if len(topics) == 1 and not flags["match"]:
            del flags["match"], flags["exclude"]
            with report.progress_bar(topics[0], shown=flags["full"]) as bar:
                found = cluster.probe(topics[0], stop=stop, progress=bar, **flags)
            is_stopped = stop.is_set() and not found.findings.complete
            _print_one(found, is_stopped, details, as_json)
            if is_stopped:
                sys.exit(endings.INTERRUPTED)
            return endings.check(_needs({topics[0]: found}) if check else {})
        with endings.counting_topics("probing") as progress:
            results = cluster.probe_many(topics or None, stop=stop, progress=progress, **flags)
    _print_many(results, flags, as_json)
    endings.of_many(results, progress.total)
    return endings.check(_needs(results) if check else {})


def _needs(results: Mapping[str, ProbeReport | ReadError]) -> dict[str, list[str]]:
    """An empty topic passes, unless no record at all has shown that a chosen symbol is right."""
    probed = [result.findings for result in results.values() if isinstance(result, ProbeReport)]
    chosen = {each.topic: each.options.selector for each in probed}
    chosen = {topic: selector for topic, selector in chosen.items() if not selector.is_placed_key}
    if chosen and not any(findings.counts.records for findings in probed):
        return {topic: [f"no record to try {selector} on"] for topic, selector in chosen.items()}
    return {
        findings.topic: [topic_table.words(need, findings) for need in attention(findings)]
        for findings in probed
    }


def _print_one(found: ProbeReport, is_stopped: bool, details: bool, as_json: bool) -> None:
    topic_report.warn(found.findings)
    if as_json:
        report.print_json(found.to_json())
    else:
        topic_report.print_report(found.findings, is_stopped, details)


def _print_many(
    results: Mapping[str, ProbeReport | ReadError], flags: Mapping[str, Any], as_json: bool
) -> None:
    reports = (result for result in results.values() if isinstance(result, ProbeReport))
    counted = Counter(report.findings.options.selector for report in reports)
    usual = max(counted, key=counted.__getitem__, default=flags["symbol"] or Selector("key"))
    rows = sorted(
        topic_table.failed_row(topic, each)
        if isinstance(each, ReadError)
        else topic_table.row(each.findings, usual)
        for topic, each in results.items()
    )
    if not as_json:
        topic_table.print_table(rows, usual, flags)
    for row in rows if as_json else ():
        if isinstance(each := results[row.topic], ReadError):
            report.print_json(endings.failure(row.topic, each))
        else:
            report.print_json(each.to_json())
