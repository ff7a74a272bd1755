"""What a sample of slots says, through the probe's own sampler."""

import statistics

import numpy as np
import pytest

from streamest.sketches.hot import standing_out
from tests.support import shapes, streams


@pytest.mark.parametrize(
    "partitions",
    [
        pytest.param([np.arange(2_000_000) % 500_000], id="a cycle too long to see"),
        pytest.param([np.repeat(shapes.make("Zipf, 10⁵", 2000, 0), 1000)], id="very long bursts"),
        pytest.param(
            [p * 2000 + np.random.default_rng(p).integers(2000, size=4000) for p in range(500)],
            id="500 keyed partitions",
        ),
    ],
)
def test_the_probes_interval_holds_where_runs_mislead(partitions):
    true = shapes.truth(np.concatenate(partitions)).effective
    runs = [shapes.probe(partitions, seed, max_records=25_000) for seed in range(30)]
    assert (
        statistics.fmean(shapes.covers(found.figures.effective_size, true) for found in runs) >= 0.9
    )


@pytest.mark.parametrize(("share", "partitions"), [(0.05, 4), (0.3, 12), (0.05, 64)])
def test_a_hot_key_in_one_partition_takes_the_probe_few_records(share, partitions):
    draw = np.random.default_rng(0)
    stream = draw.integers(1, 10**5, size=10**6) * (draw.random(10**6) >= share)
    true, parts = shapes.truth(stream), shapes.by_key(stream, partitions)
    for found in (shapes.probe(parts, seed) for seed in range(10)):
        assert found.complete
        assert found.counts.records <= 40_000
        assert found.figures.hot[0].share == pytest.approx(share, abs=0.02)
        assert found.figures.effective_size.value == pytest.approx(true.effective, rel=0.25)


def samples(stream, partitions=4, runs=10, **how):
    parts = shapes.by_key(stream, partitions)
    return [shapes.probe(parts, seed, **how).figures for seed in range(runs)]


def test_100_000_customers_and_a_guest_read_as_that():
    draw = np.random.default_rng(0)
    stream = draw.integers(1, 100_001, size=2_000_000) * (draw.random(2_000_000) > 0.02)
    found = samples(stream, runs=20)
    assert [each.distinct_count.value for each in found] == pytest.approx([100_000] * 20, rel=0.1)
    assert [each.population_size.value for each in found] == pytest.approx([100_000] * 20, rel=0.1)
    guests = [hot for each in found for hot in each.hot]
    assert len(guests) == 20
    assert statistics.fmean(hot.share_low <= 0.02 <= hot.share_high for hot in guests) >= 0.9


@pytest.mark.parametrize(
    ("keys", "seeds"),
    [(100_000, [423, 1368, 1396, 2645]), (300_000, [366, 464, 628, 959, 1283, 1445, 1650, 1712])],
)
def test_a_sample_that_looks_skewed_by_chance_stays_near(keys, seeds):
    """These seeds, of a few thousand, happen to find many keys in exactly three slots."""
    draw = np.random.default_rng(0)
    stream = draw.integers(1, keys + 1, size=2_000_000) * (draw.random(2_000_000) > 0.02)
    parts = shapes.by_key(stream, 4)
    counts = [shapes.probe(parts, seed).figures.distinct for seed in seeds]
    assert counts == pytest.approx([keys] * len(seeds), rel=0.2)


@pytest.mark.parametrize("shape", [*shapes.SHAPES, "flights", "all unique", "a long cycle"])
def test_the_distinct_estimate_is_near_and_its_bounds_hold(shape):
    stream = {
        "flights": lambda: shapes.numbered(streams.flights()),
        "all unique": lambda: np.arange(500_000),
        "a long cycle": lambda: np.arange(2_000_000) % 500_000,
    }.get(shape, lambda: shapes.make(shape, 500_000, seed=0))()
    true = len(np.unique(stream))
    counts = [each.distinct_count for each in samples(stream, max_records=50_000)]
    assert 0.5 < statistics.median(count.value for count in counts) / true < 2
    assert statistics.fmean(shapes.covers(count, true) for count in counts) >= 0.9
    assert all(count.low <= count.value <= count.high for count in counts)


@pytest.mark.parametrize(("keys", "partitions"), [(50, 32), (1000, 32), (1000, 64), (10**5, 500)])
def test_keys_that_keep_to_one_of_many_partitions_do_not_look_rare(keys, partitions):
    stream = np.random.default_rng(0).integers(keys, size=10**6)
    counts = [each.distinct_count.value for each in samples(stream, partitions, runs=15)]
    assert counts == pytest.approx([keys] * 15, rel=0.6)
    assert statistics.median(counts) == pytest.approx(keys, rel=0.25)


@pytest.mark.parametrize("partitions", [1, 6])
@pytest.mark.parametrize(("keys", "in_a_row"), [(300, 1000), (150, 5000), (2000, 300)])
def test_a_run_of_one_key_is_no_evidence_that_it_is_hot(keys, in_a_row, partitions):
    for found in samples(np.repeat(np.arange(keys), in_a_row), partitions, max_records=25_000):
        assert found.hot == ()
        assert found.top_share < 0.01


def test_a_long_burst_is_named():
    stream = np.random.default_rng(0).integers(1, 10**5, size=10**6)
    stream[400_000:500_000] = 0
    for found in samples(stream, partitions=1, runs=5):
        assert [hot.share for hot in found.hot] == pytest.approx([0.1], abs=0.03)


@pytest.mark.parametrize("keys", [2, 5, 50, 90])
def test_equally_busy_keys_are_in_the_hot_field_but_none_stands_out(keys):
    stream = np.random.default_rng(0).integers(keys, size=200_000)
    for found in samples(stream, runs=5):
        assert found.hot
        assert standing_out(found.hot, found.distinct_count.value, found.symbols) == []
    for size in 4 * keys, 200_000:
        whole = shapes.window(stream[:size], 0)
        assert standing_out(whole.hot, whole.distinct, whole.symbols) == []


@pytest.mark.parametrize("counts", [[1000], [990, 10], [300] + [50] * 49])
def test_a_key_far_busier_than_the_others_stands_out(counts):
    whole = shapes.window(np.repeat(np.arange(len(counts)), counts), 0)
    (hot,) = standing_out(whole.hot, whole.distinct, whole.symbols)
    assert hot.share == pytest.approx(counts[0] / sum(counts), abs=1e-6)
