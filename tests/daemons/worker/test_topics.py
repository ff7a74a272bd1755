"""Source topics as they really are."""

import json
import struct
import sys

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions

from tests.support import streams
from tests.support.load import caught_up
from tests.support.reference import comparable, expected_events
from tests.support.waiting import wait_until
from tests.support.worker import peak_memory

CODECS = ["gzip", "snappy", "lz4", "zstd"]


def fill(kafka, topic, count, partitions=1, n=400, seed=0, **config):
    kafka.produce(topic, streams.keyed(streams.uniform(count, n, seed), partitions), config)


def assert_reference(kafka, workers):
    expected = expected_events(kafka.read(workers.topic))
    assert expected
    assert comparable(workers.events(kafka)) == expected


def assert_reset(worker, reason, count=1):
    worker.until(lambda: worker.total("resets_total", reason=reason) == count, f"{reason} reset")
    assert worker.total("resets_total") == worker.log.count("WARNING reset of") == count


def test_every_codec_of_a_producer_or_a_topic_is_read(kafka, topic, workers):
    kafka.create(topic)
    for seed, codec in enumerate(CODECS):
        fill(kafka, topic, 5000, seed=seed, **{"compression.type": codec})
        kafka.create(f"{topic}-{codec}", compression_type=codec)
        fill(kafka, f"{topic}-{codec}", 5000)
    workers.start(kafka, *(f"--topic={topic}-{codec}" for codec in CODECS)).has_read(40_000)
    names = [topic, *(f"{topic}-{codec}" for codec in CODECS)]
    records = [record for name in names for record in kafka.read(name)]
    assert comparable(workers.events(kafka)) == expected_events(records)


def test_the_changelog_is_restored_under_every_default_codec(new_kafka, topic, workers):
    with new_kafka() as kafka:
        kafka.create(topic)
        for seed, codec in enumerate([*CODECS, "producer"]):
            kafka.alter("broker", "1", compression_type=codec)
            fill(kafka, topic, 5001, seed=seed)
            workers.start(kafka).has_read(5001).stop()
        assert_reference(kafka, workers)


def test_aborted_records_do_not_count_and_lag_ends_behind_a_marker(kafka, topic, workers):
    kafka.create(topic)
    worker = workers.start(kafka, "--checkpoint-interval", "1s").ready()
    producer = Producer({**kafka.config, "transactional.id": topic})
    producer.init_transactions(30)
    for turn in range(7):
        producer.begin_transaction()
        for key in streams.uniform(3000, 400 if turn % 2 else 1, seed=turn):
            producer.produce(topic, key=key)
        producer.flush(30)
        if turn < 6:
            producer.commit_transaction() if turn % 2 else producer.abort_transaction()
    worker.has_read(9000).until(lambda: caught_up([worker], 1), "no lag at an open transaction")
    producer.abort_transaction()
    wait_until(lambda: kafka.committed(topic, topic) == 21_007, "the last marker to be passed")
    worker.until(lambda: caught_up([worker], 1), "no lag behind the marker")
    assert_reference(kafka, workers)


def test_a_compacted_log_with_offsets_in_the_billions(new_kafka, topic, workers):
    fast_cleaner = {"log.cleaner.backoff.ms": 200}
    with new_kafka(properties=fast_cleaner) as kafka:
        kafka.create(topic, cleanup_policy="compact", segment_ms=1, min_cleanable_dirty_ratio=0)
        kafka.start_log_at(topic, 5_000_000_000)
        kafka.produce(topic, ({"key": k, "value": k[-2:]} for k in streams.uniform(60_000, 20_000)))
        kafka.compact(topic, down_to=21_000)
        kafka.alter("topic", topic, cleanup_policy="delete")
        worker = workers.start(kafka, "--symbol", "value", "--from", "earliest").ready()
        records = kafka.read(topic)
        worker.has_read(len(records))
        assert records[0].offset() >= 5_000_000_000
        assert comparable(workers.events(kafka)) == expected_events(records, lambda r: r.value())
        assert sys.platform != "linux" or peak_memory(worker.process.pid) < 200e6


def test_an_empty_topic_then_one_busy_partition_then_more_partitions(kafka, topic, workers):
    kafka.create(topic, 3)
    worker = workers.start(kafka).ready()
    assert caught_up([worker], 3)
    assert not worker.samples("alphabet_size")
    fill(kafka, topic, 10_001)
    assert list(worker.has_read(10_001).by_partition("alphabet_size")) == [0]
    kafka.admin.create_partitions([NewPartitions(topic, 5)])[topic].result()
    wait_until(lambda: len(kafka.topics()[topic].partitions) == 5, "the new partitions")
    fill(kafka, topic, 25_000, partitions=5)
    worker.has_read(35_001).stop()
    assert len(kafka.topics()[workers.changelog].partitions) == 5
    assert_reference(kafka, workers)


def test_retention_past_the_checkpoint_drops_only_the_open_block(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, streams.keyed("a a b c".split()))
    flags = "--blocks", 2, "--min-records", 0
    workers.start(kafka, *flags).has_read(4).stop()
    kafka.produce(topic, streams.keyed("x x b c d d".split()))
    kafka.trim(topic, 0, 6)
    assert_reset(workers.start(kafka, *flags).has_read(4), "retention")
    (event,) = workers.events(kafka)
    assert (event["first_offset"], event["last_offset"], event["symbols"]) == (0, 9, 6)


def test_retention_that_overtakes_a_running_worker(kafka, topic, workers):
    kafka.create(topic)
    worker = workers.start(kafka, "-X", "session.timeout.ms=60000").ready()
    with worker.frozen():
        for seed in range(3):  # the fetch that was waiting can take only the first of these
            fill(kafka, topic, 100_000, seed=seed)
        kafka.trim(topic, 0, 295_000)
    assert_reset(worker, "retention")
    wait_until(lambda: [e for e in workers.events(kafka) if e["last_offset"] > 295_000], "events")


@pytest.mark.parametrize("count", [4000, 30_000], ids=["shorter", "longer"])
@pytest.mark.parametrize("when", ["stopped", "running", "frozen"])
def test_a_topic_that_is_made_again_starts_afresh(kafka, topic, workers, count, when):
    def make_again():
        kafka.delete(topic)
        if when == "running":
            worker.until(lambda: worker.status("/readyz") == 503, "the topic to be missed")
        kafka.create(topic)
        fill(kafka, topic, count, n=300, seed=1)

    kafka.create(topic)
    fill(kafka, topic, 10_000)
    worker = workers.start(kafka).has_read(10_000)
    before = workers.events(kafka)
    if when == "stopped":
        worker.stop()
        make_again()
        worker = workers.start(kafka)
    elif when == "frozen":
        with worker.frozen():
            make_again()
    else:
        make_again()
    assert_reset(worker, "recreated")
    # No lag is not enough: the worker may have met the new topic while it was still empty.
    worker.has_read(count + 10_000 * (when != "stopped")).ready().stop()
    after = [event for event in workers.events(kafka) if event not in before]
    assert all("~" in event["id"] for event in after)
    assert comparable(after, eras=False) == expected_events(kafka.read(topic))


def test_changed_settings_start_afresh_under_new_ids(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k", "value": value} for value in streams.uniform(3000, 2)])
    workers.start(kafka).has_read(3000).stop()
    flags = []
    for change in ["--symbol", "value"], ["--cap", "9"], ["--per", "key"]:
        flags += change
        worker = workers.start(kafka, *flags).has_read(3000)
        assert_reset(worker, "settings")
        worker.stop()
    assert len([event for event in workers.events(kafka) if event["first_offset"] == 0]) == 4
    assert not workers.start(kafka, *flags, "--cv", "0.2").ready().total("resets_total")


def test_bad_values_are_counted_and_skipped(kafka, topic, workers):
    kafka.create(topic, max_message_bytes=11_000_000)
    huge = json.dumps({"id": 1, "rest": "x" * 10_000_000})
    bad = [b"not json", b'{"id":"\xff"}', b"[" * 10_000 + b"]" * 10_000, b"\0" * 10_000_000]
    values = [*bad, b"{}", None, huge, b'{"id":1}']
    kafka.produce(topic, [{"key": b"\xff\0", "value": value} for value in values])
    flags = "--symbol", "value:id", "--per", "key", "--blocks", 1, "--min-records", 0
    worker = workers.start(kafka, *flags).has_read(2)
    skipped = {
        s.labels["reason"]: s.value for s in worker.samples("records_skipped_total") if s.value
    }
    assert skipped == {"undecodable": 4, "missing": 1, "null": 1}
    assert [(e["key"], e["symbols"]) for e in workers.events(kafka)] == [("hex:ff00", 2)]


def test_framed_json_is_skipped_with_advice_and_then_read_with_the_flag(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, [{"value": struct.pack(">bi", 0, i) + b'{"a":1}'} for i in range(1000)])
    worker = workers.start(kafka, "--symbol", "value:a")
    worker.until(lambda: "--strip-schema-id" in worker.log, "advice")
    worker.stop()
    worker = workers.start(kafka, "--symbol", "value:a", "--strip-schema-id").has_read(1000)
    assert worker.total("alphabet_size") == 1
