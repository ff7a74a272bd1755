"""Things that happen to a topic or its brokers while `probe` or `history` reads it."""

import json
import signal
import subprocess
import threading
import time

import pytest
from confluent_kafka.admin import NewTopic

import streamest
from streamest.kafka.fetch.unpacking import Unpacking
from streamest.sampling import edges
from streamest.sampling.window_reader import WindowReader
from tests.support import streams
from tests.support.waiting import wait_until
from tests.support.watching import Watch
from tests.support.worker import STREAMEST, heed_ctrl_c
from tests.support.worker import streamest as command

WINDOW = 300_000


def write_hours(kafka, topic, records, place=lambda n: n % 3, key=str):
    """Four hours of them."""
    start = int(1000 * time.time()) // WINDOW * WINDOW - 48 * WINDOW
    sent = (
        {"key": key(n % 300), "value": b"x" * 100, "partition": place(n)}
        | {"timestamp": start + n * 48 * WINDOW // records}
        for n in range(records)
    )
    kafka.produce(topic, sent, {"batch.size": 16_384})


def once(monkeypatch, method, act):
    """Act just before the first call of a method, which is given as its owner and its name."""
    (owner, name), done = method, threading.Lock()
    original = getattr(owner, name)

    def acting(*arguments):
        if done.acquire(blocking=False):
            act()
        return original(*arguments)

    monkeypatch.setattr(owner, name, acting)


@pytest.mark.parametrize(
    "moment", [(edges, "_round_length"), (WindowReader, "read")], ids=["look-ups", "reading"]
)
@pytest.mark.parametrize(
    ("partitions", "share"), [((1, 2), 0.5), ((1, 2), 1), ((0, 1, 2), 1)], ids=str
)
def test_windows_that_retention_takes_meanwhile_are_trimmed(
    kafka, topic, monkeypatch, moment, partitions, share
):
    kafka.create(topic, 3)
    write_hours(kafka, topic, 48_000, place=lambda _: 0, key=lambda _: b"hot")
    write_hours(kafka, topic, 12_000, place=lambda n: 1 + n % 2)
    ends = {0: 48_000, 1: 6000, 2: 6000}
    once(
        monkeypatch,
        moment,
        lambda: [kafka.trim(topic, p, int(share * ends[p])) for p in partitions],
    )
    with streamest.connect(kafka.address) as cluster:
        report = cluster.history(topic)
    trimmed = [each for each in report.windows if each.unjudged == "trimmed"]
    assert report.changes == ()
    assert len(trimmed) == pytest.approx(share * len(report.windows), abs=1)
    assert {each.estimated_distinct for each in trimmed} == {None}
    assert sum(each.records for each in report.windows) == pytest.approx(60_000, rel=0.01)


def test_a_full_read_that_retention_overtakes_goes_on_from_the_new_start(kafka, topic):
    kafka.create(topic)
    write_hours(kafka, topic, 400_000, place=lambda _: 0)
    is_trimmed = threading.Lock()

    def trim_ahead(done, _total):
        if done > 20_000 and is_trimmed.acquire(blocking=False):
            kafka.trim(topic, 0, 300_000)

    with streamest.connect(kafka.address) as cluster:
        report = cluster.probe(topic, full=True, progress=trim_ahead)
    assert 0 < report.trimmed_offsets < 280_000
    assert report.records == 400_000 - report.trimmed_offsets


def test_a_full_read_that_is_asked_again_after_a_silence_counts_each_record_once(
    kafka, topic, forwarder
):
    kafka.create(topic)
    write_hours(kafka, topic, 60_000, place=lambda _: 0)
    silence = forwarder.delay("Fetch", 4, after=4)
    with streamest.connect(forwarder.address) as cluster:
        assert (cluster.probe(topic, full=True).records, silence.hits) == (60_000, 1)


@pytest.mark.parametrize("fate", ["deleted", "empty", "refilled"])
@pytest.mark.parametrize("question", ["probe", "history"])
def test_a_topic_that_is_deleted_or_made_again_is_named(kafka, topic, monkeypatch, question, fate):
    def replace():
        kafka.delete(topic)
        if fate != "deleted":
            kafka.create(topic, 3)
        if fate == "refilled":
            write_hours(kafka, topic, 9000)

    kafka.create(topic, 3)
    write_hours(kafka, topic, 6000)
    once(monkeypatch, (Unpacking, "note"), replace)  # after the first fetch
    words = "deleted" if fate == "deleted" else "deleted and made again"
    with streamest.connect(kafka.address) as cluster:
        with pytest.raises(streamest.ReadError, match=f"was {words} while it was read"):
            getattr(cluster, question)(topic)
        if fate == "refilled":
            assert cluster.probe(topic).records == 9000


def test_a_sampled_history_that_fails_says_one_line(kafka, topic, forwarder):
    kafka.create(topic, 3)
    write_hours(kafka, topic, 700_000)
    forwarder.round_trip = 0.05
    flags = "--brokers", forwarder.address, "--window", "1h", "--max-bytes", "60MB"
    with subprocess.Popen(
        [*STREAMEST, "history", topic, *flags], stderr=subprocess.PIPE, text=True
    ) as process:
        wait_until(lambda: forwarder.bytes_to_clients > 3e6, "the samples to be under way")
        kafka.delete(topic)
        assert process.stderr.read() == f"Error: topic '{topic}' was deleted while it was read\n"
    assert process.returncode == 1


def test_a_quota_is_named_and_waited_for(kafka, topic):
    names = [f"{topic}.{number}" for number in range(4)]
    for name in names:
        kafka.create(name)
        kafka.produce(name, ({"key": key, "value": b"x" * 990} for key in streams.uniform(150, 9)))
    kafka.set_quota(topic, "consumer_byte_rate", 20_000)
    flags = "--brokers", kafka.address, "-X", f"client.id={topic}", "--json"
    done = command("probe", *names, *flags, timeout=200)
    assert [json.loads(line)["records"] for line in done.stdout.splitlines()] == [150] * 4
    assert (done.returncode, done.stderr.count("quota")) == (0, 1)


def test_ctrl_c_ends_the_look_ups_by_time_and_says_what_they_cost(kafka, topic, forwarder):
    kafka.create(topic, 3)
    write_hours(kafka, topic, 6000)
    forwarder.round_trip = 0.1
    flags = "--brokers", forwarder.address, "--window", "5s"
    with subprocess.Popen(
        [*STREAMEST, "history", topic, *flags], stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        wait_until(lambda: forwarder.requests["ListOffsets"] > 40, "the look-ups")
        process.send_signal(signal.SIGINT)
        before, said = forwarder.requests["ListOffsets"], process.stderr.read()
    assert (process.returncode, b"B fetched" in said) == (130, True)
    assert forwarder.requests["ListOffsets"] <= before + 16


def test_few_connections_are_opened_and_none_by_a_steady_watch(three, topic, tmp_path):
    small = [f"{topic}.{number}" for number in range(20)]
    made = three.admin.create_topics([NewTopic(name, 3, 3) for name in small])
    three.create(topic, 3)
    write_hours(three, topic, 400_000)
    for name in small:
        made[name].result()
        three.produce(name, streams.keyed(streams.uniform(300, 50), 3))
    for arguments in (
        ("history", topic, "--window", "1h", "--max-bytes", "50MB"),
        ("probe", topic, *small),
        ("probe", topic, *small, "--full"),
    ):
        three.forwarder.reset()
        assert command(*arguments, "--brokers", three.forwarder.address).returncode == 0
        assert 0 < max(three.forwarder.connections.values()) <= 20

    def one_round():
        with watch.frozen():
            three.produce(small[0], streams.keyed(streams.uniform(2000, 50), 3))
        watch.shows(small[0], records=2000)
        watch.shows(small[0], records=0)

    flags = "--match", rf"{topic}\..*", "--every", "2s"
    with Watch(three.forwarder.address, tmp_path, *flags) as watch:
        watch.ready()
        one_round()
        three.forwarder.reset()
        one_round()
        assert (three.forwarder.requests["Fetch"] > 0, three.forwarder.connections) == (True, {})
