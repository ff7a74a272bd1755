"""Flags that several commands share."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from streamest import theory
from streamest.cli.values import ADDRESS, CV, FACTOR, MOMENT, SELECTOR, Parsed, whole_number
from streamest.estimators import judge
from streamest.estimators.splitter import DEFAULT_BLOCKS
from streamest.symbols import Selector
from streamest.symbols.registry import Registry
from streamest.symbols.schemas import Schemas
from streamest.symbols.selector import FORMS

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

MAX_BLOCKS = 1_000_000
MAX_CAP = 100_000_000
_ONE_OF = "set the same thing; give one of them, as a flag or as a variable"
_STRIP_HELP = "Drop Schema Registry's 5-byte prefix before reading the symbol."


def setting(flag: str, *names: str, **attributes: Any) -> Callable[[F], F]:
    """A flag that is also a variable: `--max-n` is STREAMEST_MAX_N."""
    variable = "STREAMEST_" + flag.lstrip("-").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, **attributes)


def connection(command: F) -> F:
    for option in (
        setting(
            "-X",
            "properties",
            multiple=True,
            type=Parsed("name=value", str),
            help="A client property. The value may hold ${env:NAME} or ${file:PATH}.",
        ),
        setting(
            "--client-config",
            type=click.Path(dir_okay=False, path_type=Path),
            help="A file of client properties, with librdkafka's names or Java's.",
        ),
        setting("--brokers", metavar="HOST:PORT", help="Bootstrap brokers, separated by commas."),
    ):
        command = option(command)
    return command


def records_chosen(command: F) -> F:
    """`since` and `until`, in epoch milliseconds or None, and `partitions`, which may be empty."""
    for option in (
        click.option(
            "--partition",
            "partitions",
            multiple=True,
            type=whole_number(0, 2**31 - 1),
            callback=lambda _context, _flag, numbers: tuple(sorted(set(numbers))),
            help="Only this partition. Repeat the flag for more.",
        ),
        click.option(
            "--until", type=MOMENT, callback=_in_order, help="Only records from before this time."
        ),
        click.option(
            "--since",
            type=MOMENT,
            callback=_in_order,
            help="Only records from this time on: 1h30m back from now, or 2026-03-01T14:05 in UTC.",
        ),
    ):
        command = option(command)
    return command


def _in_order(context: click.Context, flag: click.Parameter, moment: int | None) -> int | None:
    """Click takes flags in the order that they were typed, so either may be the second."""
    known = context.params | {flag.name: moment}
    since, until = known.get("since"), known.get("until")
    if isinstance(since, int) and since >= 1000 * time.time() - 1:
        raise click.UsageError("--since is not in the past; a time is in UTC unless it has a zone")
    if isinstance(since, int) and isinstance(until, int) and until <= since + 1:
        raise click.UsageError("--since must be earlier than --until, as in --since 2h --until 1h")
    return moment


def symbol(option: Callable[..., Callable[[F], F]]) -> Callable[[F], F]:
    """--symbol, --strip-schema-id and --schema-registry. Pass their values to `selector`."""

    def decorate(command: F) -> F:
        for add in (
            setting(
                "--schema-registry",
                metavar="URL",
                help="Decode Avro, Protobuf and JSON Schema for key:PATH and value:PATH.",
            ),
            option("--strip-schema-id", is_flag=True, help=_STRIP_HELP),
            option("--symbol", **SELECTOR, help=f"What to count: {FORMS}.  [default: key]"),
        ):
            command = add(command)
        return command

    return decorate


def selector(
    symbol: Selector, strip_schema_id: bool, url: str | None, properties: Mapping[str, str]
) -> Selector:
    """`properties` are the registry's, from the client file and -X. Nothing is contacted yet."""
    if url and not symbol.path:
        log.warning("--schema-registry has no effect without a path, as in --symbol key:id")
    # A client file is often shared. Its registry serves only what cannot be read without one.
    if symbol.kind != "json" and not strip_schema_id:
        url = url or properties.get("schema.registry.url")
    if url and symbol.path:  # the registry needs the schema id, and drops it itself
        return replace(symbol, registry=Registry(Schemas(url, properties)))
    return replace(symbol, strip_schema_id=strip_schema_id)


def splitter(option: Callable[..., Callable[[F], F]]) -> Callable[[F], F]:
    """--cv or --blocks, and --cap or --max-n. Pass their values to `blocks_and_cap`."""

    def decorate(command: F) -> F:
        for flag, kind, about in (
            ("--max-n", whole_number(1), "The largest N to expect. Sets the cap to 2.9√N."),
            ("--cap", whole_number(2, MAX_CAP), "The most symbols that a block holds."),
            ("--blocks", whole_number(1, MAX_BLOCKS), "Blocks in a measurement.  [default: 109]"),
            ("--cv", CV, "The relative error to aim for. Sets the blocks.  [default: 0.1]"),
        ):
            command = option(flag, type=kind, help=about)(command)
        return command

    return decorate


def blocks_and_cap(
    cv: float | None, blocks: int | None, cap: int | None, max_n: int | None, default_cap: int
) -> tuple[int, int]:
    if cv and blocks:
        raise click.UsageError(f"--cv and --blocks {_ONE_OF}")
    if cap and max_n:
        raise click.UsageError(f"--cap and --max-n {_ONE_OF}")
    return (
        theory.blocks_for_cv(cv) if cv else blocks or DEFAULT_BLOCKS,
        theory.cap_for_n(max_n) if max_n else cap or default_cap,
    )


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
change_factor = setting(
    "--change-factor",
    type=FACTOR,
    default=judge.FACTOR,
    help="How many times fewer or more keys than usual make a change.",
)
listen = setting(
    "--listen",
    type=ADDRESS,
    default="127.0.0.1:9464",
    help="The address of /metrics, /healthz and /readyz.",
)
