import itertools
import statistics
import tracemalloc

import numpy as np
import pytest

from streamest.daemons.partition import checkpoint
from streamest.sketches.profiler import MEMORY_BYTES, STORED_BYTES, Profiler
from tests.support import shapes, streams


@pytest.mark.parametrize("shape", [*shapes.SHAPES, "flights"])
def test_figures_and_flags_match_brute_force(shape):
    if shape == "flights":
        stream, flags = shapes.numbered(streams.flights()), ("cyclic", "skewed")
    else:
        stream, flags = shapes.make(shape, 200_000, seed=1), shapes.SHAPES[shape][1]
    true, profile, probed = (
        shapes.truth(stream),
        shapes.window(stream, 1),
        shapes.probe([stream], 1).figures,
    )
    assert profile.distinct == pytest.approx(true.distinct, rel=0.02)
    assert profile.effective == pytest.approx(true.effective, rel=0.25)
    assert profile.top_share == pytest.approx(true.top_share, abs=0.02)
    assert profile.flags == flags
    assert probed.effective_size.value == pytest.approx(true.effective, rel=0.25)
    assert bool(profile.hot) == bool(probed.hot) == (true.top_share > 0.01)


@pytest.mark.parametrize("shape", ["Zipf, 10⁵", "5% sent twice"])
def test_the_windows_intervals_cover_the_truth(shape):
    stream = shapes.make(shape, 50_000, seed=0)
    true = shapes.truth(stream)
    profiles = [shapes.window(stream, seed) for seed in range(100)]
    assert (
        statistics.fmean(shapes.covers(p.effective_size, true.effective) for p in profiles) >= 0.9
    )
    assert (
        statistics.fmean(p.distinct_low <= true.distinct <= p.distinct_high for p in profiles)
        >= 0.9
    )


def test_a_hot_key_does_not_blur_the_effective_size():
    stream = shapes.make("2% one key", 100_000, seed=0)
    true = shapes.truth(stream).effective
    for seed in range(20):
        assert shapes.window(stream, seed).effective == pytest.approx(true, rel=0.03)


def test_two_hot_symbols_in_one_bucket_are_not_taken_for_one():
    digests = np.random.default_rng(0).integers(2**63, size=200_000)
    digests[::50], digests[1::50] = 1, 1 + 2**40
    profiler = Profiler()
    profiler.feed(digests.tolist(), range(len(digests)))
    assert profiler.profile().effective == pytest.approx(shapes.truth(digests).effective, rel=0.25)


def test_uniform_windows_have_no_flags():
    sizes = [(n, count) for n in (1, 3, 100, 10**4, 10**6) for count in (1, 5, 300, 20_000)]
    windows = [
        (np.random.default_rng(s).integers(n, size=c), s) for n, c in sizes for s in range(9)
    ]
    assert sum(bool(shapes.window(*each).flags) for each in windows) <= 1


@pytest.mark.parametrize(("count", "n"), [(16_000, 10**4), (100_000, 1), (100_000, 1000)])
def test_small_counts_are_exact(count, n):
    stream = np.random.default_rng(0).integers(n, size=count)
    profile = shapes.window(stream, 0)
    assert profile.distinct == profile.distinct_low == profile.distinct_high == len(set(stream))


def test_with_no_match_there_is_only_a_lower_bound():
    profile = shapes.window(np.arange(50), 0)
    assert (profile.effective, profile.effective_high, profile.hot) == (None, None, ())
    assert profile.effective_low == pytest.approx(50 * 49 / 2 / 3.689, rel=0.001)


def test_the_five_hottest_come_with_examples():
    digests = [digest for digest in range(1, 8) for _ in range(10 * digest)]
    profiler = Profiler()
    profiler.feed(digests, range(500, 780))
    hot = profiler.profile().hot
    assert [(int(h.digest, 16), digests[h.offset - 500]) for h in hot] == [
        (d, d) for d in (7, 6, 5, 4, 3)
    ]
    assert hot[0].share == 0.25


@pytest.mark.parametrize("batch", [3000, 2**14, 300_001])
def test_the_order_of_a_long_window_is_judged_on_the_same_records_in_any_batches(batch):
    digests = np.random.default_rng(0).integers(1000, size=600_000).tolist()
    whole, cut = Profiler(), Profiler()
    whole.feed(digests, range(600_000))
    for start in range(0, 600_000, batch):
        cut.feed(digests[start : start + batch], range(600_000)[start : start + batch])
    assert cut.dump()["in_order"]["tally"] == whole.dump()["in_order"]["tally"]


@pytest.mark.parametrize("seed", range(4))
def test_batches_and_round_trips_change_nothing_at_any_size(seed):
    draw = np.random.default_rng(seed)
    digests = draw.integers(2**64, size=40_000, dtype=np.uint64)[draw.integers(40_000, size=90_000)]
    whole, cut = Profiler(), Profiler()
    whole.feed(digests.tolist(), range(90_000))
    edges = [0, *sorted((90_000 ** draw.random(25)).astype(int).tolist()), 90_000]
    for start, stop in itertools.pairwise(edges):
        cut.feed(digests[start:stop].tolist(), list(range(start, stop)))
        row = checkpoint.encode(cut.dump())
        cut = Profiler.load(checkpoint.decode(row))
        assert len(row) <= STORED_BYTES
    assert cut.profile() == whole.profile()
    assert cut.dump()["sketch"] == whole.dump()["sketch"]
    assert cut.dump()["in_order"]["tally"] == whole.dump()["in_order"]["tally"]


@pytest.mark.parametrize(("batch", "batches"), [(1, 20_000), (20_000, 60)])
def test_batches_do_not_pile_up(batch, batches):
    profiler = Profiler()
    tracemalloc.start()
    for start in range(0, batch * batches, batch):
        offsets = range(start, start + batch)
        profiler.feed(offsets, offsets)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < MEMORY_BYTES


def test_a_symbol_in_two_partitions_counts_once():
    parts = Profiler(), Profiler()
    parts[0].feed([1, 2, 2], range(3))
    parts[1].feed([2, 3], range(3, 5))
    profile = Profiler.combined(parts)
    assert (profile.symbols, profile.distinct, profile.effective) == (5, 3, 3.33)
