"""The figures of a whole read, however it is cut into chunks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches.count import Count
from streamest.sketches.hot import Frequent
from tests.support.arrays import ArrayTopic, by_key, digests_of


def counted(keys, size):
    topic, count = ArrayTopic(by_key(keys, 3)), Count()
    for partition, offsets in topic.held.items():
        for start in offsets[::size]:
            count.feed(topic.chunk(partition, offsets[start : start + size]))
    return count


@pytest.mark.parametrize("records", [200_000, 1_500_000])
@pytest.mark.parametrize(("share", "is_hot"), [(0.0103, True), (0.01, True), (0.0099, False)])
def test_a_key_near_one_percent_is_always_on_the_right_side(records, share, is_hot):
    for seed in range(3):
        draw = np.random.default_rng(seed)
        keys = draw.integers(1, 100_000, size=records)
        keys[draw.choice(records, round(share * records), replace=False)] = 0
        figures, _ = counted(keys, 5000).figures()
        assert [each.share for each in figures.hot] == [share] * is_hot


@pytest.mark.parametrize("records", [30_000, 700_000])
def test_the_flags_change_no_other_figure(records):
    count = counted(np.arange(records) // 20, 700)
    figures, _ = count.figures()
    flagged = count.with_flags(figures)
    assert vars(flagged) == vars(figures) | {"flags": ("bursty",)}


@given(st.lists(st.tuples(st.integers(1, 30_000), st.floats(0, 0.05)), min_size=1, max_size=5))
def test_a_share_is_never_too_high_and_hardly_too_low(stretches):
    frequent, total, true = Frequent(), 0, 0
    for length, share in stretches:
        keys = total + 1 + np.arange(length)
        keys[: int(share * length)] = 0
        frequent.feed(digests_of(keys), keys.astype(np.uint64))
        total, true = total + length, true + int(share * length)
    found = {each.digest: each.share for each in frequent.hot()}
    share = found.get(f"{digests_of(np.zeros(1, int))[0]:016x}", 0)
    assert share <= true / total + 1e-6
    assert true / total < 0.0101 or total < 500 or share >= true / total - 0.000101
