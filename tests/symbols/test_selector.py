import json
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.symbols import Selector, Skip, digest, digests_of
from streamest.symbols.names import name_of
from streamest.text import printable
from tests.support.streams import FakeRecord


def symbol(selector, strip=False, **record):
    (found,) = replace(Selector.parse(selector), strip_schema_id=strip).symbols(
        [FakeRecord(**record)]
    )
    return found


def test_json_spelling_does_not_matter_but_type_does():
    def at_a(text):
        return symbol("json:a", v=text.encode())

    assert at_a('{"a":{"x":1,"y":"é"}}') == at_a('{ "a" : {"y":"\\u00e9", "x": 1} }')
    different = ["1", '"1"', "true", "1.5", "[1]", '""', str(2**100), str(2**100 + 1)]
    assert len({at_a(f'{{"a":{value}}}') for value in different}) == len(different)
    assert at_a(f'{{"a":[{2**100}]}}') != at_a(f'{{"a":[{2**100 + 1}]}}')


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (b'{"a":[{"b":7}]}', b"7"),
        (b'{"a":{"0":{"b":7}}}', b"7"),
        (b'{"a":[{"b":null}]}', Skip.NULL),
        (b'{"a":[]}', Skip.MISSING),
        (b'{"a":"text"}', Skip.MISSING),
        (b"7", Skip.MISSING),
        (b"", Skip.UNDECODABLE),
        (b'{"a":"\xff"}', Skip.UNDECODABLE),
        (b"[" * 10_000 + b"]" * 10_000, Skip.UNDECODABLE),
        (b'{"a":[{"b":' + b"[" * 500 + b"]" * 500 + b"}]}", Skip.UNDECODABLE),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_json_path_finds_its_member_or_says_why_not(value, expected):
    assert symbol("json:a.0.b", v=value) == expected


@given(
    st.lists(st.text('a",\n \\é') | st.integers(-(2**70), 2**70), max_size=6),
    st.lists(st.sampled_from([None, True, 1.5, [1], {"b": 1}]), max_size=1),
)
def test_a_member_is_the_same_in_any_batch(plain, odd):
    selector = Selector.parse("json:a.b")
    documents = [json.dumps({"a": {"b": value}}).encode() for value in plain + odd]
    together = selector.symbols([FakeRecord(v=document) for document in documents])
    assert together == list(map(selector.path.in_json, documents))


def test_the_last_of_repeated_headers_counts():
    assert symbol("header:id", h=[("id", b"1"), ("other", b"2"), ("id", b"3")]) == b"3"
    assert symbol("header:id", h=None) is Skip.MISSING


def test_the_empty_string_is_a_symbol_and_null_is_not():
    skipped = Counter()
    digests, kept = digests_of([b"", None, b"a", Skip.MISSING], "wxyz", skipped)
    assert (digests.tolist(), kept) == ([digest(b""), digest(b"a")], ["w", "y"])
    assert skipped == {Skip.NULL: 1, Skip.MISSING: 1}


def test_a_schema_id_is_stripped_only_when_asked():
    one, two = bytes.fromhex("00 00000001 02 61"), bytes.fromhex("00 00000002 02 61")
    assert symbol("key", k=one) != symbol("key", k=two)
    assert symbol("key", True, k=one) == symbol("key", True, k=two) == b"\x02a"
    assert symbol("json:a", True, v=one[:5] + b'{"a":1}') == b"1"
    assert symbol("value", True, v=b'{"a":1}') is Skip.UNFRAMED


@pytest.mark.parametrize("text", ["", "keys", "key:", "header:", "json:", "json:."])
def test_a_malformed_selector_is_refused(text):
    with pytest.raises(ValueError, match="header:NAME"):
        Selector.parse(text)


def test_different_bytes_get_different_bounded_names():
    raws = [b"\xff", b"hex:ff", b"", b"x" * 10**6, b"x" * 10**6 + b"y"]
    names = [name_of(raw) for raw in raws]
    assert len(set(names)) == len(raws)
    assert max(map(len, names)) < 250


def test_control_characters_are_escaped():
    assert printable("é\x1b[2J\n\u202e") == "é\\x1b[2J\\n\\u202e"
