import re
from pathlib import Path

import click

from streamest.cli import options, values
from streamest.cli.options import setting
from streamest.cli.values import CONNECTING, NAME, WHAT_TO_COUNT, SectionedCommand
from streamest.daemons import daemon
from streamest.daemons.watch import process
from streamest.kafka.connection import Connection
from streamest.sampling.choice import Choice
from streamest.sampling.topic_settings import Registry, SettingsByTopic, TopicSettings
from streamest.symbols import Selector

_SECTIONS = {
    **CONNECTING,
    "Which topics": "--topic --match --exclude --topic-settings",
    **WHAT_TO_COUNT,
    "Finding changes": "--every --change-factor",
}


@click.command("watch", cls=SectionedCommand, sections=_SECTIONS)
@options.connection
@setting("--topic", "topics", type=NAME, multiple=True, help="Repeat for more.  [default: all]")
@options.topics_chosen(setting)
@options.symbol(setting)
@setting("--every", type=values.duration(1), default="5m", help="How often to sample each topic.")
@options.topic_settings
@options.change_factor
@setting(
    "--max-bytes",
    type=values.BYTE_SIZE,
    help="The most to fetch from a topic in a round.  [default: 50MB]",
)
@setting(
    "--max-total-bytes", type=values.BYTE_SIZE, help="The most to fetch from all topics in a round."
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
    topic_settings: Path | None,
    max_bytes: int | None,
    max_total_bytes: int | None,
    name: str | None,
    listen: tuple[str, int],
) -> None:
    """Sample every topic on a timer, and serve Prometheus gauges.

    It only reads. Every flag is also a variable: --max-bytes is STREAMEST_MAX_BYTES.
    """
    daemon.exit_on_signals()
    connection = Connection.load(brokers, client_config, properties)
    flags = TopicSettings(symbol or Selector("key"), max_bytes, change_factor)
    registry = Registry(schema_registry, connection.registry)
    settings = SettingsByTopic(topic_settings, flags, strip_schema_id, registry)
    choice = Choice(topics, match, exclude)
    process.run(connection, choice, settings, max_total_bytes, every, name, listen)
