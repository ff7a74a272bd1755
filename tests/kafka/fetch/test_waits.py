import json

import pytest
from confluent_kafka import Consumer, Producer

from streamest.kafka.connection import Connection
from streamest.kafka.fetch import waits
from streamest.kafka.reader import FAILOVER
from tests.support.waiting import wait_until
from tests.support.worker import streamest

TIERED = {"remote.storage.enable": "true"}


@pytest.mark.parametrize(
    ("settings", "asked_ms", "wait_ms"),
    [
        ({}, None, 500),  # hidden by an ACL
        ({}, 8000, 8000),
        (TIERED, None, 10_000),
        (TIERED, 30_000, 30_000),
        (TIERED | {"remote.log.copy.disable": "false"}, None, 500),
        ({"remote.storage.enable": "false"}, 10_000, 10),
        ({"cleanup.policy": "delete"}, None, 10),  # a broker from before tiered storage
    ],
)
def test_a_fetch_waits_long_only_if_that_may_protect_a_remote_read(settings, asked_ms, wait_ms):
    assert waits.wait_for_topic(settings, asked_ms) == wait_ms


def test_a_new_broker_has_the_setting_that_tells_it_from_an_old_one(kafka, topic):
    kafka.create(topic)
    assert waits.wait_for_topic(kafka.settings("topic", topic) | TIERED, None) == 500


def test_a_fetch_near_the_end_of_a_tiered_log_waits_little():
    assert waits.wait_for_fetch(10_000, offsets_left=1, silences=0) == 500
    assert waits.wait_for_fetch(10_000, offsets_left=5000, silences=0) == 10_000


@pytest.mark.parametrize("wait_ms", [10, 500, 1000, 5000, 10_000, 60_000])
def test_a_fetch_is_given_up_only_after_two_of_its_waits(wait_ms):
    assert waits.silence_seconds(wait_ms) > 2 * wait_ms / 1000


@pytest.mark.parametrize("wait_ms", [7000, 10_000, 290_000])
def test_the_socket_outlasts_the_wait_of_a_fetch(wait_ms):
    connection = Connection("127.0.0.1:1", {"fetch.wait.max.ms": str(wait_ms)})
    assert connection.open(dict, FAILOVER)["socket.timeout.ms"] > wait_ms
    connection.open(Consumer, FAILOVER | {"group.id": "g"}).close()


@pytest.mark.parametrize("flags", [(), ("--full",)])
def test_a_long_wait_does_not_hold_up_a_log_that_ends_in_markers(kafka, topic, flags):
    kafka.create(topic, 6)
    producer = Producer(kafka.config | {"transactional.id": topic})
    producer.init_transactions()
    producer.begin_transaction()
    for number in range(3000):
        producer.produce(topic, "v", str(number % 500))
    producer.commit_transaction()
    wait_until(lambda: len(kafka.read(topic)) == 3000, "the markers")
    flags = "--brokers", kafka.address, "-Xfetch.wait.max.ms=290000", "--json", *flags
    assert json.loads(streamest("probe", topic, *flags).stdout)["distinct"] == 500
