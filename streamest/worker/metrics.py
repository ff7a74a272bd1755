"""Every metric. They are built at each scrape, so a partition that moves leaves nothing behind."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamest import __version__
from streamest.estimators.profile import FLAGS, Profile
from streamest.partition.events import EstimateEvent
from streamest.partition.monitor import Reading
from streamest.partition.settings import Settings
from streamest.records import Partition
from streamest.service.health import Health

# Without the prefix `streamest_`. A name that ends in `_total` is a counter.
METRICS = {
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
    "effective_size": "One over the chance that two records of the window share a symbol.",
    "top_symbol_ratio": "Share of the window's records that its commonest symbol has.",
    "pattern": "Whether the window is bursty, cyclic or skewed.",
    "symbols_total": "Symbols read.",
    "records_skipped_total": "Records that gave no symbol.",
    "offsets_skipped_total": "Offsets that --every passed over without reading them.",
    "resets_total": "Times that state was dropped.",
    "lag_records": "Offsets that are waiting to be read.",
    "info": "The settings for a topic.",
    "broker_up": "Whether the cluster answered the last request.",
}

_Sample = tuple[str, float | None, dict[str, str]]


class Metrics(Collector):
    def __init__(self, settings: Settings, health: Health) -> None:
        self._settings = settings
        self._health = health
        self._readings: dict[Partition, Reading] = {}
        self._lags: dict[Partition, int] = {}
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def show(self, partition: Partition, reading: Reading) -> None:
        self._readings[partition] = reading

    def show_lag(self, partition: Partition, lag: int) -> None:
        self._lags[partition] = lag

    def forget(self, partition: Partition) -> None:
        self._readings.pop(partition, None)
        self._lags.pop(partition, None)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        families = {name: _family(name) for name in METRICS}
        for name, value, labels in self._samples():
            if value is not None:
                families[name].add_sample(f"streamest_{name}", labels, value)
        return (family for family in families.values() if family.samples)

    def _samples(self) -> Iterator[_Sample]:
        settings = self._settings
        yield "broker_up", self._health.outage is None, {}
        about = {"symbol": str(settings.symbol), "per": settings.per, "version": __version__}
        for topic in settings.topics:
            yield "info", 1, {"topic": topic, **about}
        for partition, reading in self._readings.copy().items():
            where = {"topic": partition.topic, "partition": str(partition.partition)}
            yield "lag_records", self._lags.get(partition), where
            for name, value, labels in self._of(reading):
                yield name, value, where | labels

    def _of(self, reading: Reading) -> Iterator[_Sample]:
        counts = reading.counts
        yield "symbols_total", counts.symbols, {}
        for skip, count in counts.skipped.items():
            yield "records_skipped_total", count, {"reason": skip.reason}
        for reason, count in counts.resets.items():
            yield "resets_total", count, {"reason": reason}
        yield "measurement_progress_ratio", reading.progress, {}
        if reading.last:
            yield from _of_estimate(reading.last)
        if reading.window:
            yield from _of_window(reading.window)
        if self._settings.every:
            yield "offsets_skipped_total", counts.passed_over, {}
        if reading.keys is not None:
            yield "keys", len(reading.keys), {}
            measured = [last for last in reading.keys if last]
            sizes = [last.n_hat for last in measured if last.n_hat is not None]
            yield "key_alphabet_size_min", min(sizes, default=None), {}
            yield "key_alphabet_size_max", max(sizes, default=None), {}
            for last in measured[: self._settings.key_gauges]:
                yield "key_alphabet_size", last.n_hat, {"key": last.key or ""}


def _of_estimate(last: EstimateEvent) -> Iterator[_Sample]:
    yield "alphabet_size", last.n_hat, {}
    yield "alphabet_size_corrected", last.n_corrected, {}
    yield "alphabet_size_low", last.n_low, {}
    yield "alphabet_size_high", last.n_high, {}
    yield "clip_ratio", last.clip_rate, {}
    yield "last_estimate_timestamp_seconds", last.timestamp and last.timestamp / 1000, {}


def _of_window(window: Profile) -> Iterator[_Sample]:
    yield "window_symbols", window.symbols, {}
    yield "distinct_symbols", window.distinct, {}
    yield "effective_size", window.effective, {}
    yield "top_symbol_ratio", window.top_share, {}
    for flag in FLAGS:
        yield "pattern", flag in window.flags, {"flag": flag}


def _family(name: str) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"streamest_{name}", METRICS[name])
