"""`compare` on tables, mirrors and joins, on real Kafka."""

import json
import time

import pytest

import streamest as api
from tests.support.worker import streamest

UPDATES = [(f"id-{n}", f"{n} v{version}") for version in range(5) for n in range(1000)]
DELETES = [(f"id-{n}", None) for n in range(100)]


@pytest.fixture(scope="module")
def cluster(kafka):
    with api.connect(kafka.address) as connected:
        yield connected


@pytest.fixture
def compare(kafka, cluster, topic):
    def run(left, right, policy="delete"):
        for name, pairs, its in (f"{topic}-a", left, "delete"), (f"{topic}-b", right, policy):
            kafka.create(name, 3, cleanup_policy=its)
            kafka.produce(name, ({"key": key, "value": value} for key, value in pairs))
        return cluster.compare(f"{topic}-a", f"{topic}-b")

    return run


def test_an_exact_mirror_passes(compare):
    found = compare(UPDATES + DELETES, UPDATES + DELETES)
    assert found.is_copy
    assert found.both == 900
    assert found.attention == ()


def test_deleted_keys_are_not_in_both(compare):
    found = compare(UPDATES, UPDATES + [(key, None) for key, _ in UPDATES[:1000]])
    assert found.both == 0
    assert found.attention == ("only_left",)


def test_a_mirror_that_lost_deletes_has_keys_of_its_own(compare):
    found = compare(UPDATES + DELETES, UPDATES)
    assert found.only_right == 100
    assert {each.symbol for each in found.right.examples} < {key for key, _ in DELETES}


def test_a_mirror_that_lost_the_latest_updates_fails_and_names_some(compare, kafka, topic):
    found = compare(UPDATES, UPDATES[:-300], policy="compact")
    assert found.other_values == 300
    assert found.other_counts is None
    names = [each.symbol for each in found.other_value_examples]
    assert len(names) == 3
    assert set(names) < {key for key, _ in UPDATES[-300:]}
    done = streamest("compare", f"{topic}-a", f"{topic}-b", "--brokers", kafka.address, "--check")
    assert done.returncode == 3
    assert f'"{names[0]}"' in done.stdout


def test_a_mirror_that_lost_earlier_records_has_other_counts(compare):
    found = compare(UPDATES, UPDATES[:2000] + UPDATES[3000:])
    assert found.attention == ("other_counts",)
    assert found.other_counts == 1000
    assert len(found.other_count_examples) == 3


def test_a_compacted_copy_passes_without_its_deleted_keys(compare):
    found = compare(UPDATES + DELETES, UPDATES[-900:], policy="compact")
    assert found.is_copy
    assert found.attention == ()


def test_a_join_passes_although_its_values_and_counts_differ(compare):
    found = compare(UPDATES, [(key, f"address of {key}") for key, _ in UPDATES[:1000]])
    assert not found.is_copy
    assert found.attention == ()


def test_the_last_hour_of_a_stream_can_be_set_against_a_whole_table(kafka, topic):
    old = round(1000 * time.time()) - 7_200_000
    table = [{"key": key, "value": value, "timestamp": old} for key, value in UPDATES[:1000]]
    stream = table[:500] + [{"key": key, "value": "order"} for key, _ in UPDATES[:200]]
    for name, records in (f"{topic}-a", stream), (f"{topic}-b", table):
        kafka.create(name, 3)
        kafka.produce(name, records)
    flags = "--brokers", kafka.address, "--json", "--since", "1h", "--other-since", "1970-01-01"
    found = json.loads(streamest("compare", f"{topic}-a", f"{topic}-b", *flags).stdout)
    assert found["both"] == 200
    assert found["only_left"] == 0
