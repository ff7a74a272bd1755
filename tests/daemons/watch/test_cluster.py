"""`watch` on a cluster that has a past, and that many teams share."""

import random

import pytest
from confluent_kafka.admin import NewPartitions

from tests.support import streams
from tests.support.waiting import wait_until
from tests.support.watching import SteppedWatch, Watch

JAVA = {"partitioner": "murmur2_random", "batch.size": 16_384}


def send(kafka, topic, keys, value="v"):
    kafka.produce(topic, ({"key": key, "value": value} for key in keys), JAVA)


def after_a_round(watch, act):
    act()
    watch.round()


@pytest.mark.parametrize("busy_key", [0, 0.4], ids=["even", "with a busy key"])
@pytest.mark.parametrize("past", ["a flood", "fewer partitions"])
def test_the_usual_is_of_the_last_hour_whatever_came_before(kafka, topic, tmp_path, past, busy_key):
    draw = random.Random(0)

    def keys(count):
        return [
            b"busy" if draw.random() < busy_key else b"%d" % draw.randrange(700)
            for _ in range(count)
        ]

    kafka.create(topic, 24 if past == "a flood" else 3)
    send(kafka, topic, [b"flood"] * 400_000 if past == "a flood" else keys(400_000))
    if past == "fewer partitions":
        kafka.admin.create_partitions([NewPartitions(topic, 24)])[topic].result()
        wait_until(lambda: len(kafka.topics()[topic].partitions) == 24, "the new partitions")
    send(kafka, topic, keys(60_000))
    with SteppedWatch(kafka.address, tmp_path, "--topic", topic) as watch:
        watch.ready()
        for _ in range(3):
            after_a_round(watch, lambda: send(kafka, topic, keys(4000)))
        assert watch.total("usual_distinct") == pytest.approx(690, rel=0.04)
        assert (watch.samples("keys_changed"), "began" in watch.log) == ([], False)


def test_a_new_topic_moves_no_other(kafka, topic, tmp_path):
    names = {f"{topic}.{number}" for number in range(16)}
    for name in names:
        kafka.create(name)
    flags = "--match", rf"{topic}\..*", "--every", "1s", "--id", topic
    with Watch(kafka.address, tmp_path, *flags) as a, Watch(kafka.address, tmp_path, *flags) as b:

        def shared():
            ours, theirs = a.topics(), b.topics()
            return ours and theirs and not ours & theirs and ours | theirs == names and ours

        before = a.until(shared, "each topic to have one process")
        for new in f"{topic}.-first", f"{topic}.5a", f"{topic}.last":
            names.add(new)
            kafka.create(new)
            now = a.until(shared, "the new topic to have one too")
            assert now - {new} == before
            before = now


def test_a_process_that_follows_more_topics_leaves_none_to_one_that_does_not(
    kafka, topic, tmp_path
):
    names = {f"{topic}.{number}" for number in range(12)}
    for name in names:
        kafka.create(name)
    flags = "--every", "1s", "--id", topic, "--match"
    with Watch(kafka.address, tmp_path, *flags, rf"{topic}\.1") as old:
        old.until(old.topics, "its topic")
        with Watch(kafka.address, tmp_path, *flags, rf"{topic}\..*") as new:
            new.until(lambda: new.topics() == names, "every topic to be sampled")
            assert old.topics() == {f"{topic}.1"}


def test_records_that_are_purged_between_rounds_are_lost_and_not_judged(kafka, topic, tmp_path):
    kafka.create(topic)
    send(kafka, topic, streams.uniform(65_000, 1000))
    with SteppedWatch(kafka.address, tmp_path, "--topic", topic) as watch:

        def purged():
            send(kafka, topic, streams.uniform(5000, 1000, seed=2))
            kafka.trim(topic, 0, 75_000 - 400)

        after_a_round(
            watch.ready(), lambda: send(kafka, topic, streams.uniform(5000, 1000, seed=1))
        )
        assert (watch.total("keys_judged"), watch.of(topic)["lost_offsets"]) == (1, 0)
        after_a_round(watch, purged)
        found, judged = watch.of(topic), watch.total("keys_judged")
    assert (found["records"], found["lost_offsets"], found["window_records"]) == (5000, 4600, 400)
    assert ("estimated_distinct" in found, judged) == (False, 0)
    assert f"4,600 offsets of {topic!r} were deleted before they could be read" in watch.log


def test_a_round_keeps_to_its_total_and_serves_the_present_before_the_past(kafka, topic, tmp_path):
    sizes = {
        f"{topic}.{name}": size
        for name, size in zip("abcd", (500, 500, 40_000, 40_000), strict=True)
    }

    def write(times):
        for name, size in sizes.items():
            send(kafka, name, streams.uniform(times * size, 200, seed=times), "x" * 200)

    for name in sizes:
        kafka.create(name, 2)
    write(5)
    flags = "--match", rf"{topic}\..*", "--max-total-bytes", "9MB"
    with SteppedWatch(kafka.address, tmp_path, *flags) as watch:
        fetched = watch.ready().total("topic_fetched_bytes_total")
        assert 0 < fetched <= 9e6
        for _ in range(2):
            after_a_round(watch, lambda: write(1))
            before, fetched = fetched, watch.total("topic_fetched_bytes_total")
            assert 5e6 < fetched - before <= 9e6
            found = list(map(watch.of, sizes))
            assert [each["cut_short"] for each in found] == [0, 0, 1, 1]
            assert [each["estimated_distinct"] for each in found] == pytest.approx(
                [200] * 4, rel=0.1
            )
    assert "--max-total-bytes cut the samples or the past of" in watch.log


def test_the_root_is_a_landing_page(kafka, topic, tmp_path):
    with Watch(kafka.address, tmp_path, "--topic", topic) as watch:
        status, page = watch.ready().get("/")
    assert (status, '<a href="metrics">' in page) == (200, True)
