"""The metrics of `watch`. A label is a topic's name or a fixed word, and never a symbol."""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import get_args

from streamest import __version__
from streamest.daemons import metrics
from streamest.daemons.metrics import Labels, Sample
from streamest.daemons.server import Health
from streamest.daemons.watch.following import Follower, Present
from streamest.errors import Reason
from streamest.judge.judge import FACTOR, Ruling
from streamest.kafka.fetch.log import Log
from streamest.sampling.findings import Findings
from streamest.sampling.topic_settings import SettingsByTopic, TopicSettings
from streamest.sketches.bounded import Bounded

# Without the prefix `streamest_`. A name that ends in `_total` is a counter.
METRICS = {
    **metrics.METRICS,
    "topic_info": "The settings for a topic.",
    "topic_lost_offsets": "Offsets of the last round that were deleted before they could be read.",
    "topic_records": "Records that came since the round before.",
    "topic_window_records": "Records that the figures describe. A slow topic's window is longer.",
    "topic_estimated_distinct": "Different symbols in the window, counted or estimated.",
    "topic_estimated_distinct_low": "Lower bound of the different symbols.",
    "topic_estimated_distinct_high": "Upper bound of the different symbols.",
    "topic_population": "Estimate of the symbols in use, from repeats within the window.",
    "topic_population_low": "Lower end of the 95% interval of the population.",
    "topic_population_high": "Upper end of the 95% interval of the population.",
    "topic_effective_size": "One over the chance that two records share a symbol.",
    "topic_top_symbol_ratio": "Share of the commonest symbol, among the records that have one.",
    "topic_no_symbol_ratio": "Share of the records that have no symbol.",
    "topic_largest_partition_ratio": "Share of the records that the busiest partition has.",
    "topic_held_back_offsets": "Offsets that cannot be read until an open transaction ends.",
    "topic_cut_short": "Whether a limit on the bytes made the sample smaller.",
    "topic_sampled_timestamp_seconds": "When the topic was last read without an error.",
    "topic_fetched_bytes_total": "Bytes that the topic has cost.",
    "topic_errors_total": "Rounds in which the topic could not be read.",
    "watch_info": "The settings of this process.",
    "watch_interval_seconds": "The value of --every.",
    "watch_round_seconds": "How long the last finished round took.",
    "watch_rounds_total": "Rounds that have finished.",
    "watch_overruns_total": "Rounds that were still running when the next was due.",
    "watch_topics": "Topics that this process samples.",
    "broker_up": "Whether the cluster answered the last request.",
}

_TRUE_OF_A_PART = "window_records", "estimated_distinct_low", "cut_short"


def figures_of(findings: Findings) -> dict[str, float | None]:
    """The gauges of one window, without the prefix `streamest_topic_`. None is no series."""
    counts, figures = findings.counts, findings.figures
    distinct = population = effective = Bounded()
    if figures:
        distinct, population = figures.distinct_count, figures.population_size
        effective = figures.effective_size
    elif findings.exact and not counts.records:
        distinct = population = Bounded(0, 0, 0)
    return {
        "window_records": findings.records,
        "estimated_distinct": distinct.value,
        "estimated_distinct_low": distinct.low,
        "estimated_distinct_high": distinct.high,
        "population": population.value,
        "population_low": population.low,
        "population_high": population.high,
        "effective_size": effective.value,
        "top_symbol_ratio": figures.top_share if figures else None,
        "no_symbol_ratio": counts.skipped.total() / counts.records if counts.records else None,
        "largest_partition_ratio": max(findings.shares.values(), default=None),
        "cut_short": findings.limit == "max_bytes",
    }


def _info(settings: TopicSettings) -> Labels:
    """`flags` has what else `history` needs to see the topic in the same way."""
    flags = ["--strip-schema-id"] if settings.selector.strip_schema_id else []
    flags += (
        [f"--change-factor {settings.change_factor:g}"] if settings.change_factor != FACTOR else []
    )
    symbol = "symbol", str(settings.selector)
    return (symbol, ("flags", " ".join(flags))) if flags else (symbol,)


@dataclass
class _Topic:
    where: Labels  # of all its series
    info: Labels
    figures: dict[str, float | None] = field(default_factory=dict)
    ruling: Ruling | None = None
    unjudged: str | None = None
    sampled_at: float | None = None
    fetched: int = 0
    errors: Counter[Reason] = field(default_factory=Counter)


class Gauges:
    """The event loop reports here, and the HTTP thread renders."""

    def __init__(self, settings: SettingsByTopic, every: float, health: Health) -> None:
        self._settings = settings
        self._every = every
        self._health = health
        self.kafka_cluster: str | None = None  # its id, once it has answered
        self.silent_yesterday: Collection[str] = ()  # topics
        self._topics: dict[str, _Topic] = {}
        self._rounds = self._overruns = 0
        self._round_seconds: float | None = None

    def keep(self, names: Collection[str]) -> None:
        """These topics have series from now on, and no others."""
        self._topics = {name: self._topics.get(name) or self._new_topic(name) for name in names}

    def _new_topic(self, name: str) -> _Topic:
        settings = self._settings.of(name)
        owner = (("owner", settings.owner),) if settings.owner else ()
        return _Topic((("topic", name), *owner), _info(settings))

    def show(self, log: Log, present: Present, follower: Follower) -> None:
        findings, new, lost, _ = present
        if topic := self._topics.get(log.topic.name):
            figures = figures_of(findings)
            if lost:  # Figures for the rest would look like a change.
                figures = {name: figures[name] for name in _TRUE_OF_A_PART}
            records = findings.records * new / max(1, findings.offsets)
            figures["records"] = round(records + lost * (findings.density if new else 1))
            topic.figures = figures | {"lost_offsets": lost, "held_back_offsets": log.held_back}
            topic.sampled_at = time.time()
            self.show_ruling(log, follower)

    def show_ruling(self, log: Log, follower: Follower) -> None:
        """Once for each reading of the log."""
        if topic := self._topics.get(log.topic.name):
            topic.ruling, topic.unjudged = follower.ruling, follower.unjudged
            topic.fetched += log.bytes_fetched

    def fail(self, name: str, reason: Reason, fetched: int = 0) -> None:
        if topic := self._topics.get(name):
            topic.figures = {}  # the last ones would pass for news
            topic.ruling = topic.ruling and topic.ruling.lapsed()
            topic.errors[reason] += 1
            topic.fetched += fetched

    def finish_round(self, seconds: float) -> None:
        self._rounds += 1
        self._round_seconds = seconds

    def overrun(self) -> None:
        self._overruns += 1

    def render(self) -> bytes:
        return metrics.page(METRICS, self._samples(), {"kafka_cluster": self.kafka_cluster})

    def _samples(self) -> Iterator[Sample]:
        symbol = str(self._settings.default.selector)
        yield "watch_info", 1, (("symbol", symbol), ("version", __version__))
        yield "watch_interval_seconds", self._every, ()
        yield "watch_round_seconds", self._round_seconds, ()
        yield "watch_rounds_total", self._rounds, ()
        yield "watch_overruns_total", self._overruns, ()
        yield "watch_topics", len(self._topics), ()
        yield "broker_up", self._health.outage is None, ()
        for name, topic in self._topics.items():
            where = topic.where
            yield "topic_info", 1, (*where, *topic.info)
            for figure, value in topic.figures.items():
                yield f"topic_{figure}", value, where
            if topic.ruling:
                yield from metrics.samples(topic.ruling, where)
            yield "silent_yesterday", name in self.silent_yesterday or None, where
            if topic.unjudged:
                yield metrics.unjudged(topic.unjudged, where)
            yield "topic_sampled_timestamp_seconds", topic.sampled_at, where
            yield "topic_fetched_bytes_total", topic.fetched, where
            for reason in get_args(Reason):
                yield "topic_errors_total", topic.errors[reason], (*where, ("reason", reason))
