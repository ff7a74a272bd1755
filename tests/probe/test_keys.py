"""What `probe` says of the keys' shapes and partitions."""

import random
import re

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
    kafka.produce(topic, (each | {"partition": n % 4} for n, each in enumerate(users(4000, 500))))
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
