"""Managed clusters, and the surroundings that a worker is started in."""

import math
import shutil
import subprocess

import pytest
from faust.types.settings import Settings as FaustSettings

from streamest.daemons.partition.settings import Settings
from tests.support import broker, faults, streams
from tests.support.node import HERE
from tests.support.reference import comparable, expected_events
from tests.support.waiting import stays
from tests.support.worker import Workers

SHORT = {"blocks": 2, "min_records": 0}
SHORT_FLAGS = "--blocks", 2, "--min-records", 0


def fill(kafka, topic, count=3000):
    kafka.create(topic)
    kafka.produce(topic, streams.keyed(streams.uniform(count, 10)))


def assert_reference(kafka, workers, **how):
    expected = expected_events(kafka.read(workers.topic), **how)
    assert expected
    assert comparable(workers.events(kafka)) == expected


def test_the_changelog_gets_the_settings_that_a_policy_accepts(new_kafka, tmp_path):
    if not shutil.which("javac"):
        pytest.skip("needs javac")
    source = HERE / "ManagedPolicy.java"
    subprocess.run(["javac", "-cp", broker.classpath(), "-d", tmp_path, source], check=True)
    policy = {"create.topic.policy.class.name": "ManagedPolicy"}
    accepted = {
        "floor": {"segment.bytes": "52428800", "segment.ms": "3600000"},
        "fixed": {"segment.bytes": str(1 << 30), "segment.ms": "3600000"},
        "bare": {"segment.bytes": str(1 << 30), "min.cleanable.dirty.ratio": "0.5"},
    }
    with new_kafka(properties=policy, plugins=[tmp_path]) as kafka:
        for name, expected in accepted.items():
            fill(kafka, name)
            with Workers(name, tmp_path) as workers:
                log = workers.start(kafka).has_read(3000).log
            settings = kafka.settings("topic", workers.changelog)
            assert settings.items() >= {"cleanup.policy": "compact", **expected}.items()
            assert log.count("the cluster refused our usual settings") == 1
        fill(kafka, "never")
        with Workers("never", tmp_path) as workers:
            assert "compaction is not offered; create it" in workers.start(kafka).failure()


@pytest.mark.parametrize("how", ["not offered", "not answered"])
def test_a_cluster_without_describe_configs_works(kafka, forwarder, topic, workers, how):
    fill(kafka, topic)
    if how == "not offered":
        forwarder.hide("DescribeConfigs")
    else:
        forwarder.cut("DescribeConfigs", times=math.inf)
    assert "cannot see whether" in workers.start(forwarder).has_read(3000).log
    assert bool(forwarder.requests["DescribeConfigs"]) == (how == "not answered")
    assert_reference(kafka, workers)


def test_a_start_waits_out_a_lost_answer_of_every_kind(kafka, forwarder, topic, workers):
    fill(kafka, topic)
    # A first start has no epoch to check, and these two take half a minute to be missed.
    slow = {"JoinGroup", "SyncGroup"}
    kinds = faults.START_UP_REQUESTS.keys() - {"OffsetForLeaderEpoch"} | {"CreateTopics"}
    spoilt = [(forwarder.cut if kind in slow else forwarder.drop)(kind) for kind in kinds]
    worker = workers.start(forwarder).has_read(3000, 180)
    worker.until(lambda: all(fault.hits for fault in spoilt), "every kind of request")
    assert not worker.total("resets_total")
    assert_reference(kafka, workers)


def test_no_variable_reaches_faust(kafka, topic, workers):
    names = [setting.env_name for setting in FaustSettings.SETTINGS.values() if setting.env_name]
    assert {"APP_VERSION", "WEB_PORT", "TIMEZONE"} < set(names)
    names += ["F_WEB_PORT", "FAUST_BLOCKING_TIMEOUT", "FAUST_LOOP", "DJANGO_SETTINGS_MODULE"]
    fill(kafka, topic)
    worker = workers.start(kafka, env=dict.fromkeys(names, "tcp://1.4.2 CEST")).has_read(3000)
    worker.stop()
    assert len(worker.log.splitlines()) == 6


def test_a_source_with_the_longest_name(kafka, topic, tmp_path):
    name = topic.ljust(249, "x")
    fill(kafka, name)
    with Workers(name, tmp_path) as workers:
        workers.output = f"{topic}-events"
        workers.start(kafka, "--id", topic).has_read(3000).stop()
        kafka.produce(name, streams.keyed(streams.uniform(2000, 10, seed=1)))
        workers.start(kafka, "--id", topic).has_read(2000)
        assert_reference(kafka, workers)
    assert Settings(topics=(name,), id=topic).changelog(name) in kafka.topics()


@pytest.mark.parametrize(("limit", "shown"), [(65_536, False), (2000, True)])
def test_an_output_topic_with_a_small_limit(kafka, forwarder, topic, workers, limit, shown):
    fill(kafka, topic, 20_000)
    kafka.create(workers.output, max_message_bytes=limit)
    if not shown:
        forwarder.hide("DescribeConfigs")
    workers.start(forwarder, *SHORT_FLAGS).has_read(20_000)
    assert_reference(kafka, workers, **SHORT)


@pytest.mark.parametrize("quota", ["consumer_byte_rate", "producer_byte_rate"])
def test_a_quota_is_logged_and_fails_no_check(kafka, topic, workers, quota):
    fill(kafka, topic, 100)
    kafka.produce(topic, ({"key": key, "value": bytes(100)} for key in streams.uniform(40_000, 10)))
    kafka.set_quota(topic, quota, 1000)
    flags = *SHORT_FLAGS, "--stall-timeout", "5s", "-X", f"client.id={topic}"
    worker = workers.start(kafka, *flags)
    worker.until(lambda: "a quota of the cluster" in worker.log, "the quota to be logged")
    stays(lambda: worker.status("/healthz") == 200 and worker.total("broker_up") == 1, 9)
    assert worker.total("symbols_total") < 40_100
