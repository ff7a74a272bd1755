import statistics
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches.bounded import Bounded
from streamest.sketches.profiler import Profiler
from tests.support import shapes


def with_retries(stream, share, draw):
    return np.repeat(stream, 1 + (draw.random(len(stream)) < share))[: len(stream)]


@given(st.lists(st.integers(0, 60), min_size=1, max_size=200))
def test_a_small_window_follows_the_formula(symbols):
    sightings = {(symbol, 4 * index // len(symbols)) for index, symbol in enumerate(symbols)}
    quarters = Counter(Counter(symbol for symbol, _ in sightings).values())
    once, twice = quarters[1], quarters[2]
    found = shapes.window(np.array(symbols), 0).population_size
    if once > 1 and not twice:
        assert (found.value, found.high) == (None, None)
    else:
        expected = len(set(symbols)) + 0.75 * once * (once - 1) / (2 * (twice + 1))
        assert found.value == pytest.approx(expected, abs=0.5)
        assert found.low <= found.value <= (found.high or found.value)
    assert found.low >= len(set(symbols))


@pytest.mark.parametrize("retries", [0, 0.05])
@pytest.mark.parametrize("n", [100, 3000, 10**5])
def test_a_uniform_source_reads_as_its_size(n, retries):
    found = []
    for seed in range(60):
        draw = np.random.default_rng(seed)
        stream = with_retries(draw.integers(n, size=20_000), retries, draw)
        window = shapes.window(stream, seed)
        found.append(Bounded(window.population, window.population_low, window.population_high))
        assert window.population_size == (Bounded() if window.flags else found[-1])
    assert statistics.fmean(each.value for each in found) == pytest.approx(n, rel=0.05)
    assert statistics.fmean(shapes.covers(each, n) for each in found) >= 0.9


def test_unique_keys_have_no_upper_bound_even_if_every_batch_is_sent_twice():
    batches = np.arange(2550).reshape(-1, 75)
    for stream in np.arange(5000), np.repeat(batches, 2, axis=0).ravel():
        found = shapes.window(stream, 0)
        assert found.population_high is None
        assert found.population_low > found.distinct


def test_a_records_quarter_is_its_place_in_its_own_partition():
    draw = np.random.default_rng(0)
    parts = [Profiler() for _ in range(8)]
    for number, part in enumerate(parts):
        own_keys = draw.integers(2**64, size=10_000, dtype=np.uint64)
        part.feed(draw.choice(own_keys, 30_000), range(number << 40, (number << 40) + 30_000))
    assert Profiler.combined(parts).population == pytest.approx(80_000, rel=0.1)
