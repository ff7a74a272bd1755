from hypothesis import example, given
from hypothesis import strategies as st

from streamest.probe.packed import Packed


@given(st.lists(st.binary()), st.integers(0, 5), st.integers(0, 5))
@example([b"a", b"b" * 300, b""], 1, 2)
def test_a_slice_has_the_symbols_that_a_list_would(symbols, start, length):
    part = slice(start, start + length)
    assert list(Packed.of(symbols)[part]) == symbols[part]
