"""What a probe fetches, by the count of a forwarder between it and the broker."""

import json

import pytest

from tests.support import streams
from tests.support.worker import streamest

LARGE_BATCHES = {"batch.size": 1_000_000, "linger.ms": 1000}
METADATA = 50_000  # bytes that are not records, at most


def write(kafka, topic, count, size, config, keys=5000):
    records = ({"key": key, "value": b"x" * size} for key in streams.uniform(count, keys))
    kafka.produce(topic, records, config)


def test_max_bytes_bounds_a_topic_of_large_records(kafka, topic, probe):
    kafka.create(topic, 3)
    write(kafka, topic, 6000, 10_000, {"batch.size": 16_384}, keys=100)
    found = probe("--max-bytes", "10MB")
    assert found["wire"] <= 10_000_000 + METADATA
    assert found["bytes_fetched"] == pytest.approx(found["wire"], rel=0.1)
    assert found["estimated_distinct"] == pytest.approx(100, rel=0.15)
    assert "--max-bytes cut the sample short" in probe("--max-bytes", "10MB", text=True)
    full = probe("--full", "--max-bytes", "10MB")
    assert (full["complete"], full["limited_by"]) == (False, "max_bytes")
    assert full["wire"] <= 11_000_000
    assert full["records"] is None
    by_default = probe()  # few records, but 60 MB of them
    assert by_default["wire"] <= 50_000_000 + METADATA
    assert by_default["estimated_distinct"] == pytest.approx(100, rel=0.05)


def test_a_full_read_uses_even_a_tiny_budget(kafka, topic, probe):
    kafka.create(topic)
    write(kafka, topic, 100, 10, {}, keys=3)
    found = probe("--full", "--max-bytes", "50kB")
    assert (found["records"], found["distinct"], found["complete"]) == (100, 3, True)


def test_large_batches_are_fetched_once(kafka, topic, probe):
    kafka.create(topic, 2)
    write(kafka, topic, 100_000, 200, LARGE_BATCHES)
    whole = 100_000 * 214
    found, sampled = probe(), probe("--max-records", "50000")
    # The first is read whole, unless a busy machine makes its first fetches look dear.
    assert found["estimated_distinct"] == pytest.approx(5000, rel=0.05)
    assert sampled["sampled"]
    assert max(found["wire"], sampled["wire"]) <= 1.5 * whole
    tiny = probe("--max-bytes", "1MB")
    assert (tiny["complete"], tiny["estimated_distinct"]) == (False, None)
    assert 0 < tiny["estimated_distinct_low"] <= 5000
    frugal = probe("--max-bytes", "16MB")  # enough batches to meet both partitions
    assert frugal["wire"] <= 17_000_000 + METADATA
    assert 2500 < frugal["estimated_distinct"] < 10_000  # from about a dozen random slots


def test_a_compacted_topic_is_read_whole_and_once(new_kafka, topic):
    with new_kafka(properties={"log.cleaner.backoff.ms": 200}) as kafka:
        kafka.create(topic, cleanup_policy="compact", segment_ms=1, min_cleanable_dirty_ratio=0)
        write(kafka, topic, 200_000, 100, {}, keys=2000)
        kafka.compact(topic, down_to=2010)
        done = streamest("probe", topic, "--brokers", kafka.forwarder.address, "--json")
        assert kafka.forwarder.bytes_to_clients <= 1.5 * 2000 * 115
    assert json.loads(done.stdout)["distinct"] == 2001


def test_a_slot_takes_about_one_fetch(kafka, topic, probe):
    kafka.create(topic)
    write(kafka, topic, 300_000, 200, {"batch.size": 16_384})
    found = probe()
    assert found["records_read"] == pytest.approx(96 * 256, rel=0.01)
    assert kafka.forwarder.requests["Fetch"] < 1.6 * 96


def test_topics_that_share_fetches_each_keep_to_their_own_budget(kafka, topic):
    """Each has about 30 MB of records. The compressed one takes a thirtieth of that on the wire."""
    shapes = {
        "large-records": (3000, 10_000, {"batch.size": 16_384}),
        "large-batches": (150_000, 200, LARGE_BATCHES),
        "middling-batches": (150_000, 200, {"batch.size": 100_000, "linger.ms": 1000}),
        "compressed": (30_000, 1000, {"compression.type": "zstd", **LARGE_BATCHES}),
        "small": (500, 10, {}),
    }
    for name, shape in shapes.items():
        kafka.create(f"{topic}.{name}", 2)
        write(kafka, f"{topic}.{name}", *shape, keys=100)
    kafka.forwarder.reset()
    flags = "--brokers", kafka.forwarder.address, "--max-bytes", "12MB", "--seed", 0, "--json"
    done = streamest("probe", "--match", rf"{topic}\..*", *flags)
    found = {
        each["topic"].rpartition(".")[2]: each for each in map(json.loads, done.stdout.splitlines())
    }
    costs = [each["bytes_fetched"] for each in found.values()]
    assert max(costs) <= 13_000_000
    assert kafka.forwarder.bytes_to_clients <= 3 * 13_000_000 + 2_000_000
    assert sum(costs) == pytest.approx(kafka.forwarder.bytes_to_clients, rel=0.1)
    assert (found["compressed"]["distinct"], found["small"]["records"]) == (100, 500)
    assert [name for name in shapes if found[name]["records_read"] <= 300] == []
