"""What a scrape gets."""

from prometheus_client.parser import text_string_to_metric_families

from streamest.daemons.partition.resume import Reset
from streamest.daemons.server import Health
from streamest.daemons.worker.lags import Lag
from streamest.daemons.worker.metrics import Metrics
from streamest.symbols import Skip
from tests.support.monitors import PARTITION, PER_PARTITION, Bench
from tests.support.prometheus import Prometheus, needs_prometheus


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
    scrapers = [None, "one", "one", "two", "two"]
    assert [by_reason(metrics, "resets_total", s)["corrupt"] for s in scrapers] == [1, 0, 1, 0, 1]
    metrics.forget(PARTITION)
    metrics.show(PARTITION, bench.monitor.reading())
    assert by_reason(metrics, "resets_total", "one")["corrupt"] == 1, "after a rebalance"


@needs_prometheus
def test_increase_sees_a_reset_that_came_before_the_first_scrape(kafka, topic, workers, tmp_path):
    kafka.create(topic)
    workers.start(kafka).ready().stop()
    worker = workers.start(kafka, "--cap", 100).ready()
    assert worker.total("resets_total", reason="settings") == 1
    with Prometheus(tmp_path, [worker.port]) as prometheus:
        rises = "increase(streamest_resets_total[5m]) > 0"
        ((labels, _),) = worker.until(lambda: prometheus.query(rises), "an increase")
    assert labels["reason"] == "settings"


def test_a_partition_is_caught_up_to_the_last_end_that_it_has_reached():
    lag = Lag()

    def caught_up_at(now, end, position):
        lag.note_end(end, position, now)
        return lag.caught_up_at

    assert caught_up_at(now=1, end=100, position=0) is None
    assert caught_up_at(now=2, end=200, position=150) == 1
    assert caught_up_at(now=3, end=200, position=200) == 3
    lag.held_back = 20_000
    assert caught_up_at(now=4, end=200, position=200) == 3, "an open transaction is not silence"
    assert caught_up_at(now=5, end=20_200, position=20_200) == 4, "and the next one is open"
