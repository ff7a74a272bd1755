"""The keywords of the Python API, and their parsing. A bad value raises `InputError`."""

import os
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from streamest import parsing
from streamest.errors import InputError
from streamest.fetch.choice import Choice
from streamest.fetch.digester import Period
from streamest.judge.judge import FACTOR
from streamest.symbols import Selector
from streamest.tasks import Progress
from streamest.topic_settings import Registry, SettingsByTopic, TopicSettings

T = TypeVar("T")

Brokers = str | Iterable[str] | None
Moment = str | float | datetime | timedelta
"""As the flag spells it, epoch seconds or milliseconds, a time, or how long ago."""
Pattern = str | re.Pattern[str] | None


class Options(TypedDict, total=False):
    symbol: str | Selector
    strip_schema_id: bool
    since: Moment | None
    until: Moment | None
    partition: int | Iterable[int] | None
    hide_keys: bool
    stop: threading.Event  # Setting it does what Ctrl-C does to the command.
    progress: Progress


class SamplingOptions(Options, total=False):
    max_bytes: str | int | None
    max_total_bytes: str | int | None
    topic_settings: str | os.PathLike[str] | SettingsByTopic | None
    seed: int | None


class ProbeOptions(SamplingOptions, total=False):
    group: str | None
    full: bool
    top: int | None
    cv: float | str
    max_records: int | str


class HistoryOptions(SamplingOptions, total=False):
    window: str | timedelta | None
    change_factor: float


class CompareOptions(Options, total=False):
    other_symbol: str | Selector | None
    other_since: Moment | None
    other_until: Moment | None
    other_brokers: Brokers
    other_client_config: str | os.PathLike[str] | None


def brokers(given: Brokers) -> str | None:
    return given if given is None or isinstance(given, str) else ",".join(map(str, given))


def choice(topics: Iterable[str] | None, match: Pattern, exclude: Pattern) -> Choice | None:
    """None for an empty list of topics, which must not stand for all of them."""
    named = [topics] if isinstance(topics, str) else list(topics or ())
    if topics is not None and not named and match is None:
        return None
    return Choice(
        [parsed("topics", parsing.name, each) for each in named],
        parsed("match", parsing.regex, match) if isinstance(match, str) else match,
        parsed("exclude", parsing.regex, exclude) if isinstance(exclude, str) else exclude,
    )


def parsed(keyword: str, parse: Callable[[str], T], value: object) -> T:
    try:
        return parse(str(value))
    except ValueError as error:
        raise InputError(f"{keyword}: {error}") from None


def selector(keyword: str, given: str | Selector) -> Selector:
    return given if isinstance(given, Selector) else parsed(keyword, Selector.parse, given)


def settings(options: SamplingOptions, registry: Registry) -> SettingsByTopic:
    """Each topic's symbol and limits. This contacts no server."""
    if isinstance(file := options.get("topic_settings"), SettingsByTopic):
        return file
    flags = TopicSettings(
        selector("symbol", options.get("symbol", "key")),
        byte_size("max_bytes", options.get("max_bytes")),
        parsed("change_factor", parsing.change_factor, options.get("change_factor", FACTOR)),
    )
    strip = options.get("strip_schema_id", False)
    return SettingsByTopic(None if file is None else Path(file), flags, strip, registry)


def hides_keys(options: Options) -> bool:
    return options.get("hide_keys", False)


def refuse_unknown(options: Options, known: frozenset[str]) -> None:
    if unknown := options.keys() - known:
        raise TypeError(f"unknown keyword {min(unknown)!r}; there are {', '.join(sorted(known))}")


def controls(options: Options) -> tuple[threading.Event, Progress]:
    return options.get("stop", threading.Event()), options.get("progress", lambda *_: None)


def period(options: Mapping[str, Any], prefix: str = "") -> Period:
    def moment(keyword: str) -> int | None:
        given = options.get(keyword)
        if isinstance(given, timedelta):
            given = datetime.now(UTC) - given
        if isinstance(given, datetime):
            given = given.astimezone(UTC)  # To Python, one without a zone is in local time.
        if isinstance(given, int | float):
            return parsed(keyword, parsing.epoch_time, given)
        return None if given is None else parsed(keyword, parsing.moment, given)

    chosen = Period(moment(f"{prefix}since"), moment(f"{prefix}until"))
    if fault := parsing.fault_of_period(*chosen):
        raise InputError(fault.replace("--", "--other-") if prefix else fault)
    return chosen


def partitions(options: Options) -> tuple[int, ...]:
    given = options.get("partition")
    numbers = () if given is None else given if isinstance(given, Iterable) else [given]
    numbers = [given] if isinstance(given, str) else numbers
    chosen = tuple(sorted({parsed("partition", parsing.partition, each) for each in numbers}))
    if given is not None and not chosen:
        raise InputError("partition: the list is empty; give None for every partition")
    return chosen


def byte_size(keyword: str, given: str | int | None) -> int | None:
    return None if given is None else parsed(keyword, parsing.byte_size, given)


def total_bytes(options: SamplingOptions) -> int | None:
    return byte_size("max_total_bytes", options.get("max_total_bytes"))


def seed(options: SamplingOptions) -> int | None:
    given = options.get("seed")
    return None if given is None else parsed("seed", parsing.seed, given)
