"""Every metric. They are built at each scrape, so a partition that moves leaves nothing behind."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from streamest import __version__
from streamest.daemons import metrics
from streamest.daemons.metrics import Labels, Sample
from streamest.daemons.partition.events import EstimateEvent
from streamest.daemons.partition.monitor import Reading
from streamest.daemons.partition.resume import Reset
from streamest.daemons.partition.settings import Settings
from streamest.daemons.partition.window_view import Shown
from streamest.daemons.server import Health
from streamest.daemons.worker.lags import Lag
from streamest.records import Partition
from streamest.sketches.bounded import Bounded
from streamest.sketches.profile import FLAGS
from streamest.symbols import Skip

# Without the prefix `streamest_`. A name that ends in `_total` is a counter.
METRICS = {
    **metrics.METRICS,
    "alphabet_size": "The paper's estimate of N from the last measurement. Not a distinct count.",
    "alphabet_size_corrected": "The estimate of N, corrected for clipped blocks.",
    "alphabet_size_low": "Lower end of the 95% interval of the corrected estimate.",
    "alphabet_size_high": "Upper end of the 95% interval of the corrected estimate.",
    "clip_ratio": "Share of the last measurement's blocks that reached the cap.",
    "measurement_progress_ratio": "How much of the open measurement is done.",
    "last_estimate_timestamp_seconds": "Time of the record that ended the last measurement.",
    "keys": "Active keys that have a splitter.",
    "key_alphabet_size_min": "Lowest estimate of N among the active keys.",
    "key_alphabet_size_max": "Highest estimate of N among the active keys.",
    "key_alphabet_size": "Estimate of N for one key.",
    "window_symbols": "Symbols in the window.",
    "distinct_symbols": "Different symbols in the window.",
    "population": "Estimate of the symbols in use, from repeats between quarters of the window.",
    "population_low": "Lower end of the 95% interval of the population.",
    "population_high": "Upper end of the 95% interval of the population, if it has one.",
    "effective_size": "One over the chance that two records of the window share a symbol.",
    "top_symbol_ratio": "Share of the window's records that its commonest symbol has.",
    "hot_symbol_id": "While a symbol has turned hot, the first 8 bits of its digest.",
    "pattern": "Whether the window is bursty, cyclic or skewed.",
    "window_complete": "0 while the gauges preview a window whose time is not over.",
    "window_end_timestamp_seconds": "End of the window that the gauges show, in record time.",
    "window_seconds": "Length of a window, or 0 if windows are off.",
    "symbols_total": "Symbols read.",
    "records_skipped_total": "Records that gave no symbol.",
    "resets_total": "Times that state was dropped.",
    "lag_records": "Offsets that are waiting to be read.",
    "held_back_offsets": "Offsets that an open transaction keeps from being read.",
    "partition_unavailable": "1 while a partition cannot be measured, with the reason.",
    "timestamp_fault": "1 while records have timestamps in this unit, and not in milliseconds.",
    "info": "The settings for a topic.",
    "broker_up": "Whether the cluster answered the last request.",
    "schema_registry_up": "Whether the schema registry answered the last request.",
}

_INTRODUCTION_SECONDS = 600  # longer than any scrape interval that Prometheus works with
_RESETS = [reset.reason for reset in Reset]
_SKIPS = {skip: skip.reason for skip in Skip}


class Metrics:
    """The event loop calls the `show` methods, and the HTTP threads call `render`."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self._settings = settings
        self._health = health
        self.kafka_cluster: str | None = None  # its id, once it has answered
        self.silent_yesterday: Collection[str] = ()  # topics
        self._readings: dict[Partition, Reading] = {}
        self.lags = defaultdict[Partition, Lag](Lag)
        self._unavailable: Mapping[Partition, str] = {}
        self._first_shown_at: dict[Partition, float] = {}
        self._introduced: set[tuple[Partition, str]] = set()  # to a scraper

    def show(self, partition: Partition, reading: Reading) -> None:
        self._first_shown_at.setdefault(partition, time.monotonic())
        self._readings[partition] = reading

    def show_unavailable(self, reasons: Mapping[Partition, str]) -> None:
        """All that are unavailable now. The partition −1 stands for a whole topic."""
        self._unavailable = dict(reasons)

    def forget(self, partition: Partition) -> None:
        self._readings.pop(partition, None)
        self.lags.pop(partition, None)

    def render(self, scraper: str | None = None) -> bytes:
        """`scraper` is the address of the Prometheus that asks, if one does."""
        common = {"kafka_cluster": self.kafka_cluster, "owner": self._settings.owner}
        return metrics.page(METRICS, self._samples(scraper), common)

    def _samples(self, scraper: str | None) -> Iterator[Sample]:
        settings = self._settings
        yield "broker_up", self._health.outage is None, ()
        if registry := settings.symbol.registry:
            yield "schema_registry_up", registry.down is None, ()
        about = ("symbol", str(settings.symbol)), ("per", settings.per), ("version", __version__)
        for topic in settings.topics:
            yield "info", 1, (("topic", topic), *about)
            yield "silent_yesterday", topic in self.silent_yesterday or None, (("topic", topic),)
            yield "window_seconds", settings.window, (("topic", topic),)
        for partition, reason in self._unavailable.items():
            yield "partition_unavailable", 1, (*_labels(partition), ("reason", reason))
        for partition, reading in self._readings.copy().items():
            where, lag = _labels(partition), self.lags.get(partition, Lag())
            yield "lag_records", lag.offsets, where
            yield "held_back_offsets", lag.held_back, where
            resets = {} if self._is_new_to(scraper, partition) else reading.counts.resets
            for reason in _RESETS:
                yield "resets_total", resets.get(reason, 0), (*where, ("reason", reason))
            for name, value, labels in self._of(reading):
                yield name, value, where + labels

    def _is_new_to(self, scraper: str | None, partition: Partition) -> bool:
        """Most resets come at a start, and `increase()` misses a counter that is born at 1.

        So a Prometheus gets 0 in its first scrape of a new partition, and the count in its second.
        """
        is_recent = time.monotonic() - self._first_shown_at[partition] < _INTRODUCTION_SECONDS
        if scraper is None or not is_recent or (partition, scraper) in self._introduced:
            return False
        self._introduced.add((partition, scraper))
        return True

    def _of(self, reading: Reading) -> Iterator[Sample]:
        counts = reading.counts
        yield "symbols_total", counts.symbols, ()
        for skip, reason in _SKIPS.items():
            yield "records_skipped_total", counts.skipped[skip], (("reason", reason),)
        for unit in reading.wrong_units:
            yield "timestamp_fault", 1, (("unit", unit),)
        yield "measurement_progress_ratio", reading.progress, ()
        if reading.last:
            yield from _of_estimate(reading.last)
        if reading.window:
            yield from _of_window(reading.window)
        if not reading.ruling:
            yield from [metrics.unjudged("windows_off", ())] if counts.symbols else ()
        else:
            yield from metrics.samples(reading.ruling, ())
            profile = reading.window and reading.window.profile
            if profile and not reading.ruling.verdict:
                yield metrics.unjudged(reading.ruling.rule, ())
            if (
                profile
                and profile.hot
                and any(change.kind == "hot" for change in reading.ruling.changes)
            ):
                yield "hot_symbol_id", int(profile.hot[0].digest[:2], 16), ()
        if reading.keys is not None:
            yield "keys", len(reading.keys), ()
            measured = [last for last in reading.keys if last]
            sizes = [last.n_hat for last in measured if last.n_hat is not None]
            yield "key_alphabet_size_min", min(sizes, default=None), ()
            yield "key_alphabet_size_max", max(sizes, default=None), ()
            for last in measured[: self._settings.key_gauges]:
                yield "key_alphabet_size", last.n_hat, (("key", last.key or ""),)


def _labels(partition: Partition) -> Labels:
    number = str(partition.partition) if partition.partition >= 0 else ""
    return ("topic", partition.topic), ("partition", number)


def _of_estimate(last: EstimateEvent) -> Iterator[Sample]:
    yield "alphabet_size", last.n_hat, ()
    yield "alphabet_size_corrected", last.n_corrected, ()
    yield "alphabet_size_low", last.n_low, ()
    yield "alphabet_size_high", last.n_high, ()
    yield "clip_ratio", last.clip_rate, ()
    yield "last_estimate_timestamp_seconds", last.timestamp and last.timestamp / 1000, ()


def _of_window(shown: Shown) -> Iterator[Sample]:
    yield "window_complete", shown.complete, ()
    yield "window_end_timestamp_seconds", shown.end and shown.end / 1000, ()
    window = shown.profile
    yield "window_symbols", window.symbols if window else 0, ()
    yield "distinct_symbols", window.distinct if window else 0, ()
    population = window.population_size if window else Bounded(0, 0, 0)
    yield "population", population.value, ()
    yield "population_low", population.low, ()
    yield "population_high", population.high, ()
    yield "effective_size", window.effective if window else None, ()
    yield "top_symbol_ratio", window.top_share if window else None, ()
    for flag in FLAGS:
        yield "pattern", flag in ((window and window.flags) or ()), (("flag", flag),)
