import sys
from collections.abc import Sequence
from typing import Any

import click

from streamest import parsing
from streamest.cli import endings, figures, options, report, topic_report, topic_table, values
from streamest.cli.values import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.errors import ReadError
from streamest.questions.notes import Notes
from streamest.questions.probe.attention import attention, gravity
from streamest.questions.probe.findings import ProbeFindings
from streamest.questions.probe.report import ProbeReport
from streamest.sampling.sampler import Target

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
        if flags["group"] and not is_chosen:
            topics = tuple(cluster.topics_of(flags["group"]))
        if len(topics) == 1 and not flags["match"]:
            del flags["match"], flags["exclude"]
            with report.progress_bar(topics[0], shown=flags["full"]) as bar:
                probed = cluster.probe(topics[0], stop=stop, progress=bar, **flags)
            is_stopped = stop.is_set() and not probed.findings.complete
            topic_report.warn(probed.findings)
            if as_json:
                report.print_json(probed.to_json())
            else:
                topic_report.print_report(probed.findings, is_stopped, details)
            if is_stopped:
                sys.exit(endings.INTERRUPTED)
            return endings.check(_needs([probed.findings]) if check else {})
        with endings.counting_topics("probing") as progress:
            results = cluster.probe_many(topics or None, stop=stop, progress=progress, **flags)
    in_order = sorted(results.items(), key=_gravest_first)
    if as_json:
        endings.print_json_lines(in_order)
    else:
        topic_table.print_table(in_order, flags)
    endings.of_many(results, progress.total)
    reports = (result for result in results.values() if isinstance(result, ProbeReport))
    return endings.check(_needs([probed.findings for probed in reports]) if check else {})


def _gravest_first(named: tuple[str, ProbeReport | ReadError]) -> tuple[int, int]:
    """Among topics that are alike in that, the largest comes first."""
    if isinstance(result := named[1], ReadError):
        return -1, 0
    return gravity(result.findings), -result.findings.records


def _needs(probed: Sequence[ProbeFindings]) -> dict[str, Notes]:
    """An empty topic passes, unless no record at all has shown that a chosen symbol is right."""
    untried = {
        findings.topic: {"untried": f"no record to try {findings.options.selector} on"}
        for findings in probed
        if not findings.options.selector.is_placed_key
    }
    if untried and not any(findings.counts.records for findings in probed):
        return dict(untried)
    return {findings.topic: attention(findings) for findings in probed}
