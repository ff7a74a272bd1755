"""The bulk splitter gives exactly what the plain one does."""

from dataclasses import asdict
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest import BlockSplitter
from streamest.nhat import bulk
from streamest.nhat.bulk import BulkSplitter
from tests.support import reference
from tests.support.digests import digests_from, in_batches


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
