import re
from pathlib import Path

import click

from streamest.cli import options, values
from streamest.cli.options import setting
from streamest.cli.sections import CONNECTING, WHAT_TO_COUNT, SectionedCommand
from streamest.cli.values import NAME
from streamest.kafka.connection import Connection
from streamest.probe.choice import Choice
from streamest.probe.request import Request
from streamest.probe.watch import process
from streamest.service import daemon
from streamest.symbols import Selector

_SECTIONS = {
    **CONNECTING,
    "Which topics": "--topic --match --exclude",
    **WHAT_TO_COUNT,
    "Finding changes": "--every --change-factor",
}


@click.command("watch", cls=SectionedCommand, sections=_SECTIONS)
@options.connection
@setting("--topic", "topics", type=NAME, multiple=True, help="Repeat for more.  [default: all]")
@setting("--match", type=values.REGEX, help="The topics whose whole name matches.")
@setting("--exclude", type=values.REGEX, help="Leave out these, unless they are named.")
@options.symbol(setting)
@setting("--every", type=values.duration(1), default="5m", help="How often to sample each topic.")
@options.change_factor
@setting(
    "--max-bytes",
    type=values.BYTE_SIZE,
    help="The most to fetch from a topic in a round.  [default: 50MB]",
)
@setting("--id", "name", type=NAME, help="Processes with one id share the topics among them.")
@options.listen
def command(
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    topics: tuple[str, ...],
    match: re.Pattern[str] | None,
    exclude: re.Pattern[str] | None,
    symbol: Selector | None,
    strip_schema_id: bool,
    schema_registry: str | None,
    every: float,
    change_factor: float,
    max_bytes: int | None,
    name: str | None,
    listen: tuple[str, int],
) -> None:
    """Sample every topic on a timer, and serve Prometheus gauges.

    It writes nothing. Every flag is also a variable: --max-bytes is STREAMEST_MAX_BYTES.
    """
    daemon.exit_on_signals()
    connection = Connection.load(brokers, client_config, properties)
    symbol = symbol or Selector("key")
    selector = options.selector(symbol, strip_schema_id, schema_registry, connection.registry)
    request = Request(
        selector, max_bytes=max_bytes or Request.max_bytes, for_report=False, with_flags=False
    )
    process.run(
        connection, Choice(topics, match, exclude), request, every, change_factor, name, listen
    )
