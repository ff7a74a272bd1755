"""Logs whose later part is unlike the part that is read first."""

import itertools
import random
import time

import pytest

import streamest as api
from streamest.kafka.batches import BatchConsumer
from tests.kafka.fetch.test_odd_records import peak_of

BATCH = 1_000_000


@pytest.fixture(scope="module")
def growing(kafka):
    """200,000 records with 3,000 keys. The first 6% are in batches of 16 kB, the rest of 1 MB."""
    draw, topic = random.Random(0), "growing-batches"
    kafka.create(topic, 12)
    for count, size in (12_000, 16_384), (188_000, BATCH):
        records = (
            {"key": f"user-{draw.randrange(3000)}", "value": draw.randbytes(245)}
            for _ in range(count)
        )
        tuning = {"batch.size": size, "linger.ms": 5000, "queue.buffering.max.messages": 10**6}
        kafka.produce(topic, records, tuning)
    yield topic
    kafka.delete(topic)


def probe(kafka, topic, **options):
    """The report, and the bytes that the forwarder saw."""
    kafka.forwarder.reset()
    with api.connect(kafka.forwarder.address) as cluster:
        report = cluster.probe(topic, **options)
    return report, kafka.forwarder.bytes_to_clients


@pytest.mark.xdist_group("growing")
@pytest.mark.parametrize("seed", range(6))
def test_the_count_is_right_when_batches_grow_on_the_way(kafka, growing, seed):
    report, wire = probe(kafka, growing, seed=seed)
    assert report.estimated_distinct == pytest.approx(3000, rel=0.05)
    assert report.estimated_distinct_low <= 3000 <= report.estimated_distinct_high
    assert wire <= 50_000_000 + BATCH


@pytest.mark.xdist_group("growing")
@pytest.mark.parametrize("options", [{"full": True}, *({"seed": n} for n in range(5))], ids=str)
def test_a_small_budget_is_passed_by_a_batch_at_most(kafka, growing, options):
    report, wire = probe(kafka, growing, max_bytes="10MB", **options)
    assert wire <= 10_000_000 + BATCH
    assert report.bytes_fetched == pytest.approx(wire, abs=1.05 * BATCH)
    assert report.estimated_distinct_low <= 3000
    assert report.limited_by == "max_bytes"


@pytest.mark.parametrize("partitions", [1, 12])
def test_records_that_suddenly_compress_well_are_never_all_in_memory(kafka, topic, partitions):
    draw, zeros = random.Random(0), bytes(100_000)
    kafka.create(topic, partitions)
    config = {"compression.type": "zstd", "queue.buffering.max.messages": 3000}
    kafka.produce(
        topic, ({"key": str(n), "value": draw.randbytes(100)} for n in range(3000)), config
    )
    kafka.produce(topic, ({"key": str(n), "value": zeros} for n in range(15_000)), config)
    for more in (), ("--full",):
        report, peak = peak_of("probe", topic, "--brokers", kafka.address, *more)
        assert report["distinct"] == 15_000
        assert peak < 600


@pytest.mark.xdist_group("growing")
@pytest.mark.parametrize("options", [{"full": True}, {"seed": 0}], ids=str)
@pytest.mark.parametrize("one_in", [1, 3])
def test_a_fetch_that_is_repeated_during_a_stall_is_paid_for(
    kafka, growing, monkeypatch, options, one_in
):
    """librdkafka fetches again if we stall between taking its records and stopping it."""
    drop, calls = BatchConsumer.drop, itertools.count()

    def stall_and_drop(consumer, partitions):
        if consumer.places.keys() & set(partitions) and not next(calls) % one_in:
            time.sleep(0.07)
        drop(consumer, partitions)

    monkeypatch.setattr(BatchConsumer, "drop", stall_and_drop)
    report, wire = probe(kafka, growing, max_bytes="10MB", **options)
    assert wire <= 10_000_000 + BATCH
    assert report.bytes_fetched == pytest.approx(wire, abs=1.05 * BATCH)
