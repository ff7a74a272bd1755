import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.symbols.readings import reading_of

FRAME = (17).to_bytes(5)


@pytest.mark.parametrize(
    ("raw", "reading"),
    [
        ((-1).to_bytes(8, signed=True), "the Long -1"),
        ((7).to_bytes(4), "the Integer 7"),
        (b"\x0aguest", 'the Avro string "guest"'),
        (FRAME + b"\x02\x0aguest", 'the Avro string "guest" of schema 17'),
        (FRAME + b"\x54", "the Avro number 42 of schema 17"),
        (FRAME + b"\x04hi", 'the Long 285501545 or the Avro string "hi" of schema 17'),
        (FRAME + b"\x0agu\x1bst", None),
        (b"\xff" * 8 + b"\x80" + b"\xff" * 7, "the UUID ffffffff-ffff-ffff-80ff-ffffffffffff"),
    ],
)
def test_a_binary_key_gets_every_reading_that_fits(raw, reading):
    assert reading_of(raw) == reading


@given(st.binary(max_size=20))
def test_a_reading_is_printable(raw):
    assert (reading_of(raw) or "").isprintable()
