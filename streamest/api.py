"""The Python API: `streamest.connect()`. The commands that ask once are built on it."""

import asyncio
import math
import os
import time
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Self, Unpack

from streamest import keywords, parsing
from streamest.compare import compare
from streamest.compare.report import CompareReport
from streamest.compare.side import Request as SideRequest
from streamest.errors import InputError, ReadError
from streamest.fetch.background import BackgroundFetcher
from streamest.fetch.choice import Choice
from streamest.fetch.digester import Period
from streamest.history import history, survey
from streamest.history.history import Request as HistoryRequest
from streamest.history.report import HistoryReport
from streamest.history.timeline import Span
from streamest.kafka.connection import Connection
from streamest.keywords import (
    Brokers,
    CompareOptions,
    HistoryOptions,
    Pattern,
    ProbeOptions,
    SamplingOptions,
    controls,
    hides_keys,
    parsed,
    total_bytes,
)
from streamest.probe import probe
from streamest.probe.backlog import Group
from streamest.probe.report import ProbeReport
from streamest.probe.request import Request
from streamest.sampling.budget import MAX_BYTES
from streamest.sampling.sampler import Target
from streamest.symbols import Selector
from streamest.symbols.selector import configured
from streamest.topic_settings import Registry, SettingsByTopic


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

    def probe(self, topic: str, **options: Unpack[ProbeOptions]) -> ProbeReport:
        """Say how many keys a topic has, and whether one is hot."""
        name = parsed("topic", parsing.name, topic)
        requests = self._probe_requests(options, self._group(options.get("group")))
        request = requests(name).within(total_bytes(options) or math.inf)
        found = self._background.run(lambda it: probe.probe(it, name, request, *controls(options)))
        return ProbeReport.of(found)

    def probe_many(
        self,
        topics: Iterable[str] | None = None,
        *,
        match: Pattern = None,
        exclude: Pattern = None,
        **options: Unpack[ProbeOptions],
    ) -> dict[str, ProbeReport | ReadError]:
        """Probe these topics and those that match, or else all. Each may fail by itself.

        With a `group`, only its own topics can match.
        """
        choice, group = keywords.choice(topics, match, exclude), self._group(options.get("group"))
        if not choice:
            return {}
        if group:
            is_chosen = choice.named or choice.match or choice.exclude
            choice = Choice(choice.among(group.topics) if is_chosen else group.topics)
            if not choice.named:
                raise InputError(f"no topic of group {group.name!r} matches")
        asked = choice, self._probe_requests(options, group), total_bytes(options)
        results = self._background.run(lambda it: probe.probe_many(it, *asked, *controls(options)))
        return {
            name: found if isinstance(found, ReadError) else ProbeReport.of(found)
            for name, found in sorted(results.items())
        }

    def history(self, topic: str, **options: Unpack[HistoryOptions]) -> HistoryReport:
        """Say when a topic's keys changed, and into what."""
        name = parsed("topic", parsing.name, topic)
        request = self._history_requests(options)(name)
        asked = name, request.within(total_bytes(options) or math.inf)
        found = self._background.run(lambda it: history.history(it, *asked, *controls(options)))
        return HistoryReport.of(found)

    def history_many(
        self,
        topics: Iterable[str] | None = None,
        *,
        match: Pattern = None,
        exclude: Pattern = None,
        **options: Unpack[HistoryOptions],
    ) -> dict[str, HistoryReport | ReadError]:
        """The changes of these topics and those that match, or else all. Each may fail alone."""
        if not (choice := keywords.choice(topics, match, exclude)):
            return {}
        asked = choice, self._history_requests(options), total_bytes(options)
        results = self._background.run(lambda it: survey.survey(it, *asked, *controls(options)))
        return {
            name: found if isinstance(found, ReadError) else HistoryReport.of(found)
            for name, found in sorted(results.items())
        }

    def compare(self, left: str, right: str, **options: Unpack[CompareOptions]) -> CompareReport:
        """Say which keys two topics share, and whether they are in the same partitions."""
        keywords.refuse_unknown(options, CompareOptions.__optional_keys__)
        strip, partitions = options.get("strip_schema_id", False), keywords.partitions(options)
        period = other_period = keywords.period(options)
        if (options.get("other_since"), options.get("other_until")) != (None, None):
            other_period = keywords.period(options, "other_")
        symbol = keywords.selector("symbol", options.get("symbol", "key"))
        other_symbol = keywords.selector("other_symbol", options.get("other_symbol") or symbol)
        names = parsed("left", parsing.name, left), parsed("right", parsing.name, right)
        has_path = bool(symbol.path or other_symbol.path)

        def side(cluster: Cluster, name: str, its: Selector, period: Period) -> compare.Asked:
            url, properties = cluster._registry
            selector = configured(its, strip, url if its.path or not has_path else None, properties)
            selector = replace(selector, unquotes=not (symbol.path and other_symbol.path))
            chosen = None if period in ((None, None), (0, None)) else period, partitions
            return cluster._background, SideRequest(name, selector, *chosen, hides_keys(options))

        with ExitStack() as stack:
            other = self._other(options.get("other_brokers"), options.get("other_client_config"))
            clusters = self, stack.enter_context(other) if other else self
            asked = list(map(side, clusters, names, (symbol, other_symbol), (period, other_period)))
            return CompareReport.of(compare.compare(asked, *controls(options)))

    def topics_of(self, group: str) -> list[str]:
        """Those on which a consumer group has committed offsets."""
        return found.topics if (found := self._group(group)) else []

    def _group(self, given: str | None) -> Group | None:
        if given is None:
            return None
        name = parsed("group", parsing.group, given)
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

    def _probe_requests(
        self, options: ProbeOptions, group: Group | None
    ) -> Callable[[str], Request]:
        keywords.refuse_unknown(options, ProbeOptions.__optional_keys__)
        full, period = options.get("full", False), keywords.period(options)
        most = options.get("max_records", Target.max_records)
        target = Target(
            parsed("cv", parsing.cv, options.get("cv", Target.cv)),
            parsed("max_records", parsing.max_records, most),
        )
        chosen = None if period == (None, None) else period, keywords.partitions(options), full
        seed, settings = keywords.seed(options), self._settings(options)
        top = None if (given := options.get("top")) is None else parsed("top", parsing.top, given)

        def request(topic: str) -> Request:
            its = settings.of(topic)
            max_bytes = its.max_bytes or (None if full else MAX_BYTES)
            return Request(
                its.selector,
                target,
                max_bytes,
                *chosen,
                seed,
                its.owner,
                group,
                hides_keys(options),
                top,
            )

        return request

    def _history_requests(self, options: HistoryOptions) -> Callable[[str], HistoryRequest]:
        keywords.refuse_unknown(options, HistoryOptions.__optional_keys__)
        window = options.get("window")
        if isinstance(window, timedelta):
            window = f"{window.total_seconds():f}s"
        length = None if window is None else parsed("window", parsing.duration(1), window)
        now, period = round(1000 * time.time()), keywords.period(options)
        span = Span(now, *period, None if length is None else round(1000 * length))
        partitions, seed = keywords.partitions(options), keywords.seed(options)
        settings = self._settings(options)

        def request(topic: str) -> HistoryRequest:
            its = settings.of(topic)
            max_bytes = its.max_bytes or history.MAX_BYTES
            return HistoryRequest(
                its.selector,
                span,
                max_bytes,
                partitions,
                its.change_factor,
                seed,
                its.owner,
                hides_keys(options),
            )

        return request

    def _settings(self, options: SamplingOptions) -> SettingsByTopic:
        settings = keywords.settings(options, self._registry)
        if settings.has_entries:
            listed = self._background.run(lambda it: asyncio.to_thread(it.cluster.names))
            settings.warn_of_unused(listed)
        return settings
