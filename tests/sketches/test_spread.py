import numpy as np
import pytest

from streamest.sketches.placement import Spread


@pytest.mark.parametrize("keys", [4000, 400_000])
def test_a_quarter_of_the_recurring_keys_are_split(keys):
    digests = np.random.default_rng(0).integers(2**64, size=2 * keys, dtype=np.uint64)
    spread = Spread()
    for part, partition in (digests, 0), (digests[: keys // 4], 5), (digests[:keys], 0):
        for chunk in np.array_split(part, 20):
            spread.feed(chunk, partition)
    found = spread.keys()
    assert found.is_of_all is (keys == 4000)
    assert found.ratio == pytest.approx(0.25, abs=0 if found.is_of_all else 0.02)
