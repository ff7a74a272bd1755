import random

import pytest

from streamest.sketches.partitioners import NAMES, PlacingRule, numbers_of, partitioners, rules_of

KEYS = [b"user-%d" % n for n in range(1000)]
NONE = {"murmur2": 0, "crc32": 0, "fnv1a": 0}


def placed(keys, name, partitions):
    return [(key, PlacingRule(name, partitions).partition_of(key)) for key in keys]


@pytest.mark.parametrize(
    ("name", "key", "hashed"),
    [
        ("murmur2", b"21", -973932308 & 0x7FFFFFFF),  # from Kafka's UtilsTest
        ("murmur2", b"a-little-bit-long-string", -985981536 & 0x7FFFFFFF),
        ("murmur2", b"abc", 479470107),
        ("crc32", b"123456789", 0xCBF43926),  # the standard check value
        ("fnv1a", b"kafka", 0x0D33C4E1),  # from Go's hash/fnv, by way of librdkafka's tests
        ("fnv1a", b"1234", 0x023BDD03),
        ("fnv1a", b"foobar", 2**32 - 0xBF9CF968),  # Sarama drops the sign of an int32
        ("fnv1a_masked", b"foobar", 0xBF9CF968 & 0x7FFFFFFF),  # as kafka-go's ReferenceHash has it
        ("fnv1a_unsigned", b"foobar", 0xBF9CF968),
        ("crc32_signed", b"123456789", 2**32 - 0xCBF43926),
        ("crc32_masked", b"123456789", 0x4BF43926),
    ],
)
def test_the_hashes_have_their_published_values(name, key, hashed):
    for count in 7, 12, 1_000_003:
        assert PlacingRule(name, count).partition_of(key) == hashed % count


@pytest.mark.parametrize("partitions", [2, 3, 12, 200])
def test_two_partitioners_get_their_shares_and_the_third_gets_none(partitions):
    pairs = placed(KEYS, "murmur2", partitions) * 7 + placed(KEYS, "crc32", partitions) * 3
    found = partitioners(pairs, partitions)
    assert found == pytest.approx({"murmur2": 0.7, "crc32": 0.3, "fnv1a": 0}, abs=0.01)
    assert found["fnv1a"] == 0


def test_kafka_gos_own_case_of_a_signed_crc32():
    assert PlacingRule("crc32_signed", 3).partition_of(b"boop") == 1


def test_a_hot_key_that_two_partitioners_agree_on_blames_neither():
    pairs = placed(KEYS, "murmur2", 4)
    hot = min(set(pairs) & set(placed(KEYS, "crc32", 4)))
    assert partitioners(pairs + [hot] * 5000, 4) == {"murmur2": 1, "crc32": 0, "fnv1a": 0}


@pytest.mark.parametrize("partitions", [1, 2, 6, 64])
def test_a_placement_of_the_producers_own_is_nobodys(partitions):
    none = NONE
    assert partitioners([(key, n % partitions) for n, key in enumerate(KEYS)], partitions) == none
    assert partitioners([(key, 0) for key in KEYS], partitions) == none
    for draw in map(random.Random, range(50)):
        pairs = [(key, draw.randrange(partitions)) for key in KEYS[: draw.randrange(300)]]
        assert partitioners(pairs, partitions) == none


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("before", "after"), [(3, 6), (4, 5), (4, 6), (12, 200)])
def test_added_partitions_are_no_second_partitioner(name, before, after):
    pairs = placed(KEYS, name, before) + placed(KEYS, name, after)
    expected = {(name, before): 0.5, (name, after): 0.5}
    assert rules_of(pairs, after) == pytest.approx(expected, abs=0.01)
    assert partitioners(pairs, after) == NONE | {name: 1}


def test_the_legacy_hash_is_that_of_kafkajs():
    """The numbers are from KafkaJS 2.2.4."""
    hashes = {
        b"a": 1337597815,
        b"ab": 461407235,
        b"abc": 1545667907,
        b"abcd": 7668264,
        b"user-12345": 258828504,
        b"0f8fad5b-d9cb-469f-a165-70867728950e": 1446929917,
        "größe-ü".encode(): 1849748096,
        bytes([255, 254, 253, 252, 251, 0]): 1473972405,
    }
    assert numbers_of(list(hashes))["kafkajs_legacy"].tolist() == list(hashes.values())
