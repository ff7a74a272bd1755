from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from streamest.cli import options
from streamest.cli.options import setting
from streamest.cli.values import (
    CONNECTING,
    NAME,
    OWNER,
    WHAT_TO_COUNT,
    SectionedCommand,
    duration,
    whole_number,
)
from streamest.daemons import daemon
from streamest.daemons.partition.resume import RECENT_RECORDS
from streamest.daemons.partition.settings import PER_KEY_CAP, PER_KEY_SYMBOL, Settings
from streamest.kafka.connection import Connection
from streamest.symbols.selector import configured


def _spelt(seconds: float) -> str:
    """A default duration, as a user would give it."""
    size, unit = next(pair for pair in ((3600, "h"), (60, "m"), (1, "s")) if seconds % pair[0] == 0)
    return f"{seconds / size:g}{unit}"


_SECTIONS = {
    **CONNECTING,
    "Which topics": "--topic --from --output-topic",
    **WHAT_TO_COUNT,
    "Finding changes": "--window --change-factor --owner",
    "Running": "--id --listen --checkpoint-interval --stall-timeout",
    "The estimate N̂, which no count depends on": "--cv --blocks --cap --max-n --min-records",
    "N̂ for each key": "--per --max-keys --key-idle --key-gauges",
}


@click.command("run", cls=SectionedCommand, sections=_SECTIONS)
@options.connection
@setting("--topic", "topics", type=NAME, multiple=True, required=True, help="Repeat for more.")
@setting("--id", type=NAME, default=Settings.id, help="The consumer group. Workers share it.")
@setting("--output-topic", type=NAME, help="Where events go.  [default: {id}-events]")
@options.symbol(setting)
@setting(
    "--per",
    type=click.Choice(["partition", "key"]),
    default=Settings.per,
    help="Measure each partition, or each record key. "
    f"With key, the defaults are --symbol {PER_KEY_SYMBOL} --cap {PER_KEY_CAP}.",
)
@options.splitter(setting)
@setting(
    "--min-records",
    type=whole_number(0),
    default=Settings.min_records,
    help="The fewest records in a measurement.",
)
@setting(
    "--max-keys",
    type=whole_number(1),
    default=Settings.max_keys,
    help="With --per key: the most keys to track in a partition.",
)
@setting(
    "--key-idle",
    type=duration(),
    default=_spelt(Settings.key_idle),
    help="With --per key: when a new key may replace a quiet one.",
)
@setting(
    "--key-gauges",
    type=whole_number(0),
    default=Settings.key_gauges,
    help="With --per key: how many keys of a partition get a gauge of their own.",
)
@setting(
    "--from",
    "start",
    type=click.Choice(["recent", "earliest", "latest"]),
    default=Settings.start,
    help=f"Where to start without a checkpoint. Recent is at most {RECENT_RECORDS:,} records back.",
)
@setting(
    "--window",
    type=duration(1, or_zero=True),
    default=_spelt(Settings.window),
    help="The length of a window; 0 turns them off.",
)
@options.change_factor
@setting("--owner", type=OWNER, help="The team that the alerts about these topics are for.")
@setting(
    "--checkpoint-interval",
    type=duration(),
    help="How often to save state.  [default: when that is cheaper than a replay]",
)
@setting(
    "--stall-timeout",
    type=duration(5),
    default=_spelt(Settings.stall_timeout),
    help="How long without progress before /healthz fails.",
)
@options.listen
def command(
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    strip_schema_id: bool,
    schema_registry: str | None,
    listen: tuple[str, int],
    **flags: Any,
) -> None:
    """Read every record of some topics, and publish events and gauges.

    Every flag is also a variable: --max-n is STREAMEST_MAX_N.
    """
    daemon.exit_on_signals()
    settings = _settings(flags)
    connection = Connection.load(brokers, client_config, properties)
    symbol = configured(settings.symbol, strip_schema_id, schema_registry, connection.registry)

    from streamest.daemons.worker.process import run  # Faust takes a second to import

    run(replace(settings, symbol=symbol), connection, listen)


def _settings(flags: dict[str, Any]) -> Settings:
    per_key = flags["per"] == "key"
    flags["symbol"] = flags["symbol"] or (PER_KEY_SYMBOL if per_key else Settings.symbol)
    flags["topics"] = tuple(dict.fromkeys(flags["topics"]))
    flags["blocks"], flags["cap"] = options.blocks_and_cap(
        flags.pop("cv"),
        flags["blocks"],
        flags["cap"],
        flags.pop("max_n"),
        PER_KEY_CAP if per_key else Settings.cap,
    )
    settings = Settings(**flags)
    if per_key and settings.symbol.is_whole_key:
        raise click.UsageError("--per key needs a --symbol other than the key, such as value:PATH")
    if settings.key_gauges and not per_key:
        raise click.UsageError("--key-gauges needs --per key")
    if settings.output_topic in (*settings.topics, *map(settings.changelog, settings.topics)):
        raise click.UsageError("--output-topic must differ from every --topic and its changelog")
    return settings
