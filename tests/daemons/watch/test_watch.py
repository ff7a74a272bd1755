import re
from pathlib import Path

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support import streams
from tests.support.watching import SteppedWatch, Watch

DOCS = Path(__file__).parents[3] / "docs"
MANUAL = (DOCS / "watch.md").read_text()


def write(kafka, topic, keys, partitions=1):
    kafka.produce(topic, (r | {"value": "v"} for r in streams.keyed(keys, partitions)))


def test_a_topic_is_followed_from_its_creation_to_its_deletion(kafka, topic, tmp_path):
    with Watch(kafka.address, tmp_path, "--match", f"{topic}.*", "--every", "2s") as watch:
        watch.ready()
        kafka.create(topic, 6)
        watch.shows(topic, records=0, estimated_distinct=0)
        topics, groups = set(kafka.topics()), kafka.admin.list_consumer_groups().result().valid

        # Each key is in every partition, and counts once.
        with watch.frozen():
            write(kafka, topic, [b"%d" % (n // 6 % 1000) for n in range(18_000)] + [None] * 2000, 6)
        found = watch.shows(topic, records=20_000)
        assert (found["estimated_distinct"], found["no_symbol_ratio"]) == (1000, 0.1)
        assert found["population"] == pytest.approx(1000, rel=0.3)
        assert found["largest_partition_ratio"] == pytest.approx(1 / 6, rel=0.01)
        assert len(found) <= 24
        assert "top_symbol_ratio" not in watch.shows(topic, records=0, population=0)

        with watch.frozen():
            write(kafka, topic, [b"s3cret"] * 100_000, 6)
        found = watch.shows(topic, records=100_000)
        assert (found["estimated_distinct"], found["top_symbol_ratio"]) == (1, 1)

        with watch.frozen():
            write(kafka, topic, [b"slow"] * 12, 6)
        found = watch.shows(topic, records=12, estimated_distinct=2)
        assert found["window_records"] == pytest.approx(1000, abs=6)
        assert "s3cret" not in watch.get("/metrics")[1] + watch.log

        assert set(kafka.topics()) == topics
        assert len(kafka.admin.list_consumer_groups().result().valid) <= len(groups)
        kafka.delete(topic)
        watch.until(lambda: not watch.of(topic), "the topic to be forgotten")
        assert watch.status("/healthz") == 200
        watch.stop()


def test_a_round_that_overruns_is_counted(kafka, topic, tmp_path):
    kafka.create(topic)
    kafka.forwarder.reset()
    with Watch(kafka.forwarder.address, tmp_path, "--topic", topic, "--every", "1s") as watch:
        before = watch.ready().total("watch_overruns_total")
        kafka.forwarder.delay("Fetch", 4)
        write(kafka, topic, [b"a"])
        watch.until(lambda: watch.total("watch_overruns_total") > before, "an overrun")


def test_two_processes_share_the_topics_and_one_takes_over(kafka, topic, tmp_path):
    names = {f"{topic}.{number}" for number in range(16)}
    for name in names:
        kafka.create(name, 2)
    flags = "--match", rf"{topic}\..*", "--every", "1s", "--id", topic
    with Watch(kafka.address, tmp_path, *flags) as a, Watch(kafka.address, tmp_path, *flags) as b:

        def shared():
            ours, theirs = a.topics(), b.topics()
            return ours and theirs and not ours & theirs and ours | theirs == names and theirs

        a.until(shared, "each topic to have one process")
        names.add(f"{topic}.late")
        kafka.create(f"{topic}.late", 2)
        orphan = min(a.until(shared, "the new topic to have one too"))
        b.kill()
        a.until(lambda: a.topics() == names, "the survivor to take over")
        with a.frozen():
            write(kafka, orphan, streams.uniform(2000, 10), 2)
        a.shows(orphan, records=2000, estimated_distinct=10)


def test_the_documented_acls_are_enough_and_each_is_needed(new_kafka, tmp_path):
    assert re.findall(r"^\| (Read|Describe|Write) \| (\w+)", MANUAL, re.MULTILINE) == [
        ("Read", "each"),
        ("Read", "group"),
    ]
    login = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_watch="pw";'
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl.plain.sasl.jaas.config": login,
    }
    with new_kafka(properties=properties, listeners={"SASL": "SASL_PLAINTEXT"}) as kafka:

        def allow(kind, name, operation=AclOperation.READ):
            how = ResourcePatternType.LITERAL, "User:watch", "*", operation, AclPermissionType.ALLOW
            (done,) = kafka.admin.create_acls([AclBinding(kind, name, *how)]).values()
            done.result()

        def start(*flags):
            client = "security.protocol=SASL_PLAINTEXT sasl.mechanism=PLAIN sasl.username=watch"
            flags += "-Xsasl.password=pw", *(f"-X{each}" for each in client.split())
            return Watch(f"127.0.0.1:{kafka.ports['SASL']}", tmp_path, "--every", "5s", *flags)

        allow(ResourceType.TOPIC, "open")
        allow(ResourceType.TOPIC, "visible", AclOperation.DESCRIBE)
        for name in "open", "visible", "hidden":
            kafka.create(name)
            write(kafka, name, streams.uniform(2000, 10))
        with start() as watch:
            watch.shows("open", estimated_distinct=10)
            watch.until(lambda: watch.of("visible").get("errors_total denied"), "the refusal")
            assert not watch.of("hidden")
        with start("--id", "team") as watch:
            assert "'team-watch'" in watch.failure()
        allow(ResourceType.GROUP, "team-watch")
        with start("--id", "team") as watch:
            watch.shows("open", estimated_distinct=10)


def test_a_restarted_watch_finds_a_change_from_the_offsets_before(kafka, topic, tmp_path):
    kafka.create(topic, 3)
    write(kafka, topic, streams.uniform(26_000, 500) + streams.uniform(2000, 9), 3)
    flags = "--topic", topic, "--every", "1s", "--change-factor", "3"
    with Watch(kafka.address, tmp_path, *flags) as watch:
        assert not watch.ready().total("keys_judged")
        with watch.frozen():
            write(kafka, topic, streams.uniform(2000, 9), 3)
        watch.until(lambda: watch.total("keys_changed", kind="collapsed"), "the change")
        assert watch.total("usual_distinct") == pytest.approx(491, abs=5)
        watch.until(lambda: not watch.total("keys_judged"), "the silence to show")
        assert watch.total("keys_changed", topic=topic) == 1


def test_a_producer_with_another_partitioner_is_a_move_and_is_logged(kafka, topic, tmp_path):
    def send(partitioner, count):
        keys = streams.uniform(count, 500, seed=count)
        kafka.produce(topic, ({"key": k, "value": "v"} for k in keys), {"partitioner": partitioner})

    kafka.create(topic, 6)
    send("murmur2_random", 26_000)
    with SteppedWatch(kafka.address, tmp_path, "--topic", topic) as watch:
        watch.ready()
        for _ in range(2):
            send("murmur2_random", 1400)
            send("consistent_random", 600)
            watch.round()
        (change,) = watch.samples("keys_changed")
        (share,) = watch.samples("changed_ratio")
    assert change.labels["kind"] == "moved"
    assert share.labels["of"] == "the keys were not placed by Java's partitioner"
    assert f"{topic}: the change 'moved' began: " in watch.log
