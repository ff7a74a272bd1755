"""`streamest compare`, on real Kafka."""

import json
import re
import threading
import time

import pytest

import streamest as api
from tests.support.schemas import varint
from tests.support.worker import streamest

JAVA = {"partitioner": "murmur2_random"}


@pytest.fixture
def compare(kafka, topic):
    """Writes two topics if it is given their keys. It gives the JSON, and the text in one line."""

    def run(left=None, right=None, *flags, partitions=(6, 6), producers=(JAVA, JAVA)):
        names = f"{topic}-a", f"{topic}-b"
        for name, keys, count, how in zip(names, (left, right), partitions, producers, strict=True):
            if keys is not None:
                kafka.create(name, count)
                kafka.produce(name, ({"key": key, "value": "v"} for key in keys), how)
        asked = "compare", *names, "--brokers", kafka.address, *flags
        text, found = streamest(*asked), streamest(*asked, "--json", "--check")
        assert text.returncode == 0, text.stderr
        result = json.loads(found.stdout)
        assert found.returncode == (3 if result["attention"] else 0)
        return result, " ".join((text.stdout + text.stderr).split())

    return run


def counts(found):
    return found["both"], found["only_left"], found["only_right"]


def ids(numbers):
    return [f"id-{n}" for n in numbers]


def test_a_mirror_with_as_many_records_and_keys_may_have_other_keys(kafka, topic, compare):
    found, text = compare(ids(range(20_000)) * 2, ids(range(998, 20_998)) * 2)
    assert (found["left"]["distinct"], found["right"]["distinct"]) == (20_000, 20_000)
    assert counts(found) == (19_002, 998, 998)
    assert (found["exact"], found["same_partition_ratio"]) == (True, 1)
    assert found["attention"] == ["only_left", "only_right"]
    for side, name, its in ("left", "a", range(998)), ("right", "b", range(20_000, 20_998)):
        keys = {
            (r.partition(), r.offset()): r.key().decode() for r in kafka.read(f"{topic}-{name}")
        }
        assert len(found[side]["examples"]) == 3
        for each in found[side]["examples"]:
            assert each["symbol"] == keys[each["partition"], each["offset"]] in ids(its)
            assert f'"{each["symbol"]}"' in text
    assert "shapes" not in text
    hidden, words = compare(None, None, "--hide-keys")
    assert "id-" not in json.dumps(hidden) + words
    assert counts(hidden) == counts(found)


def test_the_same_ids_under_two_schemas_match_only_without_the_schema_id(compare):
    left, right = ([s.to_bytes(5) + b"\x0eid-%04d" % n for n in range(1000)] for s in (21, 34))
    found, text = compare(left, right)
    assert (counts(found), found["same_partition_ratio"]) == ((0, 1000, 1000), None)
    assert "schema 21 + 8 bytes schema 34 + 8 bytes" in text
    assert re.search("21 in A, and 34 in B.* --strip-schema-id", text)
    found, text = compare(None, None, "--strip-schema-id")
    assert counts(found) == (1000, 0, 0)
    assert found["same_partition_ratio"] == pytest.approx(1 / 6, abs=0.05)


def test_java_and_librdkafka_put_the_same_keys_in_other_partitions(kafka, topic, compare):
    found, text = compare(ids(range(1000)), ids(range(1000)), producers=(JAVA, {}))
    left, right = ({(r.key(), r.partition()) for r in kafka.read(f"{topic}-{x}")} for x in "ab")
    assert counts(found) == (1000, 0, 0)
    assert found["same_partition_ratio"] == len(left & right) / 1000
    assert found["attention"] == ["other_partitions"]
    assert re.search("A placed by Java's .* B placed by librdkafka's .* same partitioner", text)


def test_another_number_of_partitions_is_named_as_the_cause(compare):
    assert (
        "same number of partitions" in compare(ids(range(99)), ids(range(99)), partitions=(2, 3))[1]
    )


def test_other_spellings_are_set_side_by_side_and_each_side_may_have_its_symbol(compare):
    found, text = compare(ids(range(100, 600)), [f'"{key}"' for key in ids(range(100, 600))])
    assert counts(found) == (0, 500, 500)
    assert 'shapes A B id-9{3} "id-9{3}"' in text
    assert "pass --symbol key --other-symbol key:." in text
    assert counts(compare(None, None, "--other-symbol", "key[1:-1]")[0]) == (500, 0, 0)


def test_only_a_true_copy_passes_the_check(compare):
    assert compare(ids(range(50)), ids(range(50)))[0]["attention"] == []
    found, text = compare(None, None, "--symbol", "header:typo")
    assert (counts(found), found["attention"]) == ((0, 0, 0), ["no_symbol"])
    assert "Skipped 50 records" in text


def test_since_and_partition_choose_the_records_of_both(kafka, topic):
    old = int(time.time() * 1000) - 7_200_000
    kafka.create(topic, 2)
    kafka.produce(topic, [{"key": "old", "value": "new", "timestamp": old, "partition": 0}])
    kafka.produce(topic, [{"key": "new", "value": "new", "partition": n} for n in (0, 1)])
    with api.connect(kafka.address) as cluster:
        everything = cluster.compare(topic, topic, other_symbol="value")
        recent = cluster.compare(topic, topic, other_symbol="value", since="1h")
        assert (everything.only_left, everything.left.examples[0].symbol) == (1, "old")
        assert (recent.only_left, recent.both, recent.left.records) == (0, 1, 2)
        assert cluster.compare(topic, topic, partition=1).right.records == 1
        with pytest.raises(api.ReadError, match="did you mean"):
            cluster.compare(topic, f"{topic}x")
        stop = threading.Event()
        with pytest.raises(api.Interrupted):
            cluster.compare(topic, topic, stop=stop, progress=lambda *_: stop.set())


def test_the_second_topic_may_be_in_another_cluster(kafka, three, topic, tmp_path):
    for cluster, keys in (kafka, range(100)), (three, range(1, 100)):
        cluster.create(topic, 3)
        cluster.produce(topic, ({"key": key, "value": "v"} for key in ids(keys)))
    (file := tmp_path / "other.properties").write_text(f"bootstrap.servers={three.address}")
    threads = threading.active_count()
    with api.connect(kafka.address) as cluster:
        for other in {"other_brokers": three.address}, {"other_client_config": file}:
            found = cluster.compare(topic, topic, **other)
            assert (found.both, found.only_right, found.left.examples[0].symbol) == (99, 0, "id-0")
    assert threading.active_count() <= threads


def test_a_string_in_a_field_matches_a_plain_key_wherever_it_is(kafka, topic, compare):
    orders = (json.dumps({"owner": key}) for key in [*ids(range(300)), "é\\"])
    kafka.create(f"{topic}-a", 4)
    kafka.produce(f"{topic}-a", ({"key": str(n), "value": v} for n, v in enumerate(orders)))
    flags = "--symbol", "value:owner", "--other-symbol", "key"
    found, text = compare(None, [*ids(range(300)), "é\\"], *flags)
    assert (counts(found), found["attention"]) == ((301, 0, 0), [])
    assert ("must repartition" in text, "same number" in text) == (True, False)


def test_keys_that_go_to_any_partition_do_not_pass_for_placed_alike(compare):
    anywhere = {"partitioner": "random", "sticky.partitioning.linger.ms": 0}
    keys = ids(range(100)) * 200  # With 50, two partitioners could not be ruled out.
    found, text = compare(keys, keys, producers=(anywhere, anywhere))
    assert (found["split_ratio"], found["attention"]) == (1, ["split"])
    assert "A placed by no hash of the key" in text


def test_one_partition_proves_nothing_about_where_keys_are(compare):
    keys = ids(range(1000))
    found, text = compare(keys, keys, "--partition", "0", producers=(JAVA, {}))
    assert found["same_partition_ratio"] is None
    assert re.search("B placed by librdkafka's .* may be in a partition that was not read", text)


@pytest.mark.parametrize(
    ("spell", "flags"),
    [
        (lambda n: b'{"id":%d}' % n, "--symbol key --other-symbol key:id"),
        (lambda n: b'"%d"' % n, "--symbol key --other-symbol key:."),
    ],
)
def test_the_flags_that_match_an_id_in_json_are_named(compare, spell, flags):
    _, text = compare([b"%d" % n for n in range(500)], map(spell, range(500)))
    assert f"pass {flags}" in text
    assert counts(compare(None, None, *flags.split())[0]) == (500, 0, 0)


@pytest.mark.parametrize(
    ("spell", "advice"),
    [
        (lambda n: n.to_bytes(8), "streamest cannot convert binary Longs"),
        (lambda n: b"\0\0\0\0\7" + varint(n), "--other-symbol key:FIELD --schema-registry URL"),
    ],
)
def test_an_id_in_a_binary_form_gets_advice(compare, spell, advice):
    assert advice in compare([b"%d" % n for n in range(500)], map(spell, range(500)))[1]
