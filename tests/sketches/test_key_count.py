import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches.key_count import KeyCount


def digests(count, seed=0):
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)


def feed(live, keys, deleted=False):
    for batch in np.array_split(keys, 1 + len(keys) // 3000):
        live.feed(batch, np.full(len(batch), deleted))


@given(
    st.lists(st.tuples(st.integers(0, 1), st.lists(st.tuples(st.integers(0, 9), st.booleans()))))
)
def test_a_key_is_live_if_its_last_record_in_any_partition_is(batches):
    live, last = KeyCount(most=250), {}
    for partition, records in batches:
        keys, deleted = ([record[at] for record in records] for at in (0, 1))
        live.feed(np.array(keys, np.uint64), np.array(deleted, bool), partition)
        last |= {(partition, key): gone for key, gone in records}
    assert live.count().value == len({key for (_, key), gone in last.items() if not gone})


@pytest.mark.parametrize("left", [4_000_000, 100_000])
def test_millions_of_keys_are_within_2_percent_in_bounded_memory(left):
    keys, live = digests(5_000_000), KeyCount()
    tracemalloc.start()
    feed(live, keys)
    feed(live, keys[left:], deleted=True)
    found, peak = live.count(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.value == pytest.approx(left, rel=0.02)
    assert found.low < left < found.high
    assert peak < 100_000_000


def test_a_queue_is_exact_however_many_keys_have_passed_through():
    live = KeyCount(most=10_000)
    for seed in range(100):
        keys = digests(3000, seed)
        feed(live, keys)
        feed(live, keys[10:], deleted=True)
    assert live.count().low == live.count().high == 1000


@pytest.mark.parametrize("keys", [0, 1000, 1001])
def test_a_count_is_exact_up_to_its_limit_and_has_bounds_past_it(keys):
    count = KeyCount(most=1000)
    for _ in range(5):
        count.feed(digests(keys))
    found = count.count()
    assert found.low <= keys <= found.high
    assert (found.low == found.high) is (keys <= 1000)


@given(st.lists(st.tuples(st.integers(0, 9), st.booleans(), st.integers(1, 99)), max_size=60))
def test_the_size_is_that_of_each_live_keys_last_record(records):
    keys = KeyCount(most=150)
    for start in range(0, len(records), 7):
        digests, tombstones, sizes = map(np.array, zip(*records[start : start + 7], strict=True))
        keys.feed(digests.astype(np.uint64), tombstones, 0, sizes)
    assert keys.size() == sum({key: size * (not gone) for key, gone, size in records}.values())


def test_the_size_of_too_many_keys_is_estimated():
    keys, draw = KeyCount(most=5000), np.random.default_rng(0)
    digests = draw.integers(2**64, size=100_000, dtype=np.uint64)
    for size in 500, 100:
        for part in np.split(digests, 50):
            keys.feed(part, None, 0, np.full(len(part), size))
    assert keys.size() == pytest.approx(10**7, rel=0.06)
