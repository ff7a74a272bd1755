"""An offset that is unknown never passes for a number."""

import gc
import math
import os
import subprocess
import sys

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient

from streamest.kafka.cluster import Cluster, Extent
from streamest.kafka.connection import Connection
from streamest.kafka.troubles import Trouble, Unavailable
from streamest.records import Partition


@pytest.fixture
def cluster(forwarder):
    return Cluster(Connection(forwarder.address))


@pytest.fixture
def filled(kafka, topic):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k", "timestamp": 1000 * second} for second in range(1, 6)])
    return Partition(topic, 0)


@pytest.mark.parametrize("action", ["drop", "cut"])
def test_offsets_that_never_come_are_a_trouble(filled, cluster, forwarder, action):
    getattr(forwarder, action)("ListOffsets", times=math.inf)
    for answers in cluster.extents([filled], 1), cluster.first_at([filled], 0, 1):
        assert (answers.found, answers.failed) == ({}, {filled: Trouble.NO_ANSWER})
        with pytest.raises(Unavailable, match=f"partition {filled} got no answer"):
            answers.complete()


@pytest.mark.parametrize("kind", ["Metadata", "ListOffsets"])
@pytest.mark.parametrize("action", ["drop", "cut"])
def test_a_lost_answer_is_asked_for_again(filled, cluster, forwarder, kind, action):
    fault = getattr(forwarder, action)(kind)
    assert cluster.extents([filled], 30).complete() == {filled: Extent(0, 5, 5)}
    assert fault.hits


def test_a_broker_that_is_always_slow_is_waited_for(filled, cluster, forwarder):
    forwarder.delay("ListOffsets", 2, times=math.inf)
    assert cluster.extents([filled], 30).complete() == {filled: Extent(0, 5, 5)}


HURRIED = """
import os, sys
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection

cluster = Cluster(Connection(sys.argv[1]))
partitions = cluster.existing(sys.argv[2]).partitions
for attempt in range(40):
    cluster.extents(partitions, 0.001 + attempt / 10_000)
print(len(cluster.extents(partitions, 60).complete()), flush=True)
os._exit(0)
"""


def test_a_look_up_that_runs_out_of_time_as_it_is_sent_does_not_crash(kafka, topic):
    kafka.create(topic, 500)
    command = [sys.executable, "-c", HURRIED, kafka.address, topic]
    env = os.environ | {"MALLOC_PERTURB_": "165"}  # glibc then overwrites the memory that is freed
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    kafka.delete(topic)
    assert (done.returncode, done.stdout) == (0, "500\n"), done.stderr


def test_a_new_client_hears_of_the_leaders_before_it_looks_up_offsets(filled, cluster, monkeypatch):
    """If they came while `list_offsets` was running, librdkafka could crash."""
    calls = []

    def noting(name):
        real = getattr(AdminClient, name)
        return lambda *given, **named: calls.append(name) or real(*given, **named)

    cluster.extents([filled])
    for name in "describe_topics", "list_offsets":
        monkeypatch.setattr(AdminClient, name, noting(name))
    cluster._admin._replace(cluster._admin._client)
    assert cluster.extents([filled]).complete() == {filled: Extent(0, 5, 5)}
    assert calls[0] == "describe_topics"


def test_what_does_not_exist_leaves_the_rest_answered(filled, cluster):
    absent = [Partition(filled.topic, 7), Partition("absent", 0), Partition("not/a/name", 0)]
    answers = cluster.extents([filled, *absent])
    assert answers.found == {filled: Extent(0, 5, 5)}
    assert answers.failed == dict.fromkeys(absent, Trouble.MISSING)


def test_a_time_after_the_last_record_has_no_offset(filled, cluster):
    offsets = [cluster.first_at([filled], ms).complete()[filled] for ms in (2500, 5001)]
    assert offsets == [2, None]


def test_an_open_transaction_holds_offsets_back(kafka, filled, cluster):
    producer = Producer({**kafka.config, "transactional.id": filled.topic})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(filled.topic, key="open")
    producer.flush(60)
    kafka.produce(filled.topic, [{"key": "behind it"}] * 9)
    extent = cluster.extents([filled]).complete()[filled]
    assert (extent.offsets, extent.held_back) == (range(5), 10)
    producer.abort_transaction()


def test_describing_a_topic_leaks_nothing(filled, cluster):
    def blocks_after(calls):
        assert len({cluster.existing(filled.topic).id for _ in range(calls)} - {None}) == 1
        gc.collect()
        # Python's cache of attribute lookups holds on to hundreds of names, more or fewer by luck.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return sys.getallocatedblocks()

    before = blocks_after(600)  # the first calls fill caches
    assert blocks_after(600) - before < 300
