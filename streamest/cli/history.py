import sys
from datetime import timedelta
from typing import Any

import click

from streamest.cli import endings, history_report, history_table, options, report, values
from streamest.cli.values import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.errors import ReadError
from streamest.questions.history.report import HistoryReport

_SECTIONS = {
    **CONNECTING,
    "Which records": "--match --exclude --since --until --partition --topic-settings",
    **WHAT_TO_COUNT,
    "Finding changes": "--window --change-factor",
    "How much to read": "--max-bytes --max-total-bytes --seed",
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
    with options.connect(flags) as cluster, endings.stopping() as stop:
        if len(topics) == 1 and not flags["match"]:
            del flags["match"], flags["exclude"]
            with report.progress_bar(topics[0], shown=True, unit="windows") as bar:
                result = cluster.history(topics[0], stop=stop, progress=bar, **flags)
            histories = [result.findings]
            if as_json:
                report.warn(*history_report.caveats(result.findings, "symbol"))
                report.print_json(result.to_json())
            else:
                history_report.print_report(result.findings)
        else:
            with endings.counting_topics("reading") as progress:
                named = topics or None
                results = cluster.history_many(named, stop=stop, progress=progress, **flags)
            histories = [r.findings for r in results.values() if isinstance(r, HistoryReport)]
            if as_json:
                endings.print_json_lines(results.items())
            else:
                failures = {t: why for t, why in results.items() if isinstance(why, ReadError)}
                history_table.print_table(histories, failures)
            endings.of_many(results, progress.total)
    if stop.is_set():
        report.warn("Interrupted: the report has only what was read until then.")
        sys.exit(endings.INTERRUPTED)
    endings.check({history.topic: history.attention for history in histories} if check else {})
