import sys
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import click

from streamest.cli import endings, history_report, history_table, options, report, values
from streamest.cli.values import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.daemons import daemon
from streamest.errors import ReadError
from streamest.questions.history.report import HistoryReport

_SECTIONS = {
    **CONNECTING,
    "Which records": "--match --exclude --since --until --partition --topic-settings",
    **WHAT_TO_COUNT,
    "Finding changes": "--window --change-factor",
    "How much to read": "--max-bytes --max-total-bytes --seed",
}
_NEEDS = {
    "change": "its keys changed",
    "odd": "it seemed odd",
    "skewed": "one partition got most of the records",
    "too_few_bytes": "too few bytes to judge it",
    "no_symbol": "most records lack the symbol",
    "silent": "its records have stopped",
    "unjudged": "it could not be judged up to the end",
}


@click.command("history", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("topics", metavar="[TOPIC]...", type=values.NAME, nargs=-1)
@options.connection
@options.topics_chosen(click.option)
@options.topic_settings
@options.symbol(click.option)
@options.records_chosen
@click.option(
    "--window",
    type=values.duration(1),
    help="The length of a window.  [default: gives 50 to 150, or fewer if they would be thin]",
)
@options.change_factor
@click.option(
    "--max-bytes", type=values.BYTE_SIZE, help="The most to fetch from a topic.  [default: 200MB]"
)
@click.option(
    "--max-total-bytes",
    type=values.BYTE_SIZE,
    help="The most to fetch from all topics.  [default: 50MB each, or 1GB if that is more]",
)
@options.seed
@options.check
@options.hide_keys
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each topic.")
def command(
    topics: tuple[str, ...], window: float | None, check: bool, as_json: bool, **flags: Any
) -> None:
    """Say when a topic's keys changed, and into what.

    It samples the last 24 hours of the log, unless --since says otherwise. One TOPIC gets a chart.
    Several, a pattern or none get a table of their changes.
    """
    flags["window"] = timedelta(seconds=window) if window else None
    results: Mapping[str, HistoryReport | ReadError]
    with options.connect(flags) as cluster, endings.stopping() as stop:
        daemon.freeze_gc()
        if len(topics) == 1 and not flags["match"]:
            del flags["match"], flags["exclude"]
            with report.progress_bar(topics[0], shown=True, unit="windows") as bar:
                found = cluster.history(topics[0], stop=stop, progress=bar, **flags)
            _print_one(found, as_json)
            results = {topics[0]: found}
        else:
            with endings.counting_topics("reading") as progress:
                results = cluster.history_many(
                    topics or None, stop=stop, progress=progress, **flags
                )
            _print_many(results, as_json)
            endings.of_many(results, progress.total)
    if stop.is_set():
        click.echo("Interrupted: the report has only what was read until then.", err=True)
        sys.exit(endings.INTERRUPTED)
    endings.check(_needs(results) if check else {})


def _print_one(found: HistoryReport, as_json: bool) -> None:
    if as_json:
        history_report.warn(found.findings)
        report.print_json(found.to_json())
    else:
        for line in history_report.lines(found.topic, found.findings):
            click.echo(line)


def _print_many(results: Mapping[str, HistoryReport | ReadError], as_json: bool) -> None:
    if as_json:
        for topic, each in results.items():
            report.print_json(
                endings.failure(topic, each) if isinstance(each, ReadError) else each.to_json()
            )
        return
    histories = [
        result.findings for result in results.values() if isinstance(result, HistoryReport)
    ]
    failures = {topic: error for topic, error in results.items() if isinstance(error, ReadError)}
    for line in history_table.lines(histories, failures):
        click.echo(line)


def _needs(results: Mapping[str, HistoryReport | ReadError]) -> dict[str, list[str]]:
    reports = (result for result in results.values() if isinstance(result, HistoryReport))
    return {report.topic: [_NEEDS[need] for need in report.attention] for report in reports}
