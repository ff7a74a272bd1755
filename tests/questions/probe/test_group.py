"""`probe --group`: what a consumer group has yet to read."""

import json
import random
import re
import time

import pytest
from confluent_kafka import Producer, ShareConsumer, TopicPartition, murmur2

import streamest as api
from tests.support.waiting import wait_until
from tests.support.worker import streamest

HOME = murmur2(b"whale", 4)
JAVA = {"partitioner": "murmur2_random"}


def commit(kafka, group, topic, offsets):
    consumer = kafka.consumer(group_id=group)
    places = [TopicPartition(topic, number, offset) for number, offset in offsets.items()]
    consumer.commit(offsets=places, asynchronous=False)
    consumer.close()


def ends(kafka, topic):
    consumer = kafka.consumer()
    return {n: consumer.get_watermark_offsets(TopicPartition(topic, n))[1] for n in range(4)}


@pytest.fixture
def lagging(kafka, topic):
    """A key has 5% of the topic, and 84% of what the group of the same name has yet to read."""
    draw = random.Random(0)
    kafka.create(topic, 4)
    users = [{"key": f"user-{draw.randrange(3000)}", "value": "v"} for _ in range(15_960)]
    kafka.produce(topic, users[160:], JAVA)
    commit(kafka, topic, topic, commits := ends(kafka, topic))
    kafka.produce(topic, users[:160] + [{"key": "whale", "value": "v"}] * 840, JAVA)
    return commits


@pytest.mark.parametrize("flags", [(), ("--full",), ("--since", "1h"), ("--symbol", "key[:5]")])
def test_the_key_behind_the_worst_lag_is_named(kafka, topic, probe, lagging, flags):
    assert probe()["hot"][0]["share"] == 0.05
    found, text = probe("--group", topic, *flags), probe("--group", topic, *flags, text=True)
    assert (found["group"], found["lag"], found["records"]) == (topic, 1000, 1000)
    assert (found["hot"][0]["symbol"], found["hot"][0]["share"]) == ("whale", 0.84)
    lags = {number: end - lagging[number] for number, end in ends(kafka, topic).items()}
    assert {each["partition"]: each["lag"] for each in found["partitions"]} == lags
    assert {e["partition"]: e["committed_offset"] for e in found["partitions"]} == lagging
    assert " ".join(f"{number}: {lag}" for number, lag in lags.items()) in text
    assert f'worst partition {HOME}: "whale" has {840 / lags[HOME]:.0%} of its backlog' in text
    assert kafka.committed(topic, topic) == lagging[0]
    assert not kafka.admin.describe_consumer_groups([topic])[topic].result().members


def test_with_no_topic_it_takes_those_of_the_group(kafka, topic, lagging):
    asked = "probe", "--group", topic, "--brokers", kafka.address
    assert "worst partition" in streamest(*asked).stdout
    kafka.create(done := f"_{topic}", 4)
    kafka.produce(done, [{"key": "a", "value": "v", "partition": 1}])
    commit(kafka, topic, done, ends(kafka, done))
    table = streamest(*asked).stdout
    assert re.search(
        rf'^{topic} +1,000 .* most lag in partition {HOME}: .*"whale" has', table, re.M
    )
    assert re.search(rf"^{done} +0 .* nothing left to read", table, re.M)
    assert "has no records that group" in streamest(*asked, done).stdout
    assert json.loads(streamest(*asked, "--match", topic, "--json").stdout)["topic"] == topic
    with api.connect(kafka.address) as cluster:
        lags = {name: each.lag for name, each in cluster.probe_many(group=topic).items()}
        assert lags == {topic: 1000, done: 0}
        with pytest.raises(api.InputError, match="no topic of group"):
            cluster.probe_many(group=topic, match="other")


def test_a_partition_whose_lag_is_unknown_is_said_plainly(kafka, topic, probe, lagging):
    commit(kafka, group := f"{topic} / two", topic, {0: 10, 1: 10**6, 2: ends(kafka, topic)[2]})
    kafka.trim(topic, 0, 110)
    found, text = probe("--group", group), probe("--group", group, text=True)
    assert [each["lag"] for each in found["partitions"]] == [found["records"], None, 0, None]
    assert found["records"] == ends(kafka, topic)[0] - 110
    assert "1: past the end 2: 0 3: no commit" in text
    assert "no commit in partition 3, which no figure includes" in text
    assert "Retention removed 100 offsets that the group had not read" in text


def test_an_unknown_group_and_a_topic_that_it_does_not_read_are_errors(kafka, topic, lagging):
    def error(*words):
        done = streamest("probe", *words, "--brokers", kafka.address)
        assert (done.returncode, done.stdout) == (1, "")
        return done.stderr

    assert f"does not exist (did you mean {topic!r}?); Spark" in error("--group", f"{topic}x")
    kafka.create(other := f"{topic}-other")
    assert f"no committed offsets on topic {other!r}" in error(other, "--group", topic)
    assert f"{topic}x" not in {
        g.group_id for g in kafka.admin.list_consumer_groups().result().valid
    }


def test_a_lag_that_is_unknown_everywhere_is_not_called_none(kafka, topic, probe, lagging):
    commit(kafka, topic, topic, dict.fromkeys(range(4), 10**6))
    assert (probe("--group", topic)["lag"], probe("--group", topic)["attention"]) == (
        None,
        ["unknown_lag"],
    )
    assert f"on {topic} is unknown" in probe("--group", topic, text=True)


def test_aborted_records_do_not_make_a_partition_the_worst(kafka, topic, probe):
    kafka.create(topic, 2)
    producer = Producer(kafka.config | {"transactional.id": topic})
    producer.init_transactions()
    for number, count, end in (
        (0, 5000, producer.abort_transaction),
        (1, 500, producer.commit_transaction),
    ):
        producer.begin_transaction()
        for n in range(count):
            producer.produce(topic, key=str(n % 2 * n), value="v", partition=number)
        producer.flush()
        end()
    commit(kafka, topic, topic, {0: 0, 1: 0})
    assert '(in offsets) worst partition 1: "0" has 50%' in probe("--group", topic, text=True)


@pytest.mark.parametrize("flags", [(), ("--full",), ("--symbol", "key[:9]")])
def test_a_consumer_that_is_stuck_on_one_record_blames_no_key(kafka, topic, probe, flags):
    draw, written = random.Random(0), round(1000 * time.time()) - 3 * 3_600_000
    kafka.create(topic, 4)

    def usual(count):
        keys = (
            "whale" if draw.random() < 0.3 else f"user-{draw.randrange(30)}" for _ in range(count)
        )
        return [{"key": key, "value": "v"} for key in keys]

    kafka.produce(topic, usual(10_000), JAVA)
    stuck = ends(kafka, topic)[HOME]
    poison = {"key": "poison", "value": "v", "partition": HOME, "timestamp": written}
    kafka.produce(topic, [poison, *usual(10_000)], JAVA)
    commit(kafka, topic, topic, ends(kafka, topic) | {HOME: stuck})
    found, text = probe("--group", topic, *flags), probe("--group", topic, *flags, text=True)
    nexts = {each["partition"]: each["next"] for each in found["partitions"] if each["next"]}
    assert nexts == {HOME: {"offset": stuck, "symbol": "poison", "timestamp": written}}
    assert [each["stands_out"] for each in found["hot"]] == [False] * 5
    assert found["attention"] == ["skewed"]
    assert f'offset {stuck} of partition {HOME}, with "poison", 3 hours' in text
    assert "none has far more of the backlog" in text
    assert "of its backlog" not in text
    assert "poison" not in probe("--group", topic, "--hide-keys", text=True)


def test_the_next_record_of_a_sampled_backlog_is_behind_a_commit_marker(kafka, topic, probe):
    kafka.create(topic, 1)
    producer = Producer(kafka.config | {"transactional.id": topic, "batch.size": 16_384})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(topic, "v", "done")
    producer.commit_transaction()
    wait_until(lambda: kafka.read(topic), "the marker")
    kafka.produce(topic, ({"key": f"k{n}", "value": "v"} for n in range(300_000)))
    commit(kafka, topic, topic, {0: 1})
    found = probe("--group", topic)
    assert found["sampled"]
    assert found["partitions"][0]["next"]["offset"] == 2
    assert found["partitions"][0]["next"]["symbol"] == "k0"


def test_a_share_group_is_called_one(new_kafka):
    with new_kafka(properties={"group.share.enable": "true"}) as kafka:
        kafka.create("jobs")
        member = ShareConsumer(kafka.config | {"group.id": "queue"})
        member.subscribe(["jobs"])

        def is_called_one():
            member.poll(0.5)
            return (
                "a share group"
                in streamest("probe", "--group=queue", "--brokers", kafka.address).stderr
            )

        wait_until(is_called_one, "the group to be named")
        member.close()
