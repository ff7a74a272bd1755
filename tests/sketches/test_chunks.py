import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamest.records import Partition
from streamest.sketches.chunks import Cache, Chunk, OffsetRange

PARTITION = Partition("t", 0)
ranges = st.builds(lambda at, n: range(at, at + n), st.integers(0, 60), st.integers(0, 20))


@given(st.lists(ranges), ranges)
def test_a_store_has_each_fetched_record_once_and_knows_the_rest(fetched, wanted):
    store = Cache()
    for span in fetched:
        offsets = np.array([at for at in span if at % 3], np.uint64)  # the log has gaps
        none = np.zeros(len(offsets), np.uint8)
        store.feed(Chunk(PARTITION, span, offsets, none, offsets, none.astype(bool)))
    covered = {at for span in fetched for at in span}
    offset_range = OffsetRange(PARTITION, wanted)
    assert [at for hole in store.holes(offset_range) for at in hole] == sorted(
        set(wanted) - covered
    )
    held = [digest for chunk in store.chunks(offset_range) for digest in chunk.digests.tolist()]
    assert held == [at for at in wanted if at in covered and at % 3]
    assert store.totals([OffsetRange(PARTITION, range(99))]).offsets == len(covered)
