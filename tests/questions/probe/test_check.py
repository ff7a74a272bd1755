"""What fails `probe --check`, and what a report must not give away."""

import json
from dataclasses import replace

import pytest
from confluent_kafka import Consumer, TopicPartition

import streamest as api
from streamest.questions.probe.attention import attention
from streamest.symbols import digest
from tests.support.worker import streamest


@pytest.fixture(scope="module")
def cluster(kafka):
    with api.connect(kafka.address) as connected:
        yield connected


def user(n):
    return json.dumps({"user": n % 1000})


@pytest.mark.parametrize(
    ("record", "symbol", "needs"),
    [
        (
            lambda n: {"key": str(n), "value": user(n) if n % 3 else "{}"},
            "value:user",
            ("partly_keyed",),
        ),
        (lambda n: {"key": str(n) if n % 5 else None, "value": "v"}, "key", ("partly_keyed",)),
        (
            lambda n: {"key": (7 + n % 2).to_bytes(5) + b"\x08%04d" % n, "value": "v"},
            "key",
            ("several_schemas",),
        ),
        (lambda n: {"key": str(n), "value": user(n) if n % 3 else None}, "value:user", ()),
    ],
    ids=["a third lack the field", "a fifth lack a key", "two schema ids", "tombstones"],
)
def test_a_topic_whose_symbols_are_partly_lacking_or_unlike_needs_attention(
    kafka, cluster, topic, record, symbol, needs
):
    kafka.create(topic)
    kafka.produce(topic, map(record, range(3000)))
    assert cluster.probe(topic, symbol=symbol).attention == needs


def test_a_read_that_retention_overtook_needs_attention(kafka, cluster, topic):
    kafka.create(topic)
    kafka.produce(topic, ({"key": str(n), "value": "v"} for n in range(1000)))
    found = cluster.probe(topic).findings
    assert list(attention(replace(found, trimmed=930))) == ["trimmed"]
    assert not attention(replace(found, trimmed=3))


def test_a_backlog_is_not_uneven_for_partitions_whose_lag_is_unknown(kafka, cluster, topic):
    kafka.create(topic, 4)
    kafka.produce(topic, ({"key": str(n), "value": "v"} for n in range(4000)))
    consumer = Consumer({**kafka.config, "group.id": topic})
    consumer.commit(offsets=[TopicPartition(topic, 0, 10)], asynchronous=False)
    consumer.close()
    found = cluster.probe(topic, group=topic)
    assert found.lag > 400
    assert found.attention == ()


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_hidden_keys_leave_no_digest_to_check_a_guess_against(kafka, topic, flags):
    phone = b"+15551234567"
    kafka.create(topic, 2)
    kafka.produce(topic, ({"key": phone if n % 2 else str(n), "value": "v"} for n in range(2000)))
    asked = "probe", topic, "--brokers", kafka.address, *flags
    assert phone.decode() in streamest(*asked).stdout
    hidden = streamest(*asked, "--hide-keys").stdout
    assert "offset" in hidden
    assert f"{digest(phone):016x}"[:8] not in hidden
