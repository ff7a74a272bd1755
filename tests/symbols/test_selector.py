import json
import re
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest.symbols import Selector, Skip, digest, digests_of, framing
from streamest.symbols.readings import name_of
from streamest.text import printable
from tests.support.streams import FakeRecord


def symbol(selector, strip=False, **record):
    (found,) = replace(Selector.parse(selector), strip_schema_id=strip).symbols(
        [FakeRecord(**record)]
    )
    return found


def test_json_spelling_does_not_matter_but_type_does():
    def at_a(text):
        return symbol("value:a", v=text.encode())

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
    assert symbol("value:a.0.b", v=value) == expected


@given(
    st.lists(st.text('a",\n \\é') | st.integers(-(2**70), 2**70), max_size=6),
    st.lists(st.sampled_from([None, True, 1.5, [1], {"b": 1}]), max_size=1),
)
def test_a_member_is_the_same_in_any_batch(plain, odd):
    selector = Selector.parse("value:a.b")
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
    assert symbol("value:a", True, v=one[:5] + b'{"a":1}') == b"1"
    assert symbol("value", True, v=b'{"a":1}') is Skip.UNFRAMED


@pytest.mark.parametrize("text", ["", "keys", "key:", "header:", "json:a", "value:.."])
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


@pytest.mark.parametrize(
    ("path", "document", "expected"),
    [
        ("payload.tenant_id", {"schema": {}, "payload": {"tenant_id": 7}}, b"7"),
        ("service.name", {"service.name": "a"}, b'"a"'),
        ("service.name", {"service": {"id": 1}, "service.name": "a"}, b'"a"'),
        ("service.name", {"service": {"name": "b"}, "service.name": "a"}, b'"b"'),
        ("r.a.b.0.c.d", {"r": {"a.b": [{"c.d": 1}]}}, b"1"),
        ("payload.id", {"payload": '{"id": 7}'}, b"7"),
        ("payload.id", {"payload": f'{{"id": {2**70 + 1}}}'}, b"%d" % (2**70 + 1)),
        ("payload.id", {"payload": "{"}, Skip.MISSING),
        ("payload", {"payload": '{"id": 7}'}, b'"{\\"id\\": 7}"'),
    ],
)
def test_a_path_finds_dotted_names_and_json_inside_a_string(path, document, expected):
    text = json.dumps(document).encode()
    assert symbol(f"key:{path}", k=text) == expected
    assert symbol(f"value:{path}", v=text) == expected


@pytest.mark.parametrize(
    ("text", "spelling"),
    [
        ("value:items[0].id", "value:items.0.id"),
        ("value:items[*].id", "value:items.0.id"),
        ("value:items.*.id", "value:items.0.id"),
        ("key:items[].id", "key:items.0.id"),
        ("value:$.user.id", "value:user.id"),
        ("value:.user.id", "value:user.id"),
        ("value:a..b", "value:a.b"),
        ('value[18:]:a["b.c"]', "value[18:]:a.b.c"),
        ("value:user*", "value:a.0.b"),
        ("key[9:2]", "key[9:]"),
        ("key[9]", "key[:-8]"),
    ],
)
def test_another_notation_is_refused_with_the_right_spelling(text, spelling):
    with pytest.raises(ValueError, match=re.escape(spelling)):
        Selector.parse(text)


def test_slices_get_past_windows_and_framing():
    def distinct(text, **fields):
        ((name, values),) = fields.items()
        return len(set(Selector.parse(text).symbols([FakeRecord(**{name: v}) for v in values])))

    windowed = [b"user-%d" % (n % 51) + (60_000 * n).to_bytes(8) for n in range(6560)]
    apicurio = [schema.to_bytes(9) + b"%d" % key for schema in (1, 2) for key in range(1000)]
    glue = [b"\3\0" + bytes([n % 2]) * 16 + b'{"id":%d}' % (n % 5) for n in range(99)]
    assert distinct("key[:-8]", k=windowed) == 51
    assert distinct("key[9:]", k=apicurio) == 1000
    assert distinct("value[18:]:id", v=glue) == 5


def test_stripping_half_of_apicurios_id_gets_a_warning(caplog):
    framing._warn_of_long_ids.cache_clear()
    symbol("key", True, k=(7).to_bytes(9) + b"k")
    assert "key[9:]" in caplog.text


BOUNDS = st.none() | st.integers(-12, 12)


@given(st.sampled_from(["key", "value"]), BOUNDS, BOUNDS, st.binary(max_size=16))
def test_a_slice_is_pythons_unless_it_is_always_empty(kind, start, stop, field):
    text = f"{kind}[{start}:{stop}]".replace("None", "")
    if any(bytes(length)[start:stop] for length in range(30)):
        assert symbol(text, k=field, v=field) == field[start:stop]
    else:
        with pytest.raises(ValueError, match="always empty"):
            Selector.parse(text)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from("key value json header : : . [ ] - 0 9 * a $ é ²".split())).map(
        "".join
    )
)
def test_any_text_is_refused_or_is_a_selector_that_spells_itself(text):
    try:
        selector = Selector.parse(text)
    except ValueError:
        return
    assert Selector.parse(str(selector)) == selector
    (found,) = selector.symbols([FakeRecord(k=b'{"a":[1]}', v=b"[[0]]")])
    assert isinstance(found, bytes | Skip)
