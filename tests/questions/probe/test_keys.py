"""What `probe` says of the keys' shapes and partitions."""

import ctypes
import json
import random
import re
import zlib

import pytest
from confluent_kafka import murmur2
from confluent_kafka.admin import NewPartitions

from tests.support.waiting import wait_until
from tests.support.worker import streamest

JAVA = {"partitioner": "murmur2_random", "batch.size": 16_384}
READS = pytest.mark.parametrize(
    ("flags", "sampled"), [((), False), (("--full",), False), (("--max-records", "9600"), True)]
)


def users(count, keys=4000, seed=0, **more):
    draw = random.Random(seed)
    return [{"key": f"user-{draw.randrange(keys):06}", "value": "v", **more} for _ in range(count)]


def every_key(keys, value="v"):
    return [{"key": f"key-{n}", "value": value} for n in range(keys)]


def grow(kafka, topic, partitions):
    kafka.admin.create_partitions([NewPartitions(topic, partitions)])[topic].result()
    wait_until(lambda: kafka._answers(topic, partitions), "the new partitions")


def homes(kafka, topic):
    found = {}
    for record in kafka.read(topic):
        found.setdefault(record.key(), []).append(record)
    return found


@READS
def test_two_partitioners_are_named_with_their_shares(kafka, topic, probe, flags, sampled):
    kafka.create(topic, 12)
    kafka.produce(topic, users(28_000), JAVA)
    kafka.produce(topic, users(12_000, seed=1), {"partitioner": "consistent_random"})
    found, text = probe(*flags), probe(*flags, text=True)
    assert found["sampled"] is sampled
    shares = {"murmur2": 0.7, "crc32": 0.3, "fnv1a": 0}
    assert found["partitioners"] == pytest.approx(shares, abs=0.2 if sampled else 0.03)
    assert found["partitioners"]["fnv1a"] == 0
    recurring = [records for records in homes(kafka, topic).values() if len(records) > 1]
    true = sum(len({r.partition() for r in each}) > 1 for each in recurring) / len(recurring)
    if sampled:
        assert 0.3 < found["split_ratio"] < true
    else:
        assert found["split_ratio"] == pytest.approx(true, abs=1e-6)
    assert found["shapes"] == [{"shape": "user-9{6}", "share": 1}]
    assert re.search(r"shape user-9\{6\} .* Java's .* librdkafka's .* split keys", text)
    assert ("recur in the sample are" in text) is sampled
    assert "Different partitioners wrote" in text


def test_placement_is_only_of_the_key_and_of_the_partitions_read(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, users(2000, 500), {"partitioner": "fnv1a_random"})
    found = probe()
    assert found["partitioners"] == {"murmur2": 0, "crc32": 0, "fnv1a": 1}
    assert found["split_ratio"] == 0
    one = probe("--partition", "2")
    assert (one["partitioners"], one["split_ratio"]) == (found["partitioners"], None)
    for symbol in "value", "key[5:]":
        other = probe("--symbol", symbol)
        assert (other["partitioners"], other["split_ratio"]) == (None, None)
        assert other["partitions"][0]["hot"] is None
        assert not re.search("placed|split", probe("--symbol", symbol, text=True))
    assert other["shapes"] == [{"shape": "9{6}", "share": 1}]


def test_a_placement_of_the_producers_own_blames_nobody(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(
        topic, (each | {"partition": int(each["key"][5:]) % 4} for each in users(4000, 500))
    )
    text = probe(text=True)
    assert "placed by no default partitioner" in text
    assert "Different partitioners" not in text
    assert set(probe()["partitioners"].values()) == {0}


@pytest.mark.parametrize("flags", [(), ("--full",)])
def test_keys_that_were_deleted_after_partitions_were_added_are_stale(kafka, topic, probe, flags):
    kafka.create(topic, 3, cleanup_policy="compact")
    kafka.produce(topic, every_key(1000), JAVA)
    grow(kafka, topic, 6)
    kafka.produce(topic, every_key(1000) + every_key(400, None), JAVA)
    deleted = [records for records in homes(kafka, topic).values() if len(records) == 3]
    stale = sum(len({record.partition() for record in each}) > 1 for each in deleted)
    found, text = probe(*flags), probe(*flags, text=True)
    assert 150 < stale < 250
    assert (found["live"], found["stale_low"], found["stale_high"]) == (600 + stale, stale, stale)
    assert found["partitioners"] == {"murmur2": 1, "crc32": 0, "fnv1a": 0}
    assert f"{stale} of those are stale copies in another partition" in text
    assert "partitions were added" in text
    assert "Different partitioners" not in text
    assert "only the records written in that time" in probe("--since", "1h", *flags, text=True)
    assert probe("--partition", "0", *flags)["stale_high"] is None
    table = streamest("probe", "--match", topic, "--brokers", kafka.address, *flags).stdout
    assert f"{600 + stale} keys live; {stale} may be stale" in table


def test_keys_that_came_back_after_partitions_were_added_are_not_stale(kafka, topic, probe):
    kafka.create(topic, 3)
    kafka.produce(topic, every_key(1000) + every_key(400, None), JAVA)
    grow(kafka, topic, 6)
    kafka.produce(topic, every_key(1000), JAVA)
    found = probe()
    assert (found["live"], found["stale_low"], found["stale_high"]) == (1000, 0, 0)


def test_a_copy_only_may_be_stale_if_two_partitioners_wrote(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, every_key(1000), JAVA)
    kafka.produce(topic, every_key(400, None), {"partitioner": "consistent_random"})
    found = probe()
    assert (found["stale_low"], found["stale_high"]) == (0, found["live"] - 600)
    assert f"{found['stale_high']} of those may be stale" in probe(text=True)


def test_the_key_behind_a_large_partition_is_named(kafka, topic, probe):
    key = "\x1b[2Jwhale"
    records = users(38_650, 10**6) + [{"key": key, "value": "v"}] * 350
    random.Random(0).shuffle(records)
    kafka.create(topic, 200)
    kafka.produce(topic, records, JAVA)
    everything = kafka.read(topic)
    (number,) = {record.partition() for record in everything if record.key() == key.encode()}
    beside = [record for record in everything if record.partition() == number]
    for flags, error in ((), 1e-6), (("--full",), 1e-6), (("--max-records", "9600"), 0.1):
        found = probe(*flags)
        (hot,) = found["partitions"][number]["hot"]
        assert hot["symbol"].encode() == beside[hot["offset"]].key() == key.encode()
        assert hot["share"] == pytest.approx(350 / len(beside), abs=error)
        assert sum(bool(each["hot"]) for each in found["partitions"]) == 1
        assert rf'large partitions {number}: "\x1b[2Jwhale" has' in probe(*flags, text=True)
    kafka.delete(topic)


@READS
def test_two_schema_ids_are_named(kafka, topic, probe, flags, sampled):
    kafka.create(topic, 2)
    keys = [schema.to_bytes(5) + b"\x10cust%04d" % n for n in range(1000) for schema in (17, 23)]
    kafka.produce(topic, ({"key": key, "value": "v"} for key in keys * 10))
    assert (probe(*flags)["schema_ids"], probe(*flags)["sampled"]) == ([17, 23], sampled)
    assert re.search("schema ids 17 and 23.* --strip-schema-id", probe(*flags, text=True))
    assert not re.search("schema ids|placed", probe("--strip-schema-id", *flags, text=True))


def test_a_binary_hot_key_is_read_out_and_longs_are_no_schemas(kafka, topic, probe):
    kafka.create(topic)
    keys = [(1_700_000_000_000 + 40_001 * n).to_bytes(8) for n in range(2000)]
    keys += [(42).to_bytes(8), (17).to_bytes(5) + b"\x0aguest"] * 200
    kafka.produce(topic, ({"key": key, "value": "v"} for key in keys))
    text = probe(text=True)
    assert '"hex:000000000000002a" (likely the Long 42) has' in text
    assert '(likely the Avro string "guest" of schema 17) has' in text
    assert "schema ids" not in text
    assert "the Long 42" in {hot["reading"] for hot in probe()["hot"]}


def test_one_stray_tombstone_among_many_records_is_not_overlooked(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, every_key(30_000), JAVA)
    elsewhere = (murmur2(b"key-0", 4) + 1) % 4
    kafka.produce(topic, [{"key": "key-0", "partition": elsewhere}])
    found = probe()
    assert (found["live"], found["stale_low"], found["stale_high"]) == (30_000, 0, 1)


@pytest.mark.parametrize("flags", [(), ("--full",)])
@pytest.mark.parametrize(("keyless", "share"), [(28_000, 0.033), (3000, 0.2)])
def test_a_keys_share_of_a_partition_counts_its_keyless_records(
    kafka, topic, probe, flags, keyless, share
):
    kafka.create(topic, 3)
    keys = [None] * keyless + [key for n in range(1000) for key in ("x", str(n))]
    kafka.produce(topic, ({"key": key, "value": "v" * 50, "partition": 0} for key in keys))
    found = probe(*flags)
    assert [hot["share"] for hot in found["partitions"][0]["hot"]] == [share] * (share >= 0.1)
    assert f'"x" has {share:.1%} of the records' in probe(*flags, text=True)


def _fnv1a(key):
    hashed = 0x811C9DC5
    for byte in key:
        hashed = (hashed ^ byte) * 16_777_619 % 2**32
    return hashed


GO_HASHES = {
    "fnv1a_masked": lambda key: _fnv1a(key) & 0x7FFFFFFF,
    "fnv1a_unsigned": _fnv1a,
    "crc32_signed": lambda key: abs(ctypes.c_int32(zlib.crc32(key)).value),
}


@pytest.mark.parametrize("name", GO_HASHES)
def test_the_other_hashes_of_gos_clients_are_known(kafka, topic, probe, name):
    kafka.create(topic, 6)
    placed = (r | {"partition": GO_HASHES[name](r["key"].encode()) % 6} for r in users(4000, 500))
    kafka.produce(topic, placed)
    assert probe()["partitioners"] == {"murmur2": 0, "crc32": 0, "fnv1a": 0, name: 1}
    assert not re.search("added|Different|over", probe(text=True))


def test_added_partitions_are_blamed_only_where_keys_are_split(kafka, topic, probe):
    kafka.create(topic, 3)
    kafka.produce(topic, every_key(2000)[:1000], JAVA)
    grow(kafka, topic, 6)
    kafka.produce(topic, every_key(2000)[1000:], JAVA)
    assert "over 3 partitions" in (text := probe(text=True))
    assert "were added" not in text


def test_round_robin_is_told_from_a_random_choice(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, (each | {"partition": n % 4} for n, each in enumerate(users(4000, 500))))
    assert probe()["partitioners"] == {"murmur2": 0, "crc32": 0, "fnv1a": 0, "round_robin": 1}
    assert "placed by round robin split keys" in probe(text=True)
    kafka.produce(topic, users(4000, 500), {"partitioner": "random"})
    kafka.produce(topic, users(100, 500, partition=0))
    assert "placed by no hash of the key" in probe(text=True)


def table_of(kafka, topic):
    return streamest("probe", "--match", topic, "--brokers", kafka.address).stdout


def test_the_table_notes_split_keys(kafka, topic, probe):
    kafka.create(topic, 6)
    kafka.produce(topic, every_key(1000), JAVA)
    kafka.produce(topic, every_key(1000))
    assert f"{probe()['split_ratio']:.0%} split keys" in table_of(kafka, topic)
    assert probe()["attention"] == ["split"]


def test_the_table_notes_a_key_that_has_half_of_its_partition(kafka, topic, probe):
    kafka.create(topic, 128)
    others = [r for r in every_key(20_000) if murmur2(r["key"].encode(), 128) != murmur2(b"x", 128)]
    beside = [r for r in every_key(20_000) if murmur2(r["key"].encode(), 128) == murmur2(b"x", 128)]
    kafka.produce(topic, others + beside[:96] + [{"key": "x", "value": "v"}] * 104, JAVA)
    assert f"one key has 52% of partition {murmur2(b'x', 128)}" in table_of(kafka, topic)
    assert '"x" has 52% of its records' in probe(text=True)
    kafka.delete(topic)


def test_the_table_notes_empty_partitions_and_a_few_repeats(kafka, topic, probe):
    kafka.create(topic, 3)
    kafka.produce(topic, every_key(300) + every_key(3), JAVA)
    grow(kafka, topic, 6)
    assert "3 repeats of a key, 3 of 6 partitions empty" in table_of(kafka, topic)
    assert "3 records repeat a key" in probe(text=True)


@READS
def test_hidden_keys_are_in_neither_the_text_nor_the_json(kafka, topic, probe, flags, sampled):
    records = users(28_000) + [{"key": "whale", "value": "v"}] * 12_000
    records += [{"key": b"\x0awhale", "value": "v" * 3000}] * 300
    random.Random(0).shuffle(records)
    kafka.create(topic, 4)
    kafka.produce(topic, records, JAVA)
    shown, hidden = probe(*flags), probe(*flags, "--hide-keys")
    assert {"whale", "hex:0a7768616c65", "\nwhale"} & {e["symbol"] for e in shown["heavy"]} > {
        "whale"
    }
    assert hidden["hot"] == [each | {"symbol": None, "digest": None} for each in shown["hot"]]
    assert hidden["sampled"] is sampled
    everything = json.dumps(hidden) + probe(*flags, "--hide-keys", text=True)
    assert not re.search("whale|user|hex:|7768", everything.replace(topic, ""))


def test_advice_names_no_member_of_a_hidden_key(kafka, topic, probe):
    kafka.create(topic)
    kafka.produce(topic, [{"key": '{"alice@example.com":1}', "value": "v"}] * 9)
    assert "alice" in probe("--symbol", "key:id", text=True)
    assert "alice" not in probe("--symbol", "key:id", "--hide-keys", text=True)


@pytest.mark.parametrize("flags", [(), ("--full",)])
def test_top_names_the_busiest_and_a_few_symbols_are_listed_anyway(kafka, topic, probe, flags):
    kafka.create(topic, 3)
    numbers = [*range(5000), *range(12)]
    kafka.produce(topic, ({"key": f"id-{n}", "headers": {"zone": str(n % 4)}} for n in numbers))
    top = {each["symbol"]: each["records"] for each in probe("--top", 12, *flags)["top"]}
    assert top == {f"id-{n}": 2 for n in range(12)}
    assert probe(*flags)["top"] == []
    assert '"3" has 1,253 records' in probe("--symbol", "header:zone", *flags, text=True)
    assert "id-7" not in probe("--top", 12, "--hide-keys", *flags, text=True)


def test_top_of_a_sample_is_scaled_up_to_the_topic(kafka, topic, probe):
    kafka.create(topic, 3)
    records = (
        {"key": "whale" if n % 5 == 0 else str(n), "value": "v" * 50} for n in range(300_000)
    )
    kafka.produce(topic, records, {"batch.size": 16_384})
    (whale,) = probe("--top", 3)["top"]
    assert whale["records"] == pytest.approx(60_000, rel=0.1)


@pytest.mark.parametrize(
    ("spelling", "strays"),
    [("customer-{}", None), ("{}", 300), ('"customer-{}"', 300), ("user-{}", 300)],
)
def test_tombstones_of_another_shape_are_named(kafka, topic, probe, spelling, strays):
    kafka.create(topic, 2, cleanup_policy="compact")
    values = [{"key": f"customer-{n}", "value": "v"} for n in range(1000, 3000)]
    kafka.produce(topic, values + [{"key": spelling.format(n)} for n in range(300)])
    assert probe().get("stray_tombstones") == strays
    assert ("match no key that has a value" in probe(text=True)) == bool(strays)


def test_empty_keys_are_left_out_of_the_placement(kafka, topic, probe):
    kafka.create(topic, 6)
    records = ({"key": f"user-{n % 999}" if n % 2 else "", "value": "v"} for n in range(9000))
    kafka.produce(topic, records, {"sticky.partitioning.linger.ms": 0})
    found = probe()
    assert found["partitioners"] == {"murmur2": 0, "crc32": 1, "fnv1a": 0}
    assert found["split_ratio"] == 0
