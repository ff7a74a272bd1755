import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.questions.compare.overlap import count_of, overlap_of
from streamest.sketches.key_set import KeySet
from tests.support.arrays import ArrayTopic, by_key

KEYS = st.lists(st.lists(st.integers(0, 30)), min_size=2, max_size=2)


def keys_of(partitions, most=10**6):
    topic, keys = ArrayTopic([np.array(each, np.int64) for each in partitions]), KeySet(most)
    for partition, offsets in topic.held.items():
        for start in offsets[:: max(7, len(offsets) // 9)]:
            chunk = topic.chunk(partition, offsets[start:][: max(7, len(offsets) // 9)])
            digests, positions = chunk.symbol_digests, chunk.symbol_positions
            keys.add(digests, positions, positions + np.uint64(1))
    return keys.keys()


@given(KEYS, KEYS)
def test_few_keys_give_what_sets_would(left, right):
    found = overlap_of(keys_of(left, most=31), keys_of(right, most=31))
    ours, theirs = set().union(*left), set().union(*right)
    counts = found.both, found.only_left.keys, found.only_right.keys
    assert counts == tuple((len(s),) * 3 for s in (ours & theirs, ours - theirs, theirs - ours))
    same = [[k in p for p in left] == [k in p for p in right] for k in ours & theirs]
    assert found.same_partition_ratio == (pytest.approx(np.mean(same)) if same else None)


def test_past_the_limit_the_memory_stays_and_the_bounds_hold():
    held = []
    for start in range(0, 4_000_000, 100_000):
        left = keys_of(by_key(np.arange(start, start + 40_000), 3), most=4000)
        right = keys_of(by_key(np.arange(start + 39_000, start + 50_000), 3), most=4000)
        found = overlap_of(left, right)
        assert (len(left.digests) <= 4000, found.is_exact) == (True, False)
        assert found.same_partition_ratio == 1
        counts = found.both, found.only_left.keys, found.only_right.keys, count_of(left)
        truths = zip(counts, (1000, 39_000, 10_000, 40_000), strict=True)
        held += [each.low <= true <= each.high for each, true in truths]
    assert np.mean(held) >= 0.92


def test_no_difference_in_a_sample_is_not_called_none():
    keys = keys_of([np.arange(10_000)], most=1000)
    assert overlap_of(keys, keys).only_left.keys[:2] == (0, 0)
    assert overlap_of(keys, keys).only_left.keys.high > 30


@given(st.lists(st.integers(0, 30)))
def test_each_key_keeps_its_number_of_records_and_its_first_and_last_values(log):
    keys = keys_of([log], most=31)
    kept = zip(
        keys.records.tolist(), keys.first_value.tolist(), keys.last_value.tolist(), strict=True
    )
    places = [[at + 1 for at, each in enumerate(log) if each == key] for key in set(log)]
    assert sorted(kept) == sorted((len(each), each[0], each[-1]) for each in places)
