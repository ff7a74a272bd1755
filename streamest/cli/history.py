import sys
import threading
import time
from pathlib import Path

import click

from streamest.cli import history_report, interrupts, options, report, values
from streamest.cli.sections import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.connection import Connection
from streamest.kafka.troubles import Unreadable
from streamest.probe.history.recall import History, recall
from streamest.probe.history.timeline import Span
from streamest.probe.prober import Extents, Prober
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request
from streamest.service import daemon
from streamest.symbols import Selector

MAX_BYTES = 200_000_000


_SECTIONS = {
    **CONNECTING,
    "Which records": "--since --until --partition",
    **WHAT_TO_COUNT,
    "Finding changes": "--window --change-factor",
}


@click.command("history", cls=SectionedCommand, sections=_SECTIONS)
@click.argument("topic", type=values.NAME)
@options.connection
@options.symbol(click.option)
@options.records_chosen
@click.option(
    "--window",
    type=values.duration(1),
    help="The length of a window.  [default: one that gives 50 to 150]",
)
@options.change_factor
@click.option("--max-bytes", type=values.BYTE_SIZE, help="The most to fetch.  [default: 200MB]")
@options.as_json
def command(
    topic: str,
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    symbol: Selector | None,
    strip_schema_id: bool,
    schema_registry: str | None,
    since: int | None,
    until: int | None,
    partitions: tuple[int, ...],
    window: float | None,
    change_factor: float,
    max_bytes: int | None,
    as_json: bool,
) -> None:
    """Say when a topic's keys changed, and into what.

    It samples the last 24 hours of the log, unless --since says otherwise.
    """
    connection = Connection.load(brokers, client_config, properties)
    symbol = symbol or Selector("key")
    selector = options.selector(symbol, strip_schema_id, schema_registry, connection.registry)
    span = Span(round(1000 * time.time()), since, until, round(1000 * window) if window else None)
    cluster, interrupted = Cluster(connection), threading.Event()
    interrupts.on_first_ctrl_c(interrupted.set)
    daemon.spare_the_collector()
    request = request_for(selector, max_bytes or MAX_BYTES, partitions)
    try:
        found = look_back(cluster, topic, request, span, change_factor, interrupted)
    except Unreadable:
        if not interrupted.is_set():
            raise
        sys.exit(interrupts.EXIT_CODE)
    if as_json:
        history_report.warn(found)
        report.print_json(history_report.json_fields(topic, found, selector))
    else:
        for line in history_report.lines(topic, found, request):
            click.echo(line)
    sys.exit(interrupts.EXIT_CODE if interrupted.is_set() else 0)


def request_for(
    selector: Selector, max_bytes: int = MAX_BYTES, partitions: tuple[int, ...] = ()
) -> Request:
    return Request(
        selector, max_bytes=max_bytes, partitions=partitions, for_report=False, with_flags=False
    )


def look_back(
    cluster: Cluster,
    name: str,
    request: Request,
    span: Span,
    factor: float,
    interrupted: threading.Event | None = None,
) -> History:
    with report.progress_bar(name, shown=True, unit="windows") as progress:

        async def visit(topic: Topic, extents: Extents, reading: TopicReading) -> History:
            return await recall(topic, extents, reading, request, span, factor, progress)

        return Prober(cluster, request, interrupted or threading.Event()).probe_one(name, visit)
