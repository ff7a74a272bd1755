"""The sketch, with Apache DataSketches as its reference."""

import numpy as np
import pytest

from streamest.sketches.hll import Sketch
from tests.support.digests import digests_from, in_batches

# The reference keeps a list up to 7 symbols, a set up to 6,144, and then registers.
SIZES = [1, 7, 8, 6144, 6145, 7000, 10**6]


def sketch_of(*batches):
    sketch = Sketch()
    for batch in batches:
        sketch.update(batch)
    return sketch


def reference_of(digests):
    library = pytest.importorskip("datasketches", reason="it has no wheel for every Python")
    reference = library.hll_sketch(16, library.tgt_hll_type.HLL_8)
    for digest in digests.view(np.int64).tolist():  # it would round an int past 2⁶³ to a float
        reference.update(digest)
    return reference


def count_of(reference):
    figures = reference.get_estimate(), reference.get_lower_bound(2), reference.get_upper_bound(2)
    return pytest.approx(figures, rel=1e-7)


@pytest.mark.parametrize("n", SIZES)
def test_it_counts_as_the_reference_does(n):
    digests = digests_from(n, 200_000, np.random.default_rng(n))
    assert sketch_of(digests).count() == count_of(reference_of(digests))


@pytest.mark.parametrize("stored_after", [0, 5, 3000, 50_000])
def test_it_continues_a_sketch_that_the_reference_stored(stored_after):
    digests = digests_from(10**5, 100_000, np.random.default_rng(0))
    before = reference_of(digests[:stored_after])
    sketch = Sketch.load(before.serialize_updatable())
    assert sketch.count() == count_of(before)
    sketch.update(digests[stored_after:])
    assert sketch.count() == count_of(reference_of(digests))


@pytest.mark.parametrize("n", SIZES)
def test_batches_and_restarts_change_not_one_bit(n):
    draw = np.random.default_rng(n)
    digests = digests_from(n, 200_000, draw)
    sketch = Sketch()
    for batch in in_batches(digests, 200, draw):
        sketch.update(batch)
        sketch = Sketch.load(sketch.dump()) if draw.integers(2) else sketch
    assert sketch.dump() == sketch_of(digests).dump()


@pytest.mark.parametrize("n", [20, 5000, 9000, 30_000, 300_000])
def test_a_union_of_overlapping_parts_has_no_bias_and_honest_bounds(n):
    draw, counts = np.random.default_rng(n), []
    for _ in range(40):
        digests = draw.integers(2**64, size=n, dtype=np.uint64)
        parts = [
            sketch_of(digests[n * a // 10 : n * b // 10]) for a, b in [(0, 1), (1, 9), (6, 10)]
        ]
        stored = [part.dump() for part in parts]
        counts.append(Sketch.union(parts).count())
        assert [part.dump() for part in parts] == stored
    errors = np.array([count.value / n - 1 for count in counts])
    assert abs(errors.mean()) < 0.002
    assert errors.std() < 0.005
    assert sum(round(count.low) <= n <= round(count.high) for count in counts) >= 36
