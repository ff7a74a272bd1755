"""The real plan, on topics made of arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.kafka.fetch.requests import LONG_FETCH
from tests.support.arrays import GAP, NULL, ArrayTopic, by_key


def topic(records, partitions=4, keys=5000, **how):
    drawn = np.random.default_rng(0).integers(keys, size=records)
    return ArrayTopic(by_key(drawn, partitions), **how)


@pytest.mark.parametrize(
    ("records", "how", "sampled"),
    [
        (40_000, {}, False),
        (70_000, {}, False),  # a sample would cost half as much
        (200_000, {}, True),
        (35_000, {"record_bytes": 10_000, "batch": 10}, True),
        (100_000, {"batch": 5000}, False),
        (400_000, {"record_bytes": 110, "batch": 9000}, True),
    ],
)
def test_a_topic_is_read_whole_unless_a_sample_is_far_cheaper(records, how, sampled):
    its = topic(records, **how)
    found = its.probe()
    assert (found.sampled, found.records) == (sampled, records)
    assert found.figures.distinct == pytest.approx(5000, rel=0.1 if sampled else 0.001)
    assert its.fetched <= min(50e6, 1.2 * records * its.record_bytes)


def test_a_sample_costs_the_same_at_ten_times_the_records():
    small, large = topic(300_000), topic(3_000_000)
    assert small.probe().sampled is large.probe().sampled is True
    assert large.fetched <= 1.2 * small.fetched
    assert large.fetches <= 1.2 * 96


def test_a_compacted_log_is_read_whole_however_many_offsets_it_has():
    keys = np.where(np.arange(3_000_000) % 600, GAP, np.arange(3_000_000))
    found = ArrayTopic([keys], batch=6000).probe()
    assert (found.exact, found.figures.distinct) == (True, 5000)


def test_a_sample_without_keys_ends_early():
    found = ArrayTopic([np.full(10**6, NULL)]).probe()
    assert (found.figures, found.limit, found.counts.records < 30_000) == (None, None, True)


@given(
    st.sampled_from([10, 3000, 60_000, 300_000]),
    st.sampled_from([1, 3, 40]),
    st.sampled_from([(20, 10_000), (200, 1), (200, 80), (200, 500), (200, 5000), (9000, 20)]),
    st.sampled_from([50_000, 2_000_000, 16_000_000, 50_000_000]),
)
def test_any_plan_ends_within_its_budget_and_says_what_it_lacks(records, partitions, shape, budget):
    record_bytes, batch = shape
    its = topic(records, partitions, keys=300, record_bytes=record_bytes, batch=max(batch, 8))
    found = its.probe(max_bytes=budget)
    assert its.fetched <= budget + min(LONG_FETCH, max(record_bytes * batch, 32_768))
    true = len(np.unique(np.concatenate(list(its.logs.values()))))
    if found.exact:
        assert (found.records, found.figures.distinct) == (records, true)
    elif found.partial:
        assert found.limit == "max_bytes"
        assert budget < 8 * max(record_bytes * batch, 65_536) or partitions == 40
    else:
        assert found.figures.distinct_low <= 1.1 * true


def test_a_sample_is_the_same_if_memory_allows_only_one_fetch_at_a_time(monkeypatch):
    its = topic(500_000, keys=10**6)
    usual, fetch = its.probe(), its.fetch
    monkeypatch.setattr(its, "fetch", lambda requests, *rest: fetch(requests[:1], *rest))
    assert (usual.limit, its.probe().figures) == (None, usual.figures)


@pytest.mark.parametrize("fault", ["costs double", "brings only its first batch"])
@pytest.mark.parametrize("spoilt", [(0,), (1,), (2,), (0, 1), (0, 2), (1, 2)], ids=str)
def test_a_look_that_seems_dear_by_chance_does_not_shrink_the_sample(monkeypatch, fault, spoilt):
    topic = ArrayTopic([np.arange(15_000) % 100] * 3, record_bytes=10_000, batch=1)
    undisturbed, fetch = topic.probe(max_bytes=12_000_000).counts.records, topic._fetch
    topic.fetches = 0

    def spoilt_for_a_moment(request):
        chunk, cost = fetch(request)
        if topic.fetches not in spoilt:
            return chunk, cost
        return (chunk, 2 * cost) if fault == "costs double" else (chunk.cut(chunk.span[:1]), cost)

    monkeypatch.setattr(topic, "_fetch", spoilt_for_a_moment)
    assert topic.probe(max_bytes=12_000_000).counts.records >= 0.95 * undisturbed > 400


def test_slots_that_cost_double_do_not_shrink_the_sample(monkeypatch):
    topic = ArrayTopic([np.arange(1500) % 100] * 2, record_bytes=10_000, batch=1)
    fetch = topic._fetch

    def twice_for_a_moment(request):
        chunk, cost = fetch(request)
        return chunk, cost * (2 if topic.fetches in (70, 71) else 1)

    monkeypatch.setattr(topic, "_fetch", twice_for_a_moment)
    assert topic.probe(max_bytes=12_000_000).counts.records > 400
