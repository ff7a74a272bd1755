"""The kinds of value that flags take, and the headings under which --help lists them."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from streamest import parsing
from streamest.symbols import Selector
from streamest.text import printable

CONNECTING = {"Connecting": "--brokers --client-config -X"}
WHAT_TO_COUNT = {"What to count": "--symbol --strip-schema-id --schema-registry"}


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
    return Parsed("number", parsing.whole_number(lowest, highest))


def duration(shortest: float = 0.001, *, or_zero: bool = False) -> Parsed:
    return Parsed("duration", parsing.duration(shortest, or_zero=or_zero))


def _address(text: str) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not colon or not port.isdecimal() or int(port) > 65_535:
        raise ValueError(f"{text!r} is not HOST:PORT")
    return host.strip("[]") or "0.0.0.0", int(port)


CV = Parsed("fraction", parsing.cv)
BYTE_SIZE = Parsed("size", parsing.byte_size)
REGEX = Parsed("regex", parsing.regex)
ADDRESS = Parsed("host:port", _address)
NAME = Parsed("name", parsing.name, separator=r"[,\s]")
OWNER = Parsed("name", parsing.owner)
# The API would take the milliseconds of a time before March 1973 for seconds.
MOMENT = Parsed("time", lambda text: time if (time := parsing.moment(text)) >= 10**11 else 0)
FACTOR = Parsed("factor", parsing.change_factor)
SELECTOR = last_wins(Parsed("symbol", Selector.parse), "value:A,B") | {"metavar": "SYMBOL"}


class SectionedCommand(click.Command):
    """`sections` has the flags of each heading, with spaces between them. The rest come last."""

    def __init__(self, *args: Any, sections: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {p.opts[0]: row for p in self.get_params(ctx) if (row := p.get_help_record(ctx))}
        for heading, flags in self._sections.items():
            with formatter.section(heading):
                formatter.write_dl([rows.pop(flag) for flag in flags.split()])
        with formatter.section("Other options"):
            formatter.write_dl(list(rows.values()))
