"""The kinds of value that flags take, such as durations and sizes."""

import math
import re
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import Any

import click

from streamest.symbols import Selector
from streamest.text import printable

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
MOMENT = Parsed("time", _moment)
FACTOR = Parsed("factor", _change_factor)
SELECTOR = last_wins(Parsed("symbol", Selector.parse), "value:A,B") | {"metavar": "SYMBOL"}
