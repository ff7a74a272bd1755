"""The traits of a symbol, against a plain definition."""

import string
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.sketches.packed import shortened
from streamest.sketches.trait_samples import TraitSample
from streamest.symbols import digest, digest_all
from streamest.symbols.traits import names_in, phrase, tally, traits_of

SPACES = {" ": "space", "\t": "tab", "\n": "line feed", "\r": "carriage return"}
SYMBOLS = st.binary(max_size=6) | st.text(max_size=6).map(str.encode)
SYMBOLS |= st.text(string.printable, max_size=9).map(str.encode)


def by_definition(symbol):
    found = {f"length {len(symbol)}"}
    try:
        text = symbol.decode()
    except UnicodeDecodeError:
        return found | {"binary"}
    if any((c < " " or c == "\x7f") and c not in SPACES for c in text):
        return found | {"binary"}
    found |= {SPACES.get(c, c) for c in text if c in string.punctuation or c in SPACES}
    for sort, letters in ("digit", "09"), ("small letter", "az"), ("capital", "AZ"):
        found.add(sort if any(letters[0] <= c <= letters[1] for c in text) else f"no {sort}")
    return found if text.isascii() else found | {"not ASCII"}


@given(st.lists(SYMBOLS, max_size=8))
def test_each_symbol_has_the_traits_of_the_definition(symbols):
    assert [set(names_in(word)) for word in traits_of(symbols).tolist()] == [
        by_definition(symbol) for symbol in symbols
    ]


@pytest.mark.parametrize("symbol", [b"x" * 1001, b"\0" * 10**6, "é".encode() * 900])
def test_a_long_symbol_is_only_long_whether_or_not_it_was_shortened(symbol):
    assert tally(traits_of([symbol, shortened(symbol)])) == (2, {"long": 2})


def test_the_stored_bits_keep_their_meaning():
    assert traits_of([b"sku-1", b'"A"\n', b"\0"]).tolist() == [
        0x500700_00004000,
        0x401880_00000008 | 1 << 36,
        0x100000_00000001,
    ]


@given(st.lists(st.integers(0, 1500), max_size=4), st.integers(1, 700))
def test_the_sample_is_the_lowest_digests_however_it_is_fed(cuts, pool):
    symbols = [b"%d%s" % (n, b"!" * (n % 3)) for n in (at * 7 % pool for at in range(1500))]
    sample, edges = TraitSample(), [0, *sorted(cuts), len(symbols)]
    for start, stop in pairwise(edges):
        sample.feed(digest_all(symbols[start:stop]), symbols[start:stop])
        sample = TraitSample(sample.dump())
    assert sample.tally() == tally(traits_of(sorted(set(symbols), key=digest)[:256]))


@given(SYMBOLS)
def test_a_trait_in_words_is_printable(symbol):
    assert all(phrase(name).isprintable() for name in names_in(traits_of([symbol]).item()))
