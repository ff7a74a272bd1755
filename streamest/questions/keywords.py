"""The keywords of the Python API, and their parsing. A bad value raises `InputError`."""

import os
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, TypedDict

from streamest import parsing
from streamest.errors import InputError
from streamest.judge.judge import FACTOR
from streamest.kafka.fetch.digester import Period
from streamest.sampling.choice import Choice
from streamest.sampling.topic_settings import Registry, SettingsByTopic, TopicSettings
from streamest.symbols import Selector
from streamest.tasks import Progress

Brokers = str | Iterable[str] | None
Moment = str | float | datetime | timedelta
"""As the flag spells it, epoch seconds or milliseconds, a time, or how long ago."""
Pattern = str | re.Pattern[str] | None


class _Keywords(TypedDict, total=False):
    symbol: str | Selector
    strip_schema_id: bool
    since: Moment | None
    until: Moment | None
    partition: int | Iterable[int] | None
    hide_keys: bool
    stop: threading.Event  # Setting it does what Ctrl-C does to the command.
    progress: Progress


class _SamplingKeywords(_Keywords, total=False):
    max_bytes: str | int | None
    max_total_bytes: str | int | None
    topic_settings: str | os.PathLike[str] | SettingsByTopic | None
    seed: int | None


class ProbeKeywords(_SamplingKeywords, total=False):
    group: str | None
    full: bool
    top: int | None
    cv: float | str
    max_records: int | str


class HistoryKeywords(_SamplingKeywords, total=False):
    window: str | timedelta | None
    change_factor: float


class CompareKeywords(_Keywords, total=False):
    other_symbol: str | Selector | None
    other_since: Moment | None
    other_until: Moment | None
    other_brokers: Brokers
    other_client_config: str | os.PathLike[str] | None


def parsed(keyword: str, value: object) -> Any:
    try:
        return _PARSERS[keyword.removeprefix("other_")](value)
    except ValueError as error:
        raise InputError(f"{keyword}: {error}") from None


class Given(dict[str, Any]):
    """The keywords of one call, parsed. Those that were None are left out."""

    def __init__(self, keywords: Mapping[str, Any], known: frozenset[str]) -> None:
        if unknown := keywords.keys() - known:
            raise TypeError(
                f"unknown keyword {min(unknown)!r}; there are {', '.join(sorted(known))}"
            )
        for name, value in keywords.items():
            if value is not None:
                self[name] = (
                    parsed(name, value) if name.removeprefix("other_") in _PARSERS else value
                )
        self.controls = self.get("stop", threading.Event()), self.get("progress", lambda *_: None)
        self.common: dict[str, Any] = {
            "partitions": self.get("partition", ()),
            "hides_keys": self.get("hide_keys", False),
        }

    def period(self, prefix: str = "") -> Period | None:
        since, until = self.get(f"{prefix}since"), self.get(f"{prefix}until")
        if fault := parsing.fault_of_period(since, until):
            raise InputError(fault.replace("--", "--other-") if prefix else fault)
        return None if since is until is None else Period(since, until)


def settings(given: Mapping[str, Any], registry: Registry) -> SettingsByTopic:
    """Each topic's symbol and limits, from parsed keywords or flags. This contacts no server."""
    if isinstance(file := given.get("topic_settings"), SettingsByTopic):
        return file
    symbol, strip = given.get("symbol") or Selector("key"), given.get("strip_schema_id", False)
    flags = TopicSettings(symbol, given.get("max_bytes"), given.get("change_factor", FACTOR))
    return SettingsByTopic(None if file is None else Path(file), flags, strip, registry)


def brokers(given: Brokers) -> str | None:
    return given if given is None or isinstance(given, str) else ",".join(map(str, given))


def choice(topics: Iterable[str] | None, match: Pattern, exclude: Pattern) -> Choice | None:
    """None for an empty list of topics, which must not stand for all of them."""
    named = [topics] if isinstance(topics, str) else list(topics or ())
    if topics is not None and not named and match is None:
        return None
    patterns = (
        None if e is None else parsed(k, e) for k, e in (("match", match), ("exclude", exclude))
    )
    return Choice([parsed("topic", topic) for topic in named], *patterns)


def _moment(given: Moment) -> int:
    if isinstance(given, timedelta):
        given = datetime.now(UTC) - given
    if isinstance(given, datetime):
        given = given.astimezone(UTC)  # To Python, one without a zone is in local time.
    return (parsing.epoch_time if isinstance(given, int | float) else parsing.moment)(str(given))


def _partitions(given: int | Iterable[int]) -> tuple[int, ...]:
    numbers = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (chosen := {parsing.partition(str(number)) for number in numbers}):
        raise ValueError("the list is empty; give None for every partition")
    return tuple(sorted(chosen))


def _window(given: str | timedelta) -> int:
    text = f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given)
    return round(1000 * parsing.duration(1)(text))


def _as_text(parse: Callable[[str], object]) -> Callable[[object], object]:
    """A selector or a pattern may have been parsed already."""
    return lambda given: given if isinstance(given, Selector | re.Pattern) else parse(str(given))


_PARSERS: dict[str, Callable[[Any], object]] = {
    "since": _moment,
    "until": _moment,
    "partition": _partitions,
    "window": _window,
    "symbol": _as_text(Selector.parse),
    "topic": _as_text(parsing.name),
    "match": _as_text(parsing.regex),
    "exclude": _as_text(parsing.regex),
    "max_bytes": _as_text(parsing.byte_size),
    "max_total_bytes": _as_text(parsing.byte_size),
    **{
        n: _as_text(getattr(parsing, n))
        for n in ("change_factor", "cv", "group", "max_records", "seed", "top")
    },
}
