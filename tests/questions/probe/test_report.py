import json
import os
import pty
import re
import signal
import subprocess

import numpy as np
import pytest
from confluent_kafka import Producer

from tests.support import shapes, streams
from tests.support.worker import STREAMEST, heed_ctrl_c, streamest


def test_a_large_topic_is_sampled_without_a_trace(kafka, topic, probe):
    keys = streams.uniform(400_000, 50_000)
    keys[::5] = [b"\x1b[2J[red]hot\x7f"] * 80_000
    kafka.create(topic, 4)
    kafka.produce(topic, ({"key": key} for key in keys))
    true, found = shapes.truth(shapes.numbered(keys)), probe()
    assert found["effective"] == pytest.approx(true.effective, rel=0.5)
    assert (found["sampled"], found["distinct"]) == (True, None)
    assert found["estimated_distinct"] == pytest.approx(true.distinct, rel=0.15)
    assert found["population"] == pytest.approx(50_000, rel=0.2)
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
    assert "distinct keys about" in text
    full = probe("--full")
    assert full["distinct"] == pytest.approx(true.distinct, rel=0.02)
    assert full["estimated_distinct"] == full["distinct"]
    assert (full["records_read"], full["flags"]) == (400_000, ["skewed"])


@pytest.mark.parametrize("count", [6000, 300_000])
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


def test_the_details_and_their_words_wait_for_their_flag(kafka, topic, probe):
    kafka.create(topic)
    keys = [b"hot" if key.endswith(b"7") else key for key in streams.uniform(20_000, 5000)]
    kafka.produce(topic, ({"key": key} for key in keys))
    cut_short = probe("--max-records", "500", "--cv", "0.01", text=True)
    assert "The sample ended before it was as precise as --cv asks" in cut_short
    assert not re.search("population|effective|pattern", probe(text=True) + cut_short)
    detailed = probe("--details", text=True)
    assert re.search(r"population unknown .* effective size \d+.* pattern skewed", detailed)
    assert "It can be far too high when keys take turns" in detailed
    assert probe("--details")["population"] is probe()["population"] is None


def test_a_table_has_no_room_for_the_details(kafka):
    done = streamest("probe", "--details", "--brokers", kafka.address)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--details is for the report of one topic" in done.stderr


def test_an_empty_topic_says_so(kafka, topic, probe):
    kafka.create(topic, 3)
    assert probe(text=True) == f"{topic} has no records."
    assert (probe("--full")["distinct"], probe()["effective_low"]) == (None, None)


def test_a_topic_without_keys_gets_advice(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, [{"value": "v"}] * 50_000)
    text = probe(text=True)
    assert "nothing to measure" in text
    assert "--symbol value" in text


def test_unique_keys_on_500_partitions_give_only_a_bound(new_kafka, topic):
    with new_kafka() as kafka:
        kafka.create(topic, 500)
        kafka.produce(topic, ({"key": b"%d" % key} for key in range(300_000)))
        done = streamest(
            "probe", topic, "--brokers", kafka.address, "--max-records=5e4", "--seed=0", "--json"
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
    assert {hot["symbol"] for hot in probe()["hot"]} == {"", "k"}
    assert "no key 99.8% of the records" in text


def test_shares_say_what_they_are_shares_of(kafka, topic, probe):
    kafka.create(topic)
    keys = [None] * 19_000 + ["admin"] * 100 + [str(key) for key in range(900)]
    kafka.produce(topic, ({"key": key, "value": "v"} for key in keys))
    text = probe(text=True)
    assert "distinct keys 901 hot keys" in text
    assert '"admin" has 0.5% of the records, and 10.0% of those with a key' in text
    assert "no key 95.0% of the records" in text
    assert "20,000 records (all)" in text


def test_none_of_50_equally_busy_keys_is_called_hot(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, ({"key": key, "value": "v"} for key in streams.uniform(20_000, 50)))
    assert "hot keys none stands out" in probe(text=True)
    assert len(probe()["hot"]) == 5


def test_long_bursts_are_no_evidence_of_a_hot_key():
    bursts = np.repeat(np.arange(300), 1000)
    assert not any(shapes.probe([bursts], seed).figures.hot for seed in range(20))


def test_100_000_customers_read_as_about_that_many():
    draw = np.random.default_rng(0)
    orders = draw.integers(1, 100_000, size=2_000_000) * (draw.random(2_000_000) > 0.02)
    for seed in range(5):
        found = shapes.probe(shapes.by_key(orders, 6), seed).figures
        assert found.distinct_count.value == pytest.approx(100_000, rel=0.1)


@pytest.mark.parametrize(("keys", "deleted"), [(1000, 100), (50_000, 20_000)])
def test_live_keys_stand_beside_those_seen(kafka, topic, probe, keys, deleted):
    kafka.create(topic, 3)
    values = [(key, "") for key in range(keys)] + [(key, None) for key in range(deleted + 5)]
    values += [(key, "back") for key in range(5)]
    kafka.produce(topic, ({"key": str(key), "value": value} for key, value in values))
    found = probe("--full")
    assert (found["distinct"], found["live"]) == (keys, keys - deleted)
    assert found["tombstones"] == deleted + 5
    assert f"distinct keys {keys:,} live keys {keys - deleted:,}" in probe("--full", text=True)
    sampled = probe("--max-records", "500", text=True)
    assert "in the sample; --full counts live keys" in sampled


def test_an_open_transaction_is_named_with_what_it_holds_back(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, streams.keyed(streams.uniform(200, 10)))
    producer = Producer({**kafka.config, "transactional.id": topic})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce(topic, key="open")
    producer.flush(30)
    kafka.produce(topic, streams.keyed(streams.uniform(20_000, 10)))
    found, text = probe(), probe(text=True)
    producer.abort_transaction()
    assert (found["records_read"], found["held_back_offsets"]) == (200, 20_001)
    assert "An open transaction holds back 20,001 offsets" in text
    assert "(all)" not in text


def test_a_zstd_batch_of_60_mb_is_read(kafka, topic, probe):
    kafka.create(topic)
    huge = {"batch.size": 10**8, "message.max.bytes": 10**8, "linger.ms": 5000}
    records = ({"key": str(key), "value": b"x" * 500_000} for key in range(120))
    kafka.produce(topic, records, {"compression.type": "zstd", **huge})
    assert probe()["distinct"] == probe("--full")["distinct"] == 120


def test_a_member_of_the_key_is_suggested_and_then_counted(kafka, topic, probe):
    kafka.create(topic)
    keys = (json.dumps({"payload": {"tenant_id": at % 7, "id": at}}) for at in range(500))
    kafka.produce(topic, ({"key": key, "value": "v"} for key in keys))
    assert "key:payload.tenant_id" in probe("--symbol", "key:tenant_id", text=True)
    found = probe("--symbol", "key:payload.tenant_id")
    assert (found["distinct"], found["live"]) == (7, None)


def test_the_report_and_the_table_name_what_they_counted(kafka, topic, probe):
    kafka.create(topic)
    values = (json.dumps({"tenant": at % 7, "user": at % 10}) for at in range(500))
    kafka.produce(topic, ({"key": "k", "value": value} for value in values))
    pair = "--symbol", "value:tenant,user"
    found = probe(*pair)
    assert (found["symbol"], found["distinct"], probe()["symbol"]) == (pair[1], 70, "key")
    assert "partition, counting value:tenant,user" in probe(*pair, text=True)
    table = " ".join(probe(*pair, "--match", topic, text=True).split())
    assert "fetched, counting value:tenant,user." in table


def test_300_000_keys_and_10_tombstones_are_counted_exactly(kafka, topic, probe):
    kafka.create(topic, 3)
    values = [(key, "v") for key in range(300_000)] + [(key, None) for key in range(10)]
    kafka.produce(topic, ({"key": str(key), "value": value} for key, value in values))
    found = probe("--full")
    assert (found["distinct_low"], found["distinct_high"]) == (300_000, 300_000)
    assert (found["live_low"], found["live"], found["live_high"]) == (299_990,) * 3
