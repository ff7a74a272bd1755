"""The Python API: `streamest.connect()`. The commands that ask once are built on it."""

import asyncio
import math
import os
import time
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar, Unpack

from streamest.errors import InputError, ReadError
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.background import BackgroundFetcher
from streamest.kafka.fetch.digester import Period
from streamest.questions import keywords
from streamest.questions.compare import compare
from streamest.questions.compare.report import CompareReport, compare_report
from streamest.questions.history import history, survey
from streamest.questions.history.report import HistoryReport, history_report
from streamest.questions.keywords import (
    Brokers,
    CompareKeywords,
    Given,
    HistoryKeywords,
    Pattern,
    ProbeKeywords,
)
from streamest.questions.options import HistoryOptions, Options, ProbeOptions
from streamest.questions.probe import probe
from streamest.questions.probe.backlog import Group
from streamest.questions.probe.report import ProbeReport, probe_report
from streamest.sampling.choice import Choice
from streamest.sampling.sampler import Target
from streamest.sampling.timeline import Span
from streamest.sampling.topic_settings import Registry
from streamest.symbols import Selector
from streamest.symbols.selector import configured

_Asked = TypeVar("_Asked", ProbeOptions, HistoryOptions)
_Report = TypeVar("_Report")


def connect(
    brokers: Brokers = None,
    *,
    client_config: str | os.PathLike[str] | None = None,
    properties: Mapping[str, object] | None = None,
    schema_registry: str | None = None,
) -> "Cluster":
    """Connect to Kafka. Use the result in a `with` block, or close it."""
    assignments = [
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in (properties or {}).items()
    ]
    file = None if client_config is None else Path(client_config)
    return Cluster(Connection.load(keywords.brokers(brokers), file, assignments), schema_registry)


class Cluster:
    """Its methods block, and any number of threads may call them. Keywords are the flags."""

    def __init__(self, connection: Connection, schema_registry: str | None = None) -> None:
        self._registry = Registry(schema_registry, connection.registry)
        self._background = BackgroundFetcher(connection)
        weakref.finalize(self, self._background.stop).atexit = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._background.close()

    def probe(self, topic: str, **options: Unpack[ProbeKeywords]) -> ProbeReport:
        """Say how many keys a topic has, and whether one is hot."""
        name = keywords.parsed("topic", topic)
        given = Given(options, ProbeKeywords.__optional_keys__)
        asked = self._probe_options(given, self._group(given.get("group")))(name)
        asked = asked.within(given.get("max_total_bytes", math.inf))
        return probe_report(self._background.run(probe.probe, name, asked, *given.controls))

    def probe_many(
        self,
        topics: Iterable[str] | None = None,
        *,
        match: Pattern = None,
        exclude: Pattern = None,
        **options: Unpack[ProbeKeywords],
    ) -> dict[str, ProbeReport | ReadError]:
        """Probe these topics and those that match, or else all. Each may fail by itself.

        With a `group`, only its own topics can match.
        """
        given = Given(options, ProbeKeywords.__optional_keys__)
        if not (choice := keywords.choice(topics, match, exclude)):
            return {}
        if group := self._group(given.get("group")):
            is_chosen = choice.named or choice.match or choice.exclude
            choice = Choice(choice.among(group.topics) if is_chosen else group.topics)
            if not choice.named:
                raise InputError(f"no topic of group {group.name!r} matches")
        asked = choice, self._probe_options(given, group), given.get("max_total_bytes")
        return _reports(
            self._background.run(probe.probe_many, *asked, *given.controls), probe_report
        )

    def history(self, topic: str, **options: Unpack[HistoryKeywords]) -> HistoryReport:
        """Say when a topic's keys changed, and into what."""
        name = keywords.parsed("topic", topic)
        given = Given(options, HistoryKeywords.__optional_keys__)
        asked = self._history_options(given)(name).within(given.get("max_total_bytes", math.inf))
        return history_report(self._background.run(history.history, name, asked, *given.controls))

    def history_many(
        self,
        topics: Iterable[str] | None = None,
        *,
        match: Pattern = None,
        exclude: Pattern = None,
        **options: Unpack[HistoryKeywords],
    ) -> dict[str, HistoryReport | ReadError]:
        """The changes of these topics and those that match, or else all. Each may fail alone."""
        given = Given(options, HistoryKeywords.__optional_keys__)
        if not (choice := keywords.choice(topics, match, exclude)):
            return {}
        asked = choice, self._history_options(given), given.get("max_total_bytes")
        return _reports(
            self._background.run(survey.survey, *asked, *given.controls), history_report
        )

    def compare(self, left: str, right: str, **options: Unpack[CompareKeywords]) -> CompareReport:
        """Say which keys two topics share, and whether they are in the same partitions."""
        given = Given(options, CompareKeywords.__optional_keys__)
        periods = given.period(), given.period("other_") or given.period()
        symbol = given.get("symbol", Selector("key"))
        symbols = symbol, given.get("other_symbol", symbol)
        paths, strip = [chosen.path for chosen in symbols], given.get("strip_schema_id", False)

        def side(
            cluster: Cluster, name: str, chosen: Selector, period: Period | None
        ) -> compare.Asked:
            url, properties = cluster._registry
            selector = configured(
                chosen, strip, url if chosen.path or not any(paths) else None, properties
            )
            selector = replace(selector, unquotes=not all(paths))
            asked = Options(
                selector=selector, period=None if period == (0, None) else period, **given.common
            )
            return cluster._background, keywords.parsed("topic", name), asked

        with ExitStack() as stack:
            other = self._other(given.get("other_brokers"), given.get("other_client_config"))
            clusters = self, stack.enter_context(other) if other else self
            sides = list(map(side, clusters, (left, right), symbols, periods))
            return compare_report(compare.compare(sides, *given.controls))

    def topics_of(self, group: str) -> list[str]:
        """Those on which a consumer group has committed offsets."""
        return known.topics if (known := self._group(keywords.parsed("group", group))) else []

    def _group(self, name: str | None) -> Group | None:
        if name is None:
            return None
        commits = self._background.run(lambda it: asyncio.to_thread(it.cluster.commits, name))
        return Group(name, commits)

    def _other(self, brokers: Brokers, file: str | os.PathLike[str] | None) -> "Cluster | None":
        """It gets none of our secrets. A registry that its file does not name is ours."""
        if brokers is None and file is None:
            return None
        try:
            connection = Connection.load(
                keywords.brokers(brokers), None if file is None else Path(file), ()
            )
        except InputError as error:
            raise InputError(str(error).replace("--brokers", "--other-brokers")) from None
        other = Cluster(connection)
        if "schema.registry.url" not in connection.registry:
            other._registry = self._registry
        return other

    def _probe_options(self, given: Given, group: Group | None) -> Callable[[str], ProbeOptions]:
        target = Target(given.get("cv", Target.cv), given.get("max_records", Target.max_records))
        full, top, period = given.get("full", False), given.get("top"), given.period()
        asked = ProbeOptions(target=target, full=full, group=group, top=top, period=period)
        return self._by_topic(given, replace(asked, max_bytes=math.inf) if full else asked)

    def _history_options(self, given: Given) -> Callable[[str], HistoryOptions]:
        since, until = given.period() or (None, None)
        span = Span(round(1000 * time.time()), since, until, given.get("window"))
        return self._by_topic(given, HistoryOptions(span=span))

    def _by_topic(self, given: Given, asked: _Asked) -> Callable[[str], _Asked]:
        """Complete the options with those that all questions have, and each topic's settings."""
        settings = keywords.settings(given, self._registry)
        if settings.has_entries:
            listed = self._background.run(lambda it: asyncio.to_thread(it.cluster.names))
            settings.warn_of_unused(listed)

        def of_topic(topic: str) -> _Asked:
            own = settings.of(topic)
            return replace(
                asked,
                selector=own.selector,
                max_bytes=own.max_bytes or asked.max_bytes,
                owner=own.owner,
                factor=own.change_factor,
                seed=given.get("seed"),
                **given.common,
            )

        return of_topic


def _reports(
    results: Mapping[str, Any], report: Callable[[Any], _Report]
) -> dict[str, _Report | ReadError]:
    return {
        name: result if isinstance(result, ReadError) else report(result)
        for name, result in sorted(results.items())
    }
