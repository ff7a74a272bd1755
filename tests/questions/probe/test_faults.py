"""Through any fault, a probe is right, or says what it could not read and exits 1."""

import asyncio
import json
import subprocess
from contextlib import ExitStack

import pytest

from streamest.errors import ReadError
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.probe import probe_log
from tests.support import streams
from tests.support.waiting import wait_until
from tests.support.watching import Watch
from tests.support.worker import STREAMEST, streamest


def fill(kafka, topic, **how):
    kafka.create(topic, 3, **how)
    keys = list(streams.keyed([b"%d" % (n % 1000) for n in range(30_000)], 3))
    kafka.produce(topic, (each | {"value": b"x" * 200} for each in keys))
    return keys


def assert_right(output):
    found = json.loads(output)
    assert (found["records_read"], found["distinct"], found["complete"]) == (30_000, 1000, True)


def start(kafka, topic, *flags):
    """A probe that is in the middle of its read."""
    kafka.forwarder.reset()
    kafka.forwarder.round_trip = 0.3
    command = [*STREAMEST, "probe", topic, "--brokers", kafka.forwarder.address, "--json", *flags]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: kafka.forwarder.requests["Fetch"], "the first fetch")
    return process


@pytest.mark.parametrize(
    ("fault", "kind"),
    [("drop", "ListOffsets"), ("cut", "ListOffsets"), ("cut", "Metadata"), ("cut", "Fetch")],
)
def test_a_lost_answer_is_asked_for_again(kafka, topic, fault, kind):
    fill(kafka, topic)
    kafka.forwarder.reset()
    lost = getattr(kafka.forwarder, fault)(kind, after=1)
    assert_right(streamest("probe", topic, "--brokers", kafka.forwarder.address, "--json").stdout)
    assert lost.hits


def test_retention_that_overtakes_a_read_leaves_a_gap(kafka, topic):
    fill(kafka, topic)
    process = start(kafka, topic)
    for partition in range(3):
        kafka.trim(topic, partition, 9000)
    kafka.forwarder.reset()
    found = json.loads(process.communicate(timeout=60)[0])
    assert 3000 <= found["records_read"] < 30_000
    assert (found["distinct"], found["complete"]) == (1000, True)


def test_a_dead_broker_costs_only_the_topics_that_it_alone_had(three, topic, tmp_path):
    lonely = f"{topic}.lonely"
    fill(three, topic, replicas=[[1, 2, 3], [2, 3, 1], [3, 1, 2]])
    records = fill(three, lonely, replicas=[[1], [2], [3]], min_insync_replicas=1)
    try:
        with Watch(three.address, tmp_path, "--match", f"{topic}.*", "--every", "2s") as watch:
            watch.ready()
            process = start(three, topic, "--full")
            three.brokers[2].kill()
            three.forwarder.reset()
            output, error = process.communicate(timeout=90)
            if process.returncode:
                assert (process.returncode, output, f"{topic}/1" in error) == (1, "", True)
            else:
                assert_right(output)

            done = streamest(
                "probe", topic, lonely, "--brokers", three.address, "--json", timeout=120
            )
            failed, read = done.stdout.splitlines()
            assert (done.returncode, f"{lonely}/1" in json.loads(failed)["error"]) == (1, True)
            assert_right(read)

            the_rest = "--partition", "0", "--partition", "2", "--brokers", three.address, "--json"
            found = json.loads(streamest("probe", lonely, *the_rest).stdout)
            its_own = [each for each in records if each["partition"] != 1]
            assert found["records_read"] == len(its_own)
            assert found["distinct"] == len({each["key"] for each in its_own})
            assert streamest("history", lonely, *the_rest).returncode == 0

            watch.until(lambda: watch.of(lonely)["errors_total unavailable"], "the error")
            assert "records" not in watch.of(lonely)
            with watch.frozen():
                three.produce(topic, streams.keyed(streams.uniform(3000, 7), 3))
            watch.shows(topic, records=3000, estimated_distinct=7)
            assert watch.status("/healthz") == 200
    finally:
        three.heal()


def test_a_broker_that_freezes_in_mid_read_holds_up_no_other_topic(three, topic):
    stuck, others = [f"{topic}.stuck-{n}" for n in range(6)], [f"{topic}.{n}" for n in range(6)]
    for name in stuck + others:
        three.create(name, 2, replicas=[[3 if name in stuck else 1], [2]], min_insync_replicas=1)
        three.produce(name, streams.keyed(streams.uniform(3000 if name in stuck else 500, 50), 2))
    request, ended = ProbeOptions(), []

    async def read(fetcher, name, stack):
        try:
            async with fetcher.topic(name, request.selector) as log:
                if not ended:  # every offset has been looked up
                    ended.append("frozen")
                    stack.enter_context(three.brokers[3].frozen())
                found = await probe_log(log, request, print)
            ended.append((name, found.figures.distinct))
        except ReadError as why:
            ended.append((name, why.reason))

    async def read_all():
        with ExitStack() as stack:
            async with Fetcher(Cluster(Connection(three.address_of(1)))) as fetcher:
                await asyncio.gather(*(read(fetcher, name, stack) for name in stuck + others))

    asyncio.run(read_all())
    assert sorted(ended[1:7]) == [(name, 50) for name in others]
    assert sorted(ended[7:]) == [(name, "unavailable") for name in stuck]
