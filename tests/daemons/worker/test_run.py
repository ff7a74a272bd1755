"""The main job, with real worker processes."""

import json
import socket
from collections import Counter

import pytest

from tests.support import streams
from tests.support.reference import comparable, expected_events
from tests.support.waiting import free_port
from tests.support.worker import streamest

GAUGES = {
    "alphabet_size": "n_hat",
    "alphabet_size_corrected": "n_corrected",
    "alphabet_size_low": "n_low",
    "alphabet_size_high": "n_high",
    "clip_ratio": "clip_rate",
}


def assert_gauges_show(worker, events):
    for gauge, field in GAUGES.items():
        assert worker.by_partition(gauge) == {e["partition"]: e[field] for e in events}


def test_the_flights_give_the_reference_through_a_restart_in_mid_block(any_broker, topic, workers):
    cluster, flights = any_broker, streams.keyed(streams.flights(), 4)
    cluster.create(topic, 4)
    cluster.produce(topic, flights[:150_001])
    first = workers.start(cluster).has_read(150_001)
    before = workers.events(cluster)
    assert_gauges_show(first, before)
    first.stop()
    assert len(first.log.splitlines()) == 6, "only the lines that an operator wants"
    assert not list(first.directory.iterdir())

    second = workers.start(cluster).ready()
    assert_gauges_show(second, before)
    cluster.produce(topic, flights[150_001:])
    second.has_read(len(flights) - 150_001)
    events = workers.events(cluster)
    assert comparable(events) == expected_events(cluster.read(topic))
    assert len(events) > len(before) > 4
    assert_gauges_show(second, events)
    assert (second.status("/"), second.status("/other")) == (200, 404)


def test_topics_of_different_sizes_share_a_worker_that_is_set_up_by_variables(
    kafka, topic, workers
):
    sizes = {topic: 3, f"{topic}.b": 1, f"{topic}.c": 5}
    for name, partitions in sizes.items():
        kafka.create(name, partitions)
        kafka.produce(name, streams.keyed(streams.uniform(10_000, 50 * partitions), partitions))
    others = [flag for name in list(sizes)[1:] for flag in ("--topic", name)]
    worker = workers.start(kafka, *others, env={"STREAMEST_MAX_N": "1e2"}).has_read(30_000)
    records = [record for name in sizes for record in kafka.read(name)]
    assert comparable(workers.events(kafka)) == expected_events(records, cap=29)
    assert len(worker.samples("info", symbol="key", per="partition")) == 3

    topics = kafka.topics()
    assert {n: len(topics[f"{topic}-{n}-changelog"].partitions) for n in sizes} == sizes
    assert kafka.settings("topic", workers.changelog)["cleanup.policy"] == "compact"
    worker.stop()
    assert kafka.committed(topic, f"{topic}.b") == 10_000, "for lag tools"


@pytest.mark.parametrize(
    ("selector", "carry", "null"),
    [
        ("key", lambda s: {"key": s, "value": None}, {"value": b"v"}),
        ("value", lambda s: {"value": s}, {"key": b"k"}),
        ("header:id", lambda s: {"headers": [("id", b"x"), ("id", s)]}, {"headers": {"id": None}}),
        ("value:a.0", lambda s: {"value": json.dumps({"a": [s.hex()]})}, {"value": '{"a":[null]}'}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_symbol_is_measured(kafka, topic, workers, selector, carry, null):
    symbols = [b"" if s == b"0" else b"\xff" + s for s in streams.uniform(6000, 40)]
    kafka.create(topic)
    kafka.produce(topic, [record for symbol in symbols for record in (carry(symbol), null)])
    worker = workers.start(kafka, "--symbol", selector).has_read(6000)
    worker.until(lambda: worker.total("records_skipped_total", reason="null") == 6000, "skips")
    expected = expected_events(kafka.read(topic)[::2], lambda r: symbols[r.offset() // 2])
    assert comparable(workers.events(kafka)) == expected


def test_per_key_measures_each_key_and_labels_only_as_many_as_asked(kafka, topic, workers):
    sizes = {'a"\n\\': 5, "b": 500, "c": 50, "too many": 9}
    values = {key: streams.uniform(5000, n) for key, n in sizes.items()}
    kafka.create(topic)
    kafka.produce(topic, [{"key": k, "value": values[k][i]} for i in range(5000) for k in sizes])
    flags = "--per", "key", "--max-keys", 3
    worker = workers.start(kafka, *flags).has_read(15_000)
    worker.until(lambda: worker.total("records_skipped_total", reason="max_keys") == 5000, "skips")
    events = workers.events(kafka)
    placed = [record for record in kafka.read(topic) if record.key() != b"too many"]
    assert comparable(events) == expected_events(placed, lambda r: r.value(), True, cap=4096)
    last = {event["key"]: event["n_hat"] for event in events}
    summary = [worker.total(n) for n in ("keys", "key_alphabet_size_min", "key_alphabet_size_max")]
    assert summary == [3, min(last.values()), max(last.values())]
    assert "key=" not in worker.get("/metrics")[1]
    worker.stop()

    worker = workers.start(kafka, *flags, "--key-gauges", 2).ready()
    del last["c"]
    assert {s.labels["key"]: s.value for s in worker.samples("key_alphabet_size")} == last
    assert len(Counter(record.key() for record in kafka.read(workers.output))) == 3


def test_the_log_suggests_a_selector_and_another_spelling_of_it_is_no_reset(kafka, topic, workers):
    envelopes = [{"schema": {}, "payload": {"tenant_id": f"secret-{n % 7}"}} for n in range(700)]
    kafka.create(topic)
    kafka.produce(topic, [{"value": json.dumps(envelope)} for envelope in envelopes])
    worker = workers.start(kafka, "--symbol", "value:tenant_id", "--id", f"{topic}-wrong")
    worker.until(lambda: "value:payload.tenant_id" in worker.log, "advice")
    assert "secret" not in worker.log

    worker = workers.start(kafka, "--symbol", "value:payload.tenant_id").has_read(700)
    assert worker.samples("info", symbol="value:payload.tenant_id")
    worker.stop()
    worker = workers.start(kafka, "--symbol", "value:payload.tenant_id").ready()
    worker.until(lambda: worker.total("distinct_symbols") == 7, "the stored window")
    assert worker.total("symbols_total") == worker.total("resets_total") == 0


def test_from_latest_ignores_the_past(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, streams.keyed(streams.uniform(3000, 10)))
    worker = workers.start(kafka, "--from", "latest").ready()
    kafka.produce(topic, streams.keyed(streams.uniform(2000, 10)))
    worker.has_read(2000)
    assert workers.events(kafka)[0]["first_offset"] == 3000


def failure(*arguments, code=1):
    done = streamest("run", "--listen", f"127.0.0.1:{free_port()}", *arguments, timeout=30)
    assert done.returncode == code
    return done.stderr


def test_a_missing_topic_is_named_and_not_created(kafka):
    kafka.create("orders")
    line = "Error: topic 'ordrs' does not exist (did you mean 'orders'?)\n"
    assert failure("--brokers", kafka.address, "--topic", "ordrs") == line
    assert not [name for name in kafka.topics() if "ordrs" in name]


def test_an_unreachable_broker_or_a_port_in_use_ends_in_one_line():
    with socket.socket() as taken:  # bound, so that it is ours, but not listening
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        (line,) = failure("--brokers", address, "--topic", "t").splitlines()
        assert f"cannot connect to {address}" in line
        (line,) = failure("--brokers", address, "--topic", "t", "--listen", address).splitlines()
        assert f"cannot listen on {address}" in line


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--per", "key", "--symbol", "key"], "--per key needs"),
        (["--output-topic", "t"], "must differ"),
        (["--topic", "a b"], "not a Kafka name"),
        (["--checkpoint-interval", "10"], "not a duration"),
        (["--owner", "a\nb"], "printable"),
        ([], "pass --brokers"),
    ],
)
def test_bad_usage_is_named(flags, cause):
    assert cause in failure("--topic", "t", *flags, code=2)
