import asyncio
import re
import sys
import threading
from functools import partial
from pathlib import Path

import click

from streamest.cli import figures, interrupts, options, report, topic_report, topic_table, values
from streamest.cli.sections import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.connection import Connection
from streamest.kafka.troubles import Unreadable
from streamest.probe.choice import Choice
from streamest.probe.examine import examine
from streamest.probe.findings import Findings
from streamest.probe.own_topics import OwnTopics
from streamest.probe.prober import Extents, Prober
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request
from streamest.service import daemon
from streamest.symbols import Selector

_SECTIONS = {
    **CONNECTING,
    "Which records": "--match --exclude --since --until --partition",
    **WHAT_TO_COUNT,
    "How much to read": "--full --max-bytes --max-records --cv",
}


@click.command("probe", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("topics", metavar="[TOPIC]...", type=values.NAME, nargs=-1)
@options.connection
@click.option("--match", type=values.REGEX, help="The topics whose whole name matches.")
@click.option("--exclude", type=values.REGEX, help="Leave out these, unless they are named.")
@options.symbol(click.option)
@click.option("--cv", type=values.CV, default=Request.cv, help="The relative error to aim for.")
@options.records_chosen
@click.option(
    "--max-records",
    type=values.whole_number(200, 20_000_000),
    default=Request.max_records,
    help="Stop sampling here, even if --cv is not met.",
)
@click.option(
    "--max-bytes",
    type=values.BYTE_SIZE,
    help="The most to fetch from a topic.  [default: 50MB; no limit with --full]",
)
@click.option("--full", is_flag=True, help="Read every record. The count is exact up to a million.")
@figures.details_flag
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each topic.")
def command(
    topics: tuple[str, ...],
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    match: re.Pattern[str] | None,
    exclude: re.Pattern[str] | None,
    symbol: Selector | None,
    strip_schema_id: bool,
    schema_registry: str | None,
    cv: float,
    since: int | None,
    until: int | None,
    partitions: tuple[int, ...],
    max_records: int,
    max_bytes: int | None,
    full: bool,
    details: bool,
    as_json: bool,
) -> None:
    """Say how many keys a topic has, and whether one is hot.

    It reads a small sample. One TOPIC gets a report. Several, a pattern or none get a table.
    """
    alone = len(topics) == 1 and not match
    if details and not (alone or as_json):
        raise click.UsageError("--details is for the report of one topic; name one, or use --json")
    connection = Connection.load(brokers, client_config, properties)
    symbol = symbol or Selector("key")
    request = Request(
        options.selector(symbol, strip_schema_id, schema_registry, connection.registry),
        cv=cv,
        max_records=max_records,
        max_bytes=max_bytes or (None if full else Request.max_bytes),
        cutoff=since,
        until=until,
        partitions=partitions,
        full=full,
        with_flags=details or as_json,
        describes=alone or as_json,
    )
    interrupted = threading.Event()
    cluster = Cluster(connection)
    interrupts.on_first_ctrl_c(interrupted.set)
    prober = Prober(cluster, request, interrupted)
    daemon.spare_the_collector()
    if alone:
        sys.exit(_one(topics[0], prober, request, interrupted, details, as_json))
    choice = Choice(topics, match, exclude)
    listed, own = cluster.names() if choice.needs_listing else [], OwnTopics(topics)
    own.note_listing(listed)
    sys.exit(_many(choice.among(listed), choice, own, prober, request, interrupted, as_json))


def _one(
    topic: str,
    prober: Prober,
    request: Request,
    interrupted: threading.Event,
    details: bool,
    as_json: bool,
) -> int:
    try:
        with report.progress_bar(topic, shown=request.full) as progress:
            found = prober.probe_one(topic, partial(examine, request=request, progress=progress))
    except Unreadable:
        if interrupted.is_set():
            return interrupts.EXIT_CODE
        raise
    stopped = interrupted.is_set() and not found.complete
    topic_report.warn(found)
    if as_json:
        report.print_json(topic_report.json_fields(topic, found, request))
    else:
        topic_report.print_report(topic, found, request, stopped, details)
    return interrupts.EXIT_CODE if stopped else 0


def _many(
    names: list[str],
    choice: Choice,
    own: OwnTopics,
    prober: Prober,
    request: Request,
    interrupted: threading.Event,
    as_json: bool,
) -> int:
    rows: list[topic_table.Row] = []
    objects: dict[str, dict[str, object]] = {}
    with report.progress_bar("probing", shown=True, unit="topics") as progress:

        def note(row: topic_table.Row, found: Findings | Unreadable) -> None:
            rows.append(row)
            objects[row.topic] = topic_report.json_fields(row.topic, found, request)
            progress(len(rows), len(names) - len(own.left_out))

        async def visit(topic: Topic, extents: Extents, reading: TopicReading) -> None:
            found = await examine(topic, extents, reading, request, lambda _done, _total: None)
            if found.complete or not interrupted.is_set():
                note(topic_table.row(topic.name, found, request), found)

        def fail(topic: str, why: Unreadable, fetched: int) -> None:
            if not interrupted.is_set():
                note(topic_table.failed_row(topic, why, fetched), why)

        progress(0, len(names))
        asyncio.run(prober.probe(names, visit, fail, own))
    waiting = set(names) - own.left_out - objects.keys()
    if not (rows or waiting):
        raise StreamestError(
            "no topic matches; a pattern must match a whole name, as in 'orders.*'"
            if choice.match or choice.exclude
            else "the cluster has no topics that we may read, apart from internal ones"
        )
    rows.sort()
    if as_json:
        for row in rows:
            report.print_json(objects[row.topic])
    else:
        topic_table.print_table(rows, request)
    if unread := len(waiting):
        click.echo(f"Interrupted: {unread:,} of {len(names):,} topics were not read.", err=True)
        return interrupts.EXIT_CODE
    if failed := sum(row.failed for row in rows):
        raise StreamestError(f"{failed:,} of {len(rows):,} topics could not be read")
    return 0
