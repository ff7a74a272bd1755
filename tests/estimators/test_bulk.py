"""The fast paths give exactly what the plain ones do."""

from dataclasses import asdict
from unittest.mock import patch

import numpy as np
import pytest
from datasketches import hll_sketch, tgt_hll_type
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest import BlockSplitter
from streamest.estimators import bulk, hll
from streamest.estimators.bulk import BulkSplitter
from tests.support import reference


def digests_from(n, count, draw):
    return draw.integers(2**64, size=n, dtype=np.uint64)[draw.integers(n, size=count)]


def in_batches(digests, batches, draw):
    """Some may be empty."""
    return np.split(digests, np.sort(draw.integers(len(digests) + 1, size=batches - 1)))


@settings(max_examples=300)
@given(
    n=st.sampled_from([1, 3, 30, 1000, 100_000]),
    cap=st.one_of(st.integers(2, 9), st.integers(10, 600)),
    blocks=st.integers(1, 5),
    min_records=st.sampled_from([0, 50]),
    batches=st.integers(1, 200),
    differing_bits=st.sampled_from([2**64 - 1, 2**64 - 2**16, 2**16 - 1]),
    most_recent=st.sampled_from([0, 20, bulk.MOST_RECENT]),
    seed=st.integers(0, 10**6),
)
def test_the_bulk_splitter_gives_the_reference(
    n, cap, blocks, min_records, batches, differing_bits, most_recent, seed
):
    draw, how = np.random.default_rng(seed), (blocks, cap, min_records)
    digests = digests_from(n, 2000, draw) & differing_bits
    splitter, found = BulkSplitter(*how), []
    with patch.object(bulk, "MOST_RECENT", most_recent):
        for batch in in_batches(digests, batches, draw):
            found += splitter.feed(batch)
            assert splitter.held < cap
    expected = [figures for *_, figures in reference.measurements(digests.tolist(), *how)]
    assert len(found) == len(expected)
    for ours, figures in zip(found, expected, strict=True):
        assert figures.items() <= asdict(ours).items()


def test_either_splitter_continues_from_the_state_of_the_other(monkeypatch):
    monkeypatch.setattr(bulk, "MOST_RECENT", 30)
    draw = np.random.default_rng(0)
    digests = digests_from(5000, 20_000, draw)
    splitter, found = BlockSplitter(3, 150), []
    for turn, batch in enumerate(in_batches(digests, 100, draw)):
        state, splitter = splitter.dump(), (BlockSplitter if turn % 2 else BulkSplitter)(3, 150)
        splitter.load(state)
        found += splitter.feed(batch.tolist() if turn % 2 else batch)
    assert found == BlockSplitter(3, 150).feed(digests.tolist())


@pytest.mark.parametrize("n", [3, 6000, 7000, 10**6])
def test_the_sketch_is_the_same_to_the_byte_as_one_that_got_every_digest(n):
    draw = np.random.default_rng(n)
    digests = digests_from(n, 500_000, draw)
    plain, sifted = (hll_sketch(16, tgt_hll_type.HLL_8) for _ in range(2))
    for digest in digests.view(np.int64).tolist():
        plain.update(digest)
    for batch in in_batches(digests, 200, draw):
        hll.update(sifted, batch)
    assert sifted.serialize_updatable() == plain.serialize_updatable()


def test_a_grown_sketch_is_not_called_for_digests_that_it_has(monkeypatch):
    digests = digests_from(50_000, 50_000, np.random.default_rng(0))
    sketch, calls = hll_sketch(16, tgt_hll_type.HLL_8), []
    hll.update(sketch, digests)
    monkeypatch.setattr(hll_sketch, "update", lambda _, digest: calls.append(digest))
    hll.update(sketch, digests)
    assert not calls
    hll.update(sketch, digests + 1)
    assert calls
