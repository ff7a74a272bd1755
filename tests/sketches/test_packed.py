from hypothesis import example, given
from hypothesis import strategies as st

from streamest.sketches.packed import hashes_of, packed, shortened
from streamest.symbols.readings import is_binary
from streamest.symbols.shapes import LONGEST


@given(st.lists(st.binary()), st.integers(0, 5), st.integers(0, 5))
@example([b"a", b"b" * 300, b""], 1, 2)
def test_a_slice_has_the_symbols_that_a_list_would(symbols, start, length):
    part = slice(start, start + length)
    assert list(packed(symbols)[part]) == symbols[part]


@given(st.text(min_size=1, max_size=4).filter(str.isprintable), st.integers(0, 3))
def test_a_long_key_is_kept_short_and_still_goes_to_its_partition(text, shift):
    key = b"k" * shift + text.encode() * 5000
    (short,) = packed([key])
    assert LONGEST < len(short) < 1.1 * LONGEST
    assert (short[:60], short[-60:], is_binary(short)) == (key[:60], key[-60:], False)
    assert hashes_of([shortened(short)]).tolist() == hashes_of([key]).tolist()
    assert short != shortened(key[:2500] + b"!" + key[2500:])


@given(st.binary())
def test_the_whole_fnv1a_is_that_of_its_definition(key):
    hashed = 0x811C9DC5
    for byte in key:
        hashed = (hashed ^ byte) * 16_777_619 % 2**32
    assert hashes_of([key])[2, 0] == hashed
