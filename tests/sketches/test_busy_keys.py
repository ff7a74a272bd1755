import numpy as np
import pytest

from streamest.records import Partition
from streamest.sketches.busy_keys import BusyKeys
from streamest.sketches.chunks import Chunk, feed_joined
from streamest.symbols import digest_all


def chunk_of(keys, partition=0, first=0):
    chunk = Chunk.of(keys, digest_all(keys), first)
    chunk.partition = Partition("t", partition)
    chunk.sizes = np.array([1000 if key == b"heavy" else 10 for key in keys])
    return chunk


def numbered(prefix, count):
    return [b"%s-%d" % (prefix, number) for number in range(count)]


@pytest.mark.parametrize(("bursts", "hot"), [(1, []), (3, [b"burst"])])
def test_a_key_is_hot_in_a_sample_only_if_it_is_busy_in_three_ranges(bursts, hot):
    slots = [[b"burst"] * (200 if at < bursts else 1) + numbered(b"k", 99) for at in range(8)]
    busy = BusyKeys()
    feed_joined((chunk_of(keys, first=1000 * at) for at, keys in enumerate(slots)), [busy])
    assert [key.key for key in busy.hot_in([Partition("t", 0)], sampled=True)[0]] == hot


def test_busy_keys_outlast_far_more_keys_than_the_table_holds():
    busy, chunks = BusyKeys(), 250
    busy.feed(chunk_of([b"small"] * 20 + numbered(b"other", 80), partition=1))
    for at in range(chunks):
        keys = [b"heavy"] + [b"hot"] * 99 + numbered(b"%d" % at, 300)
        busy.feed(chunk_of(keys, first=400 * at))
    ranges = {Partition("t", 0): range(400 * chunks), Partition("t", 1): range(100)}
    hot = busy.hot_in(ranges, sampled=False)
    assert [(key.key, key.hot.share) for key in hot[0]] == [(b"hot", 99 / 400)]
    assert [(key.key, key.hot.share) for key in hot[1]] == [(b"small", 0.2)]
    heavy = busy.weights(ranges, sampled=False).heavy
    assert [key.key for key in heavy] == [b"heavy", b"hot"]
    assert heavy[0].hot.share == pytest.approx(1000 * chunks / (4990 * chunks + 1000), abs=1e-6)
