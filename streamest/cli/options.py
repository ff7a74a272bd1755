"""Flags that several commands share, and the kinds of value that flags take."""

import logging
import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import click

from streamest import theory
from streamest.estimators import judge
from streamest.estimators.splitter import DEFAULT_BLOCKS
from streamest.symbols import Selector
from streamest.symbols.registry import Registry
from streamest.symbols.schemas import Schemas
from streamest.symbols.selector import FORMS
from streamest.text import printable

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

MAX_BLOCKS = 1_000_000
MAX_CAP = 100_000_000
_ONE_OF = "set the same thing; give one of them, as a flag or as a variable"
_STRIP_HELP = "Drop Schema Registry's 5-byte prefix before reading the symbol."
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_AMOUNT = r"(\d{1,9}(?:\.\d+)?)(ms|s|m|h|d)"
_DATE = r"(\d{4}-\d\d-\d\d|\d{8})([Tt ]|$)"
_GROUPED = re.compile(r"\d{1,3}([, '\u00a0\u202f])\d{3}(\1\d{3})*")  # 1,000,000 but not 1,5


class Parsed(click.ParamType):
    """A flag's value, from a function that raises ValueError."""

    def __init__(self, name: str, parse: Callable[[str], object], separator: str = "\n") -> None:
        self.name = name
        self._parse = parse
        self._separator = separator

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)

    def split_envvar_value(self, rv: str) -> Sequence[str]:
        return [part.strip() for part in re.split(self._separator, rv) if part.strip()]


class _Unsplit(click.types.StringParamType):
    """A variable holds one value, spaces and all, although its flag may be repeated."""

    def split_envvar_value(self, rv: str) -> Sequence[str]:
        return [rv]


def last_wins(kind: click.ParamType, together: str) -> dict[str, Any]:
    """The attributes of a flag that warns if it is repeated. `together` is how to ask for both."""

    def last(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> Any:
        value = kind.convert(given[-1], flag, context) if given else None
        if len(set(given)) > 1:
            warning = (
                f"{flag.opts[0]} was given {len(given)} times, and only the last is counted: "
                f"{given[-1]}. To count pairs, write {flag.opts[0]} {together}."
            )
            click.echo(printable(warning), err=True)
        return value

    return {"type": _Unsplit(), "multiple": True, "callback": last}


def whole_number(lowest: int, highest: int = 10**15) -> Parsed:
    def parse(text: str) -> int:
        if re.fullmatch(r"\d{1,3}\.000", text):
            raise ValueError(f"{text!r} could be two numbers; write it without the dot")
        try:
            grouped = _GROUPED.fullmatch(text.strip())
            number = Decimal(text.replace(grouped[1], "") if grouped else text)
            if lowest <= number <= highest and number == int(number):
                return int(number)
        except InvalidOperation:
            pass
        raise ValueError(f"{text!r} is not a whole number from {lowest:,} to {highest:,}")

    return Parsed("number", parse)


def duration(shortest: float = 0.001, *, or_zero: bool = False) -> Parsed:
    def parse(text: str) -> float:
        if (seconds := _seconds(text)) is None:
            raise ValueError(f"{text!r} is not a duration such as 30s, 5m or 1h30m")
        if not shortest <= seconds <= 3650 * 86_400 and not (or_zero and seconds == 0):
            raise ValueError(f"{text!r} is not from {shortest:g}s to 3650d")
        return seconds

    return Parsed("duration", parse)


def _seconds(text: str) -> float | None:
    """Larger units come first, and each comes once: 1m30m is a slip of the hand."""
    if not re.fullmatch(f"(?:{_AMOUNT})+|0", text):
        return None
    parts = [(float(number), _SECONDS[unit]) for number, unit in re.findall(_AMOUNT, text)]
    if any(first[1] <= second[1] for first, second in pairwise(parts)):
        return None
    return math.fsum(number * unit for number, unit in parts)


def _moment(text: str) -> int:
    """In epoch milliseconds."""
    if (seconds := _seconds(text)) is not None:
        return max(0, round(1000 * (time.time() - seconds)))
    try:
        # Python would also read some epoch times as dates, such as 1701011230123.
        moment = datetime.fromisoformat(text.upper() if re.match(_DATE, text) else "")
    except ValueError:
        raise ValueError(
            f"{text!r} is not a duration such as 1h30m, or a time such as 2026-03-01T14:05"
        ) from None
    return max(0, round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()))


def _in_order(context: click.Context, flag: click.Parameter, moment: int | None) -> int | None:
    """Click takes flags in the order that they were typed, so either may be the second."""
    known = context.params | {flag.name: moment}
    since, until = known.get("since"), known.get("until")
    if isinstance(since, int) and since >= 1000 * time.time() - 1:
        raise click.UsageError("--since is not in the past; a time is in UTC unless it has a zone")
    if isinstance(since, int) and isinstance(until, int) and until <= since + 1:
        raise click.UsageError("--since must be earlier than --until, as in --since 2h --until 1h")
    return moment


def _cv(text: str) -> float:
    try:
        cv = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        cv = math.nan
    if not 0.002 <= cv <= 1:
        raise ValueError(f"{text!r} is not a fraction from 0.002 to 1, such as 0.1 for 10%")
    return cv


def _change_factor(text: str) -> float:
    if not re.fullmatch(r"\d{1,7}(\.\d+)?", text) or float(text) < 1.2:
        raise ValueError(f"{text!r} is not a number of at least 1.2, such as 2.5")
    return float(text)


def _byte_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.strip().lower())
    if not match:
        raise ValueError(f"{text!r} is not a size such as 500kB, 50MB or 1GiB")
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    size = int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)
    if not 1000 <= size <= 10**15:
        raise ValueError(f"{text!r} is not from 1kB to 1000TB; give a unit, as in 50MB")
    return size


def _regex(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        mend = "; write .* for any characters" if text.startswith("*") else ""
        raise ValueError(f"{text!r} is not a regular expression: {error}{mend}") from None


def _address(text: str) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not colon or not port.isdecimal() or int(port) > 65_535:
        raise ValueError(f"{text!r} is not HOST:PORT")
    return host.strip("[]") or "0.0.0.0", int(port)


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text):
        raise ValueError(f"{text!r} is not a Kafka name: up to 249 letters, digits, '.', '_', '-'")
    return text


CV = Parsed("fraction", _cv)
BYTE_SIZE = Parsed("size", _byte_size)
REGEX = Parsed("regex", _regex)
ADDRESS = Parsed("host:port", _address)
NAME = Parsed("name", _name, separator=r"[,\s]")
SELECTOR = last_wins(Parsed("symbol", Selector.parse), "value:A,B") | {"metavar": "SYMBOL"}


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
    moment = Parsed("time", _moment)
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
            "--until", type=moment, callback=_in_order, help="Only records from before this time."
        ),
        click.option(
            "--since",
            type=moment,
            callback=_in_order,
            help="Only records from this time on: 1h30m back from now, or 2026-03-01T14:05 in UTC.",
        ),
    ):
        command = option(command)
    return command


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
    type=Parsed("factor", _change_factor),
    default=judge.FACTOR,
    help="How many times fewer or more keys than usual make a change.",
)
listen = setting(
    "--listen",
    type=ADDRESS,
    default="127.0.0.1:9464",
    help="The address of /metrics, /healthz and /readyz.",
)
