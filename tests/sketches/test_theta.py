import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches import theta
from tests.support.arrays import digests_of


def sketch(start, stop):
    return theta.sketch(digests_of(np.arange(start, stop)))


@given(st.lists(st.integers(0, 20_000), max_size=4))
def test_a_sketch_is_the_smallest_different_digests_however_they_come(cuts):
    digests = digests_of(np.arange(20_000) % 9000)
    found = theta.sketch(digests[:0])
    for batch in np.split(digests, sorted(cuts)):
        found = theta.sketch(batch, found)
    assert found.tolist() == sorted(set(digests.tolist()))[: theta.SIZE]


def test_small_sketches_give_the_exact_share_for_each_depth_of_the_past():
    found = theta.returning(sketch(0, 100), [sketch(0, 10), sketch(200, 300), sketch(5, 50)])
    assert found == (100, (0.5, 0.1, 0.1), 155)


@pytest.mark.parametrize("earlier", [10_000, 100_000, 1_000_000])
def test_windows_of_any_size_are_compared_fairly(earlier):
    found = theta.returning(
        sketch(0, 200_000), [sketch(200_000 - earlier // 10, 200_000 + earlier)]
    )
    assert found.shares[0] == pytest.approx(earlier / 10 / 200_000, abs=0.04, rel=0.1)
    assert found.earlier_keys == pytest.approx(1.1 * earlier, rel=0.2)


@pytest.mark.parametrize("keys", [50, 4096, 250_000])
def test_short_sketches_give_what_whole_ones_do(keys):
    starts = range(0, 3 * keys, keys // 3)
    *earlier, present = (theta.sketch(digests_of(np.arange(at, at + keys))) for at in starts)
    whole = theta.returning(present, earlier)
    short = theta.returning(theta.Short(present), list(map(theta.Short, earlier)))
    assert 0.6 < whole.share < 0.75
    assert short[:2] == whole[:2]
    assert short.earlier_keys == pytest.approx(whole.earlier_keys)
