"""Real serializers, the real Apicurio registry and real Kafka, through `probe` and `run`."""

import json
import random
from collections import Counter

import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient

from tests.support.registry import Redpanda, apicurio
from tests.support.schemas import (
    JAVA_MAP,
    Writers,
    message_class,
    record,
    selector,
    symbols,
    varint,
)
from tests.support.streams import START
from tests.support.waiting import stays
from tests.support.watching import Watch
from tests.support.worker import streamest

pytestmark = pytest.mark.xdist_group("registry")

USERS = [f"u{n}" if n % 10 else "bot" for n in random.Random(0).choices(range(700), k=6000)]
COUNTS = Counter(USERS)
WINDOW_END = [{"key": b"k", "value": b'{"user":{"id":"last"}}', "timestamp": START + 900_000}] * 200


def versions(writers):
    """Each format, before and after a change of schema that moves the field."""
    user = record("User", id="string")
    wider = record("User", age=["null", "int"], id=["null", "string"])
    first = "message Event { User user = 1; int64 n = 2; } message User { string id = 1; }"
    second = "message Other {} " + first.replace("string id = 1;", "string id = 1; int32 age = 2;")
    return [
        writers.avro(record("Event", user=user, n="int")),
        writers.avro(record("Event", n="long", user=["null", wider])),
        writers.protobuf(message_class("Event", first)),
        writers.protobuf(message_class("Event", second)),
        writers.json(user={"type": "object"}),
        writers.json(user={"type": "object"}, n={"type": "integer"}),
    ]


def produce(kafka, topic, url):
    writers = versions(Writers(url, topic))
    values = [
        writers[n * len(writers) // len(USERS)]({"user": {"id": user}, "n": n})
        for n, user in enumerate(USERS)
    ]
    assert len({value[:5] for value in values}) == len(writers)
    values.insert(3000, (999_999).to_bytes(5) + b"junk")
    kafka.create(topic)
    kafka.produce(topic, [{"key": value, "value": value, "timestamp": START} for value in values])


@pytest.fixture(scope="module")
def real_registry(new_kafka, tmp_path_factory):  # like Kafka, it is skipped without Java
    with apicurio(tmp_path_factory.mktemp("apicurio")) as url:
        yield url


def first_window(worker, workers, kafka):
    kafka.produce(workers.topic, WINDOW_END)
    return worker.until(lambda: workers.events(kafka, "window"), "a window")[0]


def test_a_changing_schema_gives_brute_forces_counts(kafka, topic, workers, real_registry):
    produce(kafka, topic, real_registry)
    flags = ["--schema-registry", real_registry, "--symbol"]
    share = pytest.approx(COUNTS["bot"] / len(USERS), abs=1e-6)
    for symbol in "key:user.id", "value:user.id":
        done = streamest("probe", topic, "--brokers", kafka.address, "--json", *flags, symbol)
        found = json.loads(done.stdout)
        assert (found["symbols"], found["distinct"]) == (len(USERS), len(COUNTS))
        assert [(hot["symbol"], hot["share"]) for hot in found["hot"]] == [('"bot"', share)]

    worker = workers.start(kafka, *flags, "value:user.id").has_read(len(USERS))
    assert worker.total("records_skipped_total", reason="unknown_schema") == 1
    window = first_window(worker, workers, kafka)
    assert (window["symbols"], window["distinct"]) == (len(USERS), len(COUNTS))
    assert [hot["share"] for hot in window["hot"]] == [share]


def test_a_registry_that_is_down_is_waited_for_and_nothing_is_skipped(
    kafka, topic, workers, registry
):
    produce(kafka, topic, registry.url)
    flags = ["--schema-registry", registry.url, "--symbol", "value:user.id"]
    registry.status = 503
    done = streamest("probe", topic, "--brokers", kafka.address, *flags)
    assert (done.returncode, "answers HTTP 503" in done.stderr + done.stdout) == (1, True)

    worker = workers.start(kafka, *flags)
    worker.until(lambda: "answers HTTP 503" in worker.log, "the cause in the log")
    worker.until(
        lambda: [s.value for s in worker.samples("schema_registry_up")] == [0], "the gauge"
    )
    stays(
        lambda: worker.total("records_skipped_total") == 0 and worker.status("/healthz") == 200, 2
    )
    registry.status = None
    worker.has_read(len(USERS))
    assert (worker.total("schema_registry_up"), worker.total("records_skipped_total")) == (1, 1)
    assert first_window(worker, workers, kafka)["distinct"] == len(COUNTS)


def test_the_real_apicurio_gives_a_map_as_java_writes_it(real_registry):
    client = SchemaRegistryClient({"url": real_registry})
    number = client.register_schema("t-value", Schema(JAVA_MAP, "PROTOBUF"))
    value = number.to_bytes(5) + bytes.fromhex("00 0a0178 1205 0a0161 1007")
    assert symbols(selector("value:id,counts.a", real_registry), [value]) == [b'"x",7']


def test_each_command_reads_an_id_in_its_topics_context(kafka, topic, workers, registry, tmp_path):
    other = f"{topic}-refunds"
    frame = registry.add(record("Refund", customer="long", n="long"), subject=f"{other}-value")
    registry.next_id = 1
    order = record("Order", n="long", customer="long")
    assert registry.add(order, subject=f":.dr:{topic}-value") == frame
    values = [frame + varint(n % 3) + varint(n) for n in range(2000)]
    for name in topic, other:
        kafka.create(name)
        kafka.produce(name, [{"value": value, "timestamp": START} for value in values])
    flags = ["--schema-registry", registry.url, "--symbol", "value:customer"]
    registry.statuses = [429]
    done = streamest("probe", topic, other, "--brokers", kafka.address, "--json", *flags)
    found = {each["topic"]: each["distinct"] for each in map(json.loads, done.stdout.splitlines())}
    assert (done.returncode, found) == (0, {topic: 2000, other: 3})

    registry.requests.clear()
    streamest("history", topic, "--brokers", kafka.address, *flags)
    assert registry.requests == [f"/schemas/ids/1?subject={topic}-value"]

    with Watch(kafka.address, tmp_path, "--match", f"{topic}.*", *flags) as watch:
        assert watch.shows(topic, records=2000)["estimated_distinct"] == 2000
        assert watch.shows(other, records=2000)["estimated_distinct"] == 3

    worker = workers.start(kafka, *flags).has_read(2000)
    kafka.produce(topic, [{"value": values[0], "timestamp": START + 900_000}] * 200)
    window = worker.until(lambda: workers.events(kafka, "window"), "a window")[0]
    assert window["distinct"] == 2000


def test_a_stray_value_stops_nothing_where_an_unknown_id_is_forbidden(kafka, topic, workers):
    with Redpanda() as registry:
        registry.readable = [f"{topic}-value"]
        frame = registry.add(record("A", id="long"), subject=f"{topic}-value")
        values = [(77 << 24).to_bytes(8), *(frame + varint(n % 500) for n in range(5000))]
        kafka.create(topic)
        kafka.produce(topic, [{"value": value} for value in values])
        flags = ["--schema-registry", registry.url, "--symbol", "value:id"]
        done = streamest("probe", topic, "--brokers", kafka.address, "--json", *flags)
        found = json.loads(done.stdout)
        assert (done.returncode, found["symbols"], found["distinct"]) == (0, 5000, 500)
        assert "schema 77" in done.stderr
        worker = workers.start(kafka, *flags).has_read(5000)
        assert worker.total("records_skipped_total", reason="unknown_schema") == 1


def test_a_probe_of_an_encrypted_field_gives_the_reason_and_no_count(kafka, topic, registry):
    rules = {"domainRules": [{"type": "ENCRYPT", "mode": "WRITEREAD", "tags": ["PII"]}]}
    tags = {"tags": {"A.id": ["PII"]}}
    frame = registry.add(record("A", id="string"), ruleSet=rules, metadata=tags)
    kafka.create(topic)
    kafka.produce(topic, [{"value": frame + b"\x08%04d" % n} for n in range(5000)])
    flags = ["--schema-registry", registry.url, "--symbol", "value:id"]
    done = streamest("probe", topic, "--brokers", kafka.address, *flags)
    assert "(encrypted: 5,000): a rule of the schema encrypts that member" in done.stderr
    assert "100% of the records (5,000 of 5,000)" in done.stdout
    assert "distinct" not in done.stdout
