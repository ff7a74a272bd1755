"""What a scrape gets, without a broker."""

from prometheus_client.parser import text_string_to_metric_families

from streamest.partition.resume import Reset
from streamest.service.health import Health
from streamest.symbols import Skip
from streamest.worker.lags import Lags
from streamest.worker.metrics import Metrics
from tests.support.monitors import PARTITION, PER_PARTITION, Bench


def by_reason(metrics, name, scraper=None):
    families = text_string_to_metric_families(metrics.render(scraper).decode())
    samples = [s for family in families for s in family.samples if s.name == f"streamest_{name}"]
    return {sample.labels["reason"]: sample.value for sample in samples}


def showing(bench):
    metrics = Metrics(bench.settings, Health(60))
    metrics.show(PARTITION, bench.monitor.reading())
    return metrics


def test_every_reason_of_a_counter_starts_at_zero():
    metrics = showing(Bench(PER_PARTITION, []))
    assert by_reason(metrics, "resets_total") == {reset.reason: 0 for reset in Reset}
    assert by_reason(metrics, "records_skipped_total") == {skip.reason: 0 for skip in Skip}


def test_each_prometheus_sees_a_reset_at_start_up_as_one_increase():
    bench = Bench(PER_PARTITION, [], {b"0": b"damaged"})
    metrics = showing(bench)
    scrapers = [None, "10.0.0.1", "10.0.0.1", "10.0.0.2", "10.0.0.2"]
    assert [by_reason(metrics, "resets_total", s)["corrupt"] for s in scrapers] == [1, 0, 1, 0, 1]
    metrics.forget(PARTITION)
    metrics.show(PARTITION, bench.monitor.reading())
    assert by_reason(metrics, "resets_total", "10.0.0.1")["corrupt"] == 1, "after a rebalance"


def test_a_partition_is_caught_up_to_the_last_end_that_it_has_reached():
    lags = Lags(showing(Bench(PER_PARTITION, [])))

    def caught_up_at(now, end, position):
        lags.note_end(PARTITION, end, position, now)
        return lags.caught_up_at(PARTITION)

    assert caught_up_at(now=1, end=100, position=0) is None
    assert caught_up_at(now=2, end=200, position=150) == 1
    assert caught_up_at(now=3, end=200, position=200) == 3
    lags.note_held_back({PARTITION: 20_000})
    assert caught_up_at(now=4, end=200, position=200) == 3, "an open transaction is not silence"
