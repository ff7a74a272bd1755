import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.symbols import Selector, Skip
from tests.support.schemas import message_class, record, symbols
from tests.support.streams import FakeRecord

MEMBERS = st.recursive(
    st.integers(0, 11) | st.text('1,"\\[]', max_size=3), lambda inner: st.lists(inner, max_size=2)
)


def found(text, *documents):
    return list(symbols(Selector.parse(text), [json.dumps(each).encode() for each in documents]))


def test_a_comma_counts_pairs():
    orders = [{"tenant": f"t{n % 7}", "user": {"id": n % 100}} for n in range(5000)]
    pairs = found("value:tenant,user.id", *orders)
    assert len(set(pairs)) == 700
    assert pairs[8] == b'"t1",8'


def test_a_key_has_pairs_and_choices_too():
    records = [FakeRecord(0, b'{"a":1,"c":2,"d":3}', b"{}")]
    assert Selector.parse("key:a,b|c,d").symbols(records) == [b"1,2,3"]


@given(st.lists(st.tuples(MEMBERS, MEMBERS), min_size=2, max_size=20, unique_by=repr))
def test_different_pairs_are_different_symbols(pairs):
    assert len(set(found("value:a,b", *({"a": a, "b": b} for a, b in pairs)))) == len(pairs)


def test_half_a_pair_is_skipped_for_its_own_reason():
    values = [b'{"a":1}', b'{"a":1,"b":null}', b"{", None]
    assert symbols(Selector.parse("value:a,b"), values) == [
        Skip.MISSING,
        Skip.NULL,
        Skip.UNDECODABLE,
        None,
    ]


def test_a_bar_takes_the_first_that_is_there():
    documents = {"a": 0, "b": 2}, {"b": 2}, {"a": None, "b": ""}, {"b": None}, {}
    assert found("value:a|b", *documents) == [b"0", b"2", b'""', Skip.NULL, Skip.MISSING]


@pytest.mark.parametrize(("name", "otherwise"), [("a,b", b"1,2"), ("a|b", b"1")])
def test_a_member_of_that_very_name_wins_in_its_own_record_only(name, otherwise):
    both = {"a": 1, "b": 2}
    documents = both | {name: [1, 2]}, both, both | {name: None}
    assert found(f"value:{name}", *documents) == [b"[1,2]", otherwise, Skip.NULL]
    assert Selector.parse(f"value:{name}").fingerprint == f"json:{name}"


def test_a_pair_is_one_symbol_in_every_format(writers, at):
    fields = {"tenant": "acme", "id": 7}
    values = [
        writers.avro(record("A", tenant="string", id="long"))(fields),
        writers.protobuf(message_class("A", "message A { string tenant = 1; int64 id = 2; }"))(
            fields
        ),
        writers.json()(fields),
        json.dumps(fields).encode(),
    ]
    assert at("tenant,id", *values) == [b'"acme",7'] * 4


def test_a_renamed_field_counts_under_both_names(writers, at):
    old, new = writers.avro(record("A", cust="long")), writers.avro(record("A", id="long"))
    values = [old({"cust": n}) for n in range(150)] + [new({"id": n}) for n in range(100, 200)]
    assert set(at("id|cust", *values)) == {b"%d" % n for n in range(200)}


def test_binary_halves_cannot_run_together(writers, at):
    write = writers.avro(record("A", a="bytes", b="bytes"))
    pairs = (b"\xff,\xff", b"\xff"), (b"\xff", b"\xff,\xff"), (b"hex:ff", b"\xff")
    assert at("a,b", *(write({"a": a, "b": b}) for a, b in pairs)) == [
        b"hex:ff2cff,hex:ff",
        b"hex:ff,hex:ff2cff",
        b'"hex:ff",hex:ff',
    ]
