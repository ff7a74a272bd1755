import os
import signal
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from streamest.cli import options
from streamest.cli.options import NAME, duration, setting, whole_number
from streamest.kafka.connection import Connection
from streamest.partition.resume import RECENT_RECORDS
from streamest.partition.settings import PER_KEY_CAP, PER_KEY_SYMBOL, Settings


def _spelt(seconds: float) -> str:
    """A default duration, as a user would give it."""
    size, unit = next(each for each in ((3600, "h"), (60, "m"), (1, "s")) if seconds % each[0] == 0)
    return f"{seconds / size:g}{unit}"


@click.command("run")
@options.connection
@setting("--topic", "topics", type=NAME, multiple=True, required=True, help="Repeat for more.")
@setting("--id", type=NAME, default=Settings.id, help="The consumer group. Workers share it.")
@setting("--output-topic", type=NAME, help="Where events go.  [default: {id}-events]")
@setting(
    "--symbol",
    type=options.SELECTOR,
    help="key, value, header:NAME or json:PATH.  "
    f"[default: {Settings.symbol}; {PER_KEY_SYMBOL} with --per key]",
)
@setting("--strip-schema-id", is_flag=True, help=options.strip_schema_id_help)
@setting(
    "--per",
    type=click.Choice(["partition", "key"]),
    default=Settings.per,
    help="Run a splitter for each partition, or for each record key.",
)
@options.splitter(setting)
@setting(
    "--min-records",
    type=whole_number(0),
    default=Settings.min_records,
    help="The shortest measurement.",
)
@setting("--max-keys", type=whole_number(1), default=Settings.max_keys, help="Keys in a partition.")
@setting(
    "--key-idle",
    type=duration(),
    default=_spelt(Settings.key_idle),
    help="When a quiet key frees its place.",
)
@setting(
    "--key-gauges",
    type=whole_number(0),
    default=Settings.key_gauges,
    help="Keys a partition with own series.",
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
    help=f"The length of a window; 0 turns them off.  [default: {_spelt(Settings.window)}]",
)
@setting(
    "--every",
    type=duration(0.1),
    help="Take one measurement an interval from the newest records, and skip the rest.",
)
@setting(
    "--checkpoint-interval",
    type=duration(),
    help="How often to save state.  [default: when that is cheaper than a replay]",
)
@setting(
    "--stall-timeout",
    type=duration(5),
    default=_spelt(Settings.stall_timeout),
    help="When /healthz gives up.",
)
@setting(
    "--listen",
    type=options.ADDRESS,
    default="127.0.0.1:9464",
    help="The address of /metrics, /healthz and /readyz.",
)
def command(
    brokers: str | None,
    client_config: Path | None,
    properties: tuple[str, ...],
    listen: tuple[str, int],
    **flags: Any,
) -> None:
    """Watch topics, and publish estimates as events and Prometheus gauges.

    Every flag is also a variable: --max-n is STREAMEST_MAX_N.
    """
    # There is nothing to save until the worker takes over the signals.
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: os._exit(0))
    settings = _settings(flags)
    connection = Connection.load(brokers, client_config, properties)

    from streamest.worker.process import run  # Faust takes a second to import

    run(settings, connection, listen)


def _settings(flags: dict[str, Any]) -> Settings:
    per_key = flags["per"] == "key"
    symbol = flags["symbol"] or (PER_KEY_SYMBOL if per_key else Settings.symbol)
    flags["symbol"] = replace(symbol, strip_schema_id=flags.pop("strip_schema_id"))
    flags["topics"] = tuple(dict.fromkeys(flags["topics"]))
    flags["blocks"], flags["cap"] = options.blocks_and_cap(
        flags.pop("cv"),
        flags["blocks"],
        flags["cap"],
        flags.pop("max_n"),
        PER_KEY_CAP if per_key else Settings.cap,
    )
    if flags["every"] and (per_key or flags["window"]):
        raise click.UsageError("--every skips records, and --per key and --window need them all")
    if flags["window"] is None:
        flags["window"] = 0 if flags["every"] else Settings.window
    settings = Settings(**flags)
    if per_key and symbol.kind == "key":
        raise click.UsageError("--per key needs --symbol value, header:NAME or json:PATH")
    if settings.key_gauges and not per_key:
        raise click.UsageError("--key-gauges needs --per key")
    if settings.output_topic in (*settings.topics, *map(settings.changelog, settings.topics)):
        raise click.UsageError("--output-topic must differ from every --topic and its changelog")
    return settings
