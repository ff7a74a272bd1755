from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches import top
from streamest.sketches.chunks import Chunk
from streamest.sketches.top import TopSymbols
from streamest.symbols import digest_all

BATCHES = st.lists(st.lists(st.integers(0, 30).map(b"%d".__mod__), min_size=1), min_size=1)


def ranked(batches, size):
    busiest = TopSymbols(size)
    for batch in batches:
        busiest.feed(Chunk.of(batch, digest_all(batch)))
    return busiest.ranked()


@given(BATCHES, st.integers(1, 40))
def test_the_busiest_are_exact_however_the_batches_fall(batches, size):
    counts, listed = Counter(s for batch in batches for s in batch), ranked(batches, size)
    assert [each.records for each in listed] == [count for _, count in counts.most_common(size)]
    assert all(counts[each.key] == each.records for each in listed)


@given(BATCHES)
def test_ten_symbols_or_fewer_are_listed_unasked(batches):
    counts = Counter(symbol for batch in batches for symbol in batch)
    listed = {each.key: each.records for each in ranked(batches, None)}
    assert listed == (counts if len(counts) <= 10 else {})


def test_a_busy_symbol_outlasts_more_rare_ones_than_fit(monkeypatch):
    monkeypatch.setattr(top, "EXACT_KEYS", 100)
    batches = [[b"busy", *(b"%d-%d" % (n, at) for at in range(30))] for n in range(50)]
    assert ranked(batches, 1)[0][1:] == (b"busy", 50)
