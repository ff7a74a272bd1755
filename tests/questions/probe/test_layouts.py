"""Keys that people can read: those of a real Kafka Streams app, of Kafka, and of Debezium."""

import json
import random
import re
import time
import zlib

import pytest
from confluent_kafka import TopicPartition

from tests.support import node
from tests.support.waiting import wait_until
from tests.support.worker import streamest

pytestmark = pytest.mark.xdist_group("layouts")

USERS, RECORDS, DAY = 500, 12_000, 86_400_000
LAYOUTS = {
    "shop-windowed": ("windowed", "key[:-8]"),
    "shop-app-windows-changelog": ("window_store", "key[:-12]"),
    "shop-app-pairs-this-join-store-changelog": ("window_store", "key[:-12]"),
    "shop-app-sessions-changelog": ("session", "key[:-16]"),
    "shop-app-pairs-left-shared-join-store-changelog": ("outer_join_store", "key[9:]"),
    "shop-app-owners-subscription-store-changelog": ("foreign_key_store", "key[4:len]"),
}


def run(kafka, *words):
    done = streamest(*words, "--brokers", kafka.address)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) if "--json" in words else " ".join(done.stdout.split())


@pytest.fixture(scope="module")
def shop(kafka, tmp_path_factory):
    """A day in which one user has 5% of the records."""
    draw, start = random.Random(0), int(time.time()) * 1000 - DAY
    users = ["whale" if n % 20 == 0 else f"user-{draw.randrange(USERS)}" for n in range(RECORDS)]
    times = range(start, start + DAY, DAY // RECORDS)
    for name in "shop", "shop-other", "shop-orders", "shop-windowed":
        kafka.create(name, 3)
    java = {"partitioner": "murmur2_random"}
    visits = zip(users, times, strict=True)
    kafka.produce("shop", ({"key": k, "value": "v", "timestamp": t} for k, t in visits), java)
    orders = ({"key": f"order-{n}", "value": user} for n, user in enumerate(users))
    kafka.produce("shop-orders", orders, java)
    with node.streams_app("KeyLayouts", kafka.address, "shop", tmp_path_factory.mktemp("app")):
        for name in LAYOUTS:
            wait_until(lambda name=name: len(kafka.read(name)) >= RECORDS, name, 120, pause=1)
    return kafka


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_placement_proves_each_layout_and_finds_the_busy_user(shop, name):
    layout, symbol = LAYOUTS[name]
    found, text = run(shop, "probe", name, "--json"), run(shop, "probe", name)
    assert (found["layout"]["name"], found["layout"]["symbol"]) == (layout, symbol)
    (hot,) = found["layout"]["hot"]
    assert hot["symbol"] == "whale"
    assert hot["share_low"] - 0.005 < 0.05 < hot["share_high"] + 0.005
    assert (found["partitioners"]["murmur2"], found["schema_ids"]) == (1, [])
    assert found["shapes"][0]["shape"].startswith("user-9+ and a")
    assert "hot" in found["attention"]
    assert f"--symbol '{symbol}'" in text
    assert not re.search("no default|hex:|schema", text)

    inner = run(shop, "probe", name, "--json", "--symbol", symbol)
    assert (inner["distinct"], inner["hot"][0]["symbol"]) == (USERS + 1, "whale")
    assert inner["hot"][0]["share"] == pytest.approx(0.05, abs=0.002)


def test_keys_that_begin_with_their_time_are_no_change(shop):
    found = run(shop, "history", "shop-app-pairs-left-shared-join-store-changelog", "--json")
    assert sum(window["verdict"] == "normal" for window in found["windows"]) > 20
    assert found["changes"] == []


def test_a_hot_key_reads_as_its_text_and_its_window(shop):
    last = max(shop.read("shop-windowed"), key=lambda record: record.timestamp())
    shop.create("shop-stuck", 3)
    records = [*shop.read("shop-windowed")[::4], *[last] * 500]
    shop.produce(
        "shop-stuck", ({"key": r.key(), "value": "v", "partition": r.partition()} for r in records)
    )
    start = time.strftime("%Y-%m-%d %H:%M", time.gmtime(int.from_bytes(last.key()[-8:]) // 1000))
    words = f'"{last.key()[:-8].decode()}" in the window from {start} UTC'
    assert f"hot keys {words} has" in run(shop, "probe", "shop-stuck")
    assert run(shop, "probe", "shop-stuck", "--json")["hot"][0]["reading"] == words
    hidden = run(shop, "probe", "shop-stuck", "--hide-keys")
    hidden += json.dumps(run(shop, "probe", "shop-stuck", "--hide-keys", "--json"))
    assert not re.search("user|whale|hex:", hidden)


def test_bytes_that_only_look_like_a_window_are_not_called_one(kafka, topic, probe):
    kafka.create(topic, 3)
    keys = (b"user-%d" % (n % 100) + (1_790_000_000_000 + n).to_bytes(8) for n in range(3000))
    kafka.produce(topic, ({"key": key, "value": "v"} for key in keys))
    assert (probe()["layout"], probe()["partitioners"]["crc32"]) == (None, 1)


def test_a_small_number_behind_the_placed_part_is_no_window(kafka, topic, probe):
    kafka.create(topic, 3)
    tenants = [b"tenant-%d" % (n % 100) for n in range(3000)]
    keys = (
        {"key": t + n.to_bytes(8), "partition": zlib.crc32(t) % 3} for n, t in enumerate(tenants)
    )
    kafka.produce(topic, keys)
    assert probe()["layout"] is None


def test_a_busy_group_is_found_in_consumer_offsets(kafka, topic):
    kafka.create(topic, 2)
    for group, commits in ("busy group", 1500), *((f"calm-{n}", 5) for n in range(5)):
        consumer = kafka.consumer(group_id=group)
        for offset in range(commits):
            consumer.commit(offsets=[TopicPartition(topic, 1, offset)], asynchronous=False)
        consumer.close()
    recent = "probe", "__consumer_offsets", "--since", "5m"
    text = run(kafka, *recent)
    assert f'"busy group" on topic {topic}, partition 1 has' in text
    assert re.search(r'hot groups [^:]*"busy group" has about', text)
    by_group = run(kafka, *recent, "--symbol", "key[4:len]", "--json")
    assert "busy group" in [hot["symbol"] for hot in by_group["hot"]]
    assert by_group["skipped"] == {}


@pytest.mark.parametrize("fields", [1, 30])
def test_debeziums_key_shows_its_payload(kafka, topic, probe, fields):
    columns = [{"type": "int32", "optional": False, "field": "payload"}] * fields
    schema = {"type": "struct", "fields": columns, "name": "db.inventory.customers.Key"}
    keys = ({"schema": schema, "payload": {"id": n if n % 2 else 1}} for n in range(400))
    kafka.create(topic)
    kafka.produce(
        topic, ({"key": json.dumps(k, separators=(",", ":")), "value": "v"} for k in keys)
    )
    text = probe(text=True)
    assert re.search(r'hot keys \{"schema":…,"payload":\{"id":1\}\} #\w+ has 50', text)
    assert 'shape {"schema":…,"payload":{"id":9+}}' in text
