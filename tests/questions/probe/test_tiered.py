"""Before Kafka 3.8, the end of a fetch's wait cancels its read from tiered storage (KIP-1018)."""

import json
import shutil
import subprocess

import pytest

from tests.support import streams
from tests.support.node import HERE, classpath
from tests.support.waiting import wait_until
from tests.support.worker import streamest

pytestmark = pytest.mark.xdist_group("tiered")

POM = HERE / "pom-3.7.xml"
PARTITIONS, RECORDS = 2, 12_000
KEYS = {"tiered": streams.uniform(RECORDS, 5000), "ordinary": streams.uniform(RECORDS, 300)}
COLD = streams.uniform(3000, 1000)  # its store takes longer to read than a fetch usually waits


@pytest.fixture(scope="module")
def tiered(new_kafka, tmp_path_factory):
    """A broker with the topics. The first half of `tiered`, at least, is only in the store."""
    if not shutil.which("javac"):
        pytest.skip("needs javac")
    classes, source = tmp_path_factory.mktemp("classes"), HERE / "SlowStore.java"
    subprocess.run(
        ["javac", "-proc:none", "-cp", classpath(POM), "-d", classes, source], check=True
    )
    properties = {
        "remote.log.storage.system.enable": "true",
        "remote.log.storage.manager.class.name": "SlowStore",
        "rsm.config.directory": tmp_path_factory.mktemp("store"),
        "remote.log.metadata.manager.listener.name": "PLAINTEXT",
        "rlmm.config.remote.log.metadata.topic.replication.factor": 1,
        "rlmm.config.remote.log.metadata.topic.num.partitions": 1,
        "remote.log.manager.task.interval.ms": 500,
        "log.retention.check.interval.ms": 500,
        "log.initial.task.delay.ms": 0,
    }
    with new_kafka(properties=properties, plugins=[classes], pom=POM) as kafka:
        tiers = {"remote_storage_enable": "true", "local_retention_bytes": 1}
        kafka.create("tiered", PARTITIONS, segment_bytes=100_000, **tiers)
        kafka.create("ordinary", PARTITIONS)
        kafka.create("cold", PARTITIONS, segment_bytes=100_000, **tiers)
        for name, keys in (*KEYS.items(), ("cold", COLD)):
            records = (
                {"key": key, "value": "v" * 100, "partition": number % PARTITIONS}
                for number, key in enumerate(keys)
            )
            kafka.produce(name, records, {"batch.size": 20_000})

        def only_remote(name):
            """The fewest records that one of the topic's partitions has only in the store."""
            logs = (kafka.directory / "data" / f"{name}-{number}" for number in range(PARTITIONS))
            return min(min((int(s.stem) for s in log.glob("*.log")), default=0) for log in logs)

        wait_until(
            lambda: only_remote("tiered") > RECORDS / PARTITIONS / 2 and only_remote("cold"),
            "the early segments to leave the broker's disk",
            180,
        )
        yield kafka


def cancelled_reads(kafka, topic):
    return (kafka.directory / "kafka.log").read_text().count(f"cancelled a read of {topic}")


def test_probe_counts_the_keys_of_segments_that_are_only_remote(tiered):
    done = streamest("probe", "tiered", "--brokers", tiered.address, "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    assert (report["symbols"], report["distinct"]) == (RECORDS, len(set(KEYS["tiered"])))


def test_a_tiered_topic_and_an_ordinary_one_share_a_table(tiered):
    done = streamest("probe", *KEYS, "--brokers", tiered.address)
    assert done.returncode == 0, done.stdout + done.stderr
    _, *rows = (line.split() for line in done.stdout.split("\n\n")[0].splitlines())
    assert {name: (records, keys) for name, records, keys, *_ in rows} == {
        name: (f"{RECORDS:,}", f"{len(set(keys)):,}") for name, keys in KEYS.items()
    }


@pytest.mark.parametrize("command", ["probe", "probe --full", "history"])
def test_the_broker_gets_time_to_finish_its_remote_reads(tiered, command):
    """A cancelled read can leave the segment unreadable for everyone (KAFKA-15931)."""
    before = cancelled_reads(tiered, "tiered")
    done = streamest(*command.split(), "tiered", "--brokers", tiered.address)
    assert done.returncode == 0, done.stdout + done.stderr
    # A busy machine can outlast any wait once or twice. Too short a wait cancels dozens.
    assert cancelled_reads(tiered, "tiered") - before <= 2


@pytest.mark.parametrize("flags", [[], ["-Xfetch.wait.max.ms=10000"]])
def test_a_store_that_is_slower_than_the_usual_wait_is_read_too(tiered, flags):
    before = cancelled_reads(tiered, "cold")
    done = streamest("probe", "cold", "--brokers", tiered.address, "--json", *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    assert (report["symbols"], report["distinct"]) == (len(COLD), len(set(COLD)))
    assert cancelled_reads(tiered, "cold") == before
