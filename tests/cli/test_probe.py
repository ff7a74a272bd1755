import json
import os
import pty
import re
import signal
import subprocess
import time

import pytest
from confluent_kafka import Producer

from tests.support import shapes, streams
from tests.support.worker import STREAMEST, heed_ctrl_c, streamest


@pytest.fixture
def probe(kafka, topic):
    def run(*flags, text=False):
        json_flag = () if text else ("--json",)
        done = streamest("probe", topic, "--brokers", kafka.address, *flags, *json_flag)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr if text else json.loads(done.stdout)

    return run


def test_a_large_topic_is_sampled_without_a_trace(kafka, topic, probe):
    keys = streams.uniform(400_000, 50_000)
    keys[::5] = [b"\x1b[2J[red]hot\x7f"] * 80_000
    kafka.create(topic, 4)
    kafka.produce(topic, ({"key": key} for key in keys))
    true, found = shapes.truth(shapes.numbered(keys)), probe()
    assert found["effective"] == pytest.approx(true.effective, rel=0.5)
    assert (found["sampled"], found["distinct"]) == (True, None)
    assert found["records_read"] < 200_000
    (hot,) = found["hot"]
    example = [r for r in kafka.read(topic) if r.partition() == hot["partition"]][hot["offset"]]
    assert hot["symbol"].encode() == example.key() == keys[0]
    assert found["partitions"][hot["partition"]]["share"] == pytest.approx(0.4, abs=0.01)
    assert not [
        g for g in kafka.admin.list_consumer_groups().result().valid if "probe" in g.group_id
    ]

    text = probe(text=True)
    assert r'"\x1b[2J[red]hot\x7f"' in text
    assert "It is not a count" in " ".join(text.split())
    full = probe("--full")
    assert full["distinct"] == pytest.approx(true.distinct, rel=0.02)
    assert (full["records_read"], full["flags"]) == (400_000, ["skewed"])


@pytest.mark.parametrize("count", [6000, 120_000])
def test_symbols_in_several_partitions_count_once(kafka, topic, probe, count):
    kafka.create(topic, 6)
    for seed, partitioner in enumerate(["murmur2", "consistent"]):  # the second is CRC32
        keys = [b"%d" % key for key in range(1000)] + streams.uniform(count // 2 - 1000, 1000, seed)
        records = ({"key": key, "value": key[-1:]} for key in keys)
        kafka.produce(topic, records, {"partitioner": partitioner})
    for symbol, n in ("key", 1000), ("value", 10):
        assert probe("--symbol", symbol)["effective"] == pytest.approx(n, rel=0.1)
        assert probe("--symbol", symbol, "--full")["distinct"] == n
    assert probe()["sampled"] is (count > 40_000)


def test_an_empty_topic_says_so(kafka, topic, probe):
    kafka.create(topic, 3)
    assert probe(text=True) == f"{topic} has no records.\n"
    assert (probe("--full")["distinct"], probe()["effective_low"]) == (None, None)


def test_a_topic_without_keys_gets_advice(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, [{"value": "v"}] * 50_000)
    text = probe(text=True)
    assert "nothing to measure" in text
    assert "try another --symbol" in text


def test_unique_keys_on_500_partitions_give_only_a_bound(new_kafka, topic):
    with new_kafka() as kafka:
        kafka.create(topic, 500)
        kafka.produce(topic, ({"key": b"%d" % key} for key in range(300_000)))
        done = streamest(
            "probe", topic, "--brokers", kafka.address, "--max-records", "5e4", "--json"
        )
    found = json.loads(done.stdout)
    assert (found["effective"], found["effective_high"], found["complete"]) == (None, None, False)
    assert found["effective_low"] > 100_000
    assert found["records_read"] <= 50_000
    assert len(found["partitions"]) == 500


def test_a_log_that_is_mostly_aborted_records_is_read_whole(kafka, topic, probe):
    kafka.create(topic)
    producer = Producer({**kafka.config, "transactional.id": topic})
    producer.init_transactions(30)
    for turn in range(5):
        producer.begin_transaction()
        for key in [b"a", b"b"] * 50 if turn % 2 else [b"aborted"] * 40_000:
            producer.produce(topic, key=key)
        producer.flush(30)
        producer.commit_transaction() if turn % 2 else producer.abort_transaction()
    found = probe()
    assert (found["distinct"], found["records_read"], found["complete"]) == (2, 200, True)


def test_a_compacted_topic_has_each_key_once(new_kafka, topic):
    with new_kafka(properties={"log.cleaner.backoff.ms": 200}) as kafka:
        kafka.create(topic, cleanup_policy="compact", segment_ms=1, min_cleanable_dirty_ratio=0)
        kafka.produce(topic, ({"key": key, "value": "v"} for key in streams.uniform(200_000, 500)))
        kafka.compact(topic, down_to=510)
        done = streamest("probe", topic, "--brokers", kafka.address, "--json")
    assert json.loads(done.stdout)["distinct"] == 501


def test_since_leaves_out_older_records(kafka, topic, probe):
    now = int(1000 * time.time())
    kafka.create(topic, 2)
    old = [{"key": "old", "timestamp": now - 7_200_000, "partition": p % 2} for p in range(99)]
    kafka.produce(topic, [*old, *streams.keyed(["a", "b", "c"])])
    assert (probe("--since", "1h")["distinct"], probe()["distinct"]) == (3, 4)


def test_ctrl_c_in_a_full_read_reports_what_was_read(kafka, topic):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}] * 5000, {"batch.num.messages": 10})
    crawl = (
        "-Xmax.partition.fetch.bytes=1",
        "-Xqueued.min.messages=1",
        "-Xfetch.queue.backoff.ms=500",
    )
    crawl += "-Xfetch.min.bytes=100000000", "-Xfetch.wait.max.ms=200"
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*STREAMEST, "probe", topic, "--brokers", kafka.address, "--full", *crawl],
        stdout=subprocess.PIPE,
        stderr=theirs,
        preexec_fn=heed_ctrl_c,
        env={**os.environ, "TERM": "xterm"},
    ) as process:
        os.close(theirs)
        bar = b""
        while not re.search(rb"[1-9]0 records", bar):
            bar += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130
        assert b"only the records read so far" in process.stdout.read()
    os.close(ours)


def test_hot_keys_are_named_even_if_empty_or_among_nulls(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, [{"key": {0: "", 1: "k"}.get(at % 1000)} for at in range(9000)])
    text = probe(text=True)
    assert '50.0%  ""' in text
    assert '50.0%  "k"' in text
