"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from streamest import parsing, theory
from streamest.cli.values import ADDRESS, CV, FACTOR, MOMENT, REGEX, SELECTOR, Parsed, whole_number
from streamest.judge import judge
from streamest.nhat.splitter import DEFAULT_BLOCKS
from streamest.symbols.selector import FORMS

if TYPE_CHECKING:
    from streamest.api import Cluster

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
        click.option(
            "-X",
            "--property",
            "properties",
            envvar="STREAMEST_PROPERTY",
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
    """`since` and `until`, in epoch milliseconds or None, and `partition`, which may be empty."""
    for option in (
        click.option(
            "--partition",
            multiple=True,
            type=Parsed("number", parsing.partition),
            callback=lambda _context, _flag, numbers: tuple(sorted(set(numbers))) or None,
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
    times = known.get("since"), known.get("until")
    since, until = (time if isinstance(time, int) else None for time in times)
    if fault := parsing.fault_of_period(since, until):
        raise click.UsageError(fault)
    return moment


def symbol(option: Callable[..., Callable[[F], F]]) -> Callable[[F], F]:
    """--symbol, --strip-schema-id and --schema-registry. Pass their values to `configured`."""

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


def connect(flags: dict[str, Any]) -> "Cluster":
    """Take the flags for connecting out of a command's. The rest become keywords of the API."""
    from streamest.api import Cluster
    from streamest.daemons import daemon
    from streamest.kafka.connection import Connection
    from streamest.questions import keywords
    from streamest.sampling.topic_settings import Registry

    connection = Connection.load(*map(flags.pop, ("brokers", "client_config", "properties")))
    registry = Registry(flags.pop("schema_registry"), connection.registry)
    if "topic_settings" in flags:  # A mistake in them is named at once, even if no broker answers.
        flags["topic_settings"] = keywords.settings(flags, registry)
    daemon.freeze_gc()
    return Cluster(connection, registry.url)


def topics_chosen(option: Callable[..., Callable[[F], F]]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for add in (
            option("--exclude", type=REGEX, help="Leave out these, unless they are named."),
            option("--match", type=REGEX, help="The topics whose whole name matches."),
        ):
            command = add(command)
        return command

    return decorate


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


check = click.option("--check", is_flag=True, help="Exit with 3 if something needs attention.")
hide_keys = click.option(
    "--hide-keys", is_flag=True, help="Show no key, digest or header value, as for a ticket."
)
topic_settings = setting(
    "--topic-settings",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A TOML file with each topic's symbol, owner and limits.",
)
top = click.option(
    "--top", type=Parsed("number", parsing.top), help="List this many of the busiest symbols."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed = click.option(
    "--seed", type=Parsed("number", parsing.seed), help="Take the same sample again, by any number."
)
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
