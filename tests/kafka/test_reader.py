"""Batches that are hard to unpack, and logs that are not the ones we read before."""

import json
import math
from contextlib import closing

import pytest
from confluent_kafka import Producer

from streamest.kafka.connection import Connection
from streamest.kafka.reader import Reader
from streamest.records import Mark, Partition
from tests.support.waiting import wait_until
from tests.support.worker import peak_memory, streamest

# Java's zstd does not state a batch's size. The broker packs these again, with Java's.
ONE_BATCH = {
    "compression.type": "gzip",
    "batch.size": 900_000_000,
    "message.max.bytes": 900_000_000,
    "linger.ms": 60_000,
}


@pytest.fixture
def reader(kafka):
    opened = Reader(Connection(kafka.address), "tests")
    yield opened
    opened.close()


def offsets_up_to(reader, end):
    batches = []

    def has_ended():
        batches.extend(reader.poll(0.1))
        return reader.out_of_range or (batches and batches[-1].end >= end)

    wait_until(has_ended, f"offset {end}")
    return [record.offset() for batch in batches for record in batch.records]


def write_large(kafka, topic, *counts):
    """Batches of so many records of 500 kB, with one small record before, between and after."""
    kafka.create(topic, compression_type="zstd")
    kafka.produce(topic, [{"key": "small"}])
    for count in counts:
        records = ({"key": b"%d" % key, "value": bytes(500_000)} for key in range(count))
        kafka.produce(topic, records, ONE_BATCH)
        kafka.produce(topic, [{"key": "small"}])


def test_large_zstd_batches_are_read_one_at_a_time(kafka, topic, workers):
    write_large(kafka, topic, 120, 250, 250, 250, 250)
    worker = workers.start(kafka).has_read(1126, 120)
    assert peak_memory(worker.process.pid) < 650e6, "all five are 560 MB, and copied once"
    report = json.loads(streamest("probe", topic, "--brokers", kafka.address, "--json").stdout)
    assert (report["symbols"], report["distinct"]) == (1126, 251)


def test_a_batch_past_the_limit_names_the_limit_and_the_setting(kafka, topic, workers):
    write_large(kafka, topic, 20)
    lower = "-Xreceive.message.max.bytes=9000000", "-Xfetch.max.bytes=1000000"
    line = workers.start(kafka, *lower).failure()
    assert f"cannot read {topic}/0: the batch at offset 1" in line
    assert "limit of 3 MB" in line
    assert "-X receive.message.max.bytes" in line


@pytest.mark.parametrize("position", [2, 6], ids=["before the mark", "after it"])
def test_a_mark_is_checked_at_every_read(kafka, topic, reader, position):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}] * 10)
    partition = Partition(topic, 0)
    for epoch, expected in (0, list(range(position, 10))), (7, []), (0, list(range(position, 10))):
        reader.read({partition: position}, {partition: Mark(5, epoch)})
        assert offsets_up_to(reader, 10) == expected
        assert reader.truncated == reader.out_of_range == (set() if expected else {partition})


def test_a_mark_that_expired_with_its_commit_marker_is_no_loss(kafka, topic, reader):
    kafka.create(topic)
    producer = Producer({**kafka.config, "transactional.id": topic})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, key="k")
    producer.commit_transaction()
    wait_until(lambda: kafka.read(topic), "the marker")
    partition = Partition(topic, 0)
    reader.read({partition: 1}, {partition: Mark(0, 0)})
    assert offsets_up_to(reader, 2) == []
    assert not reader.out_of_range

    kafka.produce(topic, [{"key": "k"}])
    kafka.trim(topic, 0, 2)
    reader.read({partition: 2}, {partition: Mark(0, 0)})
    assert offsets_up_to(reader, 3) == [2]


@pytest.mark.parametrize(("position", "is_known_cut"), [(2, True), (10, True), (21, False)])
def test_a_log_that_ends_before_its_mark_gives_no_record(
    kafka, topic, reader, position, is_known_cut
):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}] * 10)
    partition = Partition(topic, 0)
    reader.read({partition: position}, {partition: Mark(20, 0)})
    assert offsets_up_to(reader, 10) == []
    assert reader.out_of_range == {partition}
    assert partition in reader.truncated or not is_known_cut


def test_a_mark_goes_only_to_a_leader_that_has_answered(kafka, topic, forwarder):
    """librdkafka can hang for good if the check waits for a broker that then leaves the cluster."""
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}] * 10)
    partition = Partition(topic, 0)
    unanswered = forwarder.cut("Fetch", times=math.inf)
    with closing(Reader(Connection(forwarder.address), "tests")) as reader:
        reader.read({partition: 6}, {partition: Mark(5, 0)})
        wait_until(lambda: reader.poll(0.1) or unanswered.hits >= 2, "two fetches")
        assert not forwarder.requests["OffsetForLeaderEpoch"]
        unanswered.left = 0
        assert offsets_up_to(reader, 10) == [6, 7, 8, 9]
        assert forwarder.requests["OffsetForLeaderEpoch"]
