"""Changelogs that are not as we left them, and writes that the broker refuses."""

import pytest
from confluent_kafka import Producer
from xxhash import xxh3_64_digest

from tests.support import streams
from tests.support.reference import comparable, expected_events


@pytest.fixture
def filled(kafka, topic):
    kafka.create(topic, 2)
    kafka.produce(topic, streams.keyed(streams.uniform(10_000, 400), 2))


@pytest.fixture
def saved(kafka, filled, workers):
    """The changelog records of partition 0, after a run. This changelog allows trimming."""
    kafka.create(workers.changelog, 2, cleanup_policy="compact,delete")
    workers.start(kafka).has_read(10_000).stop()
    return [record for record in kafka.read(workers.changelog) if record.partition() == 0]


def overwrite(kafka, workers, row):
    kafka.produce(workers.changelog, [{"key": b"0", "value": row, "partition": 0}])


def test_a_trimmed_changelog_with_junk_and_a_marker_at_its_end_is_restored(kafka, workers, saved):
    kafka.trim(workers.changelog, 0, saved[-1].offset())
    producer = Producer({**kafka.config, "transactional.id": workers.topic})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce(workers.changelog, b"junk", b"not ours", 0)
    producer.commit_transaction()
    kafka.produce(workers.topic, streams.keyed(streams.uniform(6000, 400, seed=1), 2))
    assert not workers.start(kafka).has_read(6000).total("resets_total")
    assert comparable(workers.events(kafka)) == expected_events(kafka.read(workers.topic))


@pytest.mark.parametrize("reason", ["lost", "corrupt"])
def test_an_emptied_or_corrupt_partition_alone_is_reset(kafka, workers, saved, reason):
    if reason == "lost":
        kafka.trim(workers.changelog, 0, saved[-1].offset() + 1)
    else:
        overwrite(kafka, workers, saved[-1].value()[:-1] + b"!")
    worker = workers.start(kafka).has_read(5000)
    assert (
        worker.total("resets_total", reason=reason, partition=0)
        == worker.total("resets_total")
        == 1
    )
    assert f"WARNING reset of {workers.topic}/0 ({reason})" in worker.log


def test_a_newer_format_stops_the_worker_and_stays(kafka, workers, saved):
    body = b"\x63from the future"
    overwrite(kafka, workers, xxh3_64_digest(body) + body)
    before = len(kafka.read(workers.changelog))
    assert "has format 99" in workers.start(kafka).failure()
    assert len(kafka.read(workers.changelog)) == before


@pytest.mark.parametrize("partitions", [1, 5])
def test_a_changelog_of_the_wrong_size_is_made_to_work(kafka, filled, workers, partitions):
    kafka.create(workers.changelog, partitions, cleanup_policy="compact")
    workers.start(kafka).has_read(10_000).stop()
    worker = workers.start(kafka).ready()
    assert len(worker.samples("alphabet_size")) == 2
    assert worker.total("symbols_total") == 0


def test_a_changelog_deleted_under_the_worker_stops_it(kafka, filled, workers):
    worker = workers.start(kafka).has_read(10_000)
    kafka.delete(workers.changelog)
    assert workers.changelog in worker.failure()


def test_a_rejected_checkpoint_stops_the_worker(kafka, filled, workers):
    worker = workers.start(kafka, "--checkpoint-interval", "1s").has_read(10_000)
    kafka.alter("topic", workers.changelog, max_message_bytes=100)
    kafka.produce(workers.topic, [{"key": "k"}])
    assert f"{workers.changelog!r} rejected a write" in worker.failure()


def test_a_rejected_event_stops_the_worker_and_is_not_lost(kafka, filled, workers):
    kafka.create(workers.output, max_message_bytes=100)
    worker = workers.start(kafka, "--checkpoint-interval", "1ms")
    assert f"{workers.output!r} rejected a write" in worker.failure()
    kafka.alter("topic", workers.output, max_message_bytes=100_000)
    workers.start(kafka).has_read(10_000)
    assert comparable(workers.events(kafka)) == expected_events(kafka.read(workers.topic))


def test_a_cap_too_large_for_the_changelog_is_refused_until_the_mend(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, ({"key": b"%d" % key} for key in range(199_999)))
    line = workers.start(kafka, "--cap", "2e5").failure(code=2)
    assert "lower --cap" in line
    assert "max.message.bytes" in line
    kafka.alter("topic", workers.changelog, max_message_bytes=3_000_000)
    workers.start(kafka, "--cap", "2e5").has_read(199_999).stop()
    assert workers.start(kafka, "--cap", "2e5").ready().total("lag_records") == 0


def test_sigterm_in_recovery_exits_promptly(kafka, workers, saved):
    # The broker holds each fetch until it has 100 MB, so recovery cannot end.
    worker = workers.start(kafka, "-Xfetch.min.bytes=100000000", "-Xfetch.wait.max.ms=50000")
    worker.until(lambda: worker.get("/readyz") == (503, "restoring state\n"), "recovery")
    worker.stop()
