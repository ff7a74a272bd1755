import json

import pytest

from streamest.symbols import Selector, Skip
from streamest.symbols.advice import advise
from tests.support.schemas import record, selector, symbols_of, varint
from tests.support.streams import FakeRecord


def document(number):
    fields = {"user_id": f"secret{number}", "order": {"total": 1}, "by": {f"secret{number}": 1}}
    return json.dumps(fields).encode()


def debezium(number):
    return json.dumps({"schema": {"type": "struct"}, "payload": {"tenant_id": number}}).encode()


CASES = [
    ("value:userId", lambda n: {"v": document(n)}, "values have value:user_id, value:order.total"),
    ("key:tenant_id", lambda n: {"k": debezium(n)}, "the keys have key:payload.tenant_id"),
    ("key:user_id", lambda n: {"k": b"k", "v": document(n)}, "value:user_id"),
    ("key", lambda n: {"v": document(n)}, "the keys are null; the values have value:user_id"),
    ("key", lambda n: {"v": b"secret"}, "--symbol value counts them whole"),
    ("key", lambda n: {"v": b'{"a":1}', "h": [("id", b"secret%d" % n)]}, "header:id"),
    ("key:id", lambda n: {"k": b"secret"}, "--symbol key counts them whole"),
    ("value[9:]:id", lambda n: {"v": bytes(9) + document(n)}, "value[9:]:user_id"),
    ("value:id", lambda n: {"v": b"\0\0\0\0\7\2"}, "add --schema-registry URL"),
    ("header:x", lambda n: {"h": [("trace", b"secret")]}, "the headers are header:trace"),
]


@pytest.mark.parametrize(("text", "fields", "advice"), CASES)
def test_advice_lists_what_is_there_and_shows_no_value(text, fields, advice):
    given = advise(Selector.parse(text), [FakeRecord(**fields(n)) for n in range(20)])
    assert advice in given
    assert "secret" not in given


def test_one_record_does_not_give_away_the_keys_of_its_maps():
    assert "secret" not in advise(Selector.parse("value:x"), [FakeRecord(v=document(1))])


def test_advice_reads_avro_but_never_asks_the_registry(registry, writers):
    value = writers.avro(record("A", user_id="long", page="string"))({"user_id": 1, "page": ""})
    chosen, records = selector("value:userid", registry.url), [FakeRecord(v=value)]
    registry.requests.clear()
    advise(chosen, records)
    assert registry.requests == []
    symbols_of(chosen, records)
    assert "value:user_id, value:page" in advise(chosen, records)


def advice_on(chosen, values):
    records = [FakeRecord(v=value) for value in values]
    return advise(chosen, records) or symbols_of(chosen, records)[0].value


def read(chosen, values):
    return symbols_of(chosen, [FakeRecord(v=value) for value in values])


@pytest.mark.parametrize("body", [b"\xff", b"", b'{"id":1}'])
@pytest.mark.parametrize("kind", ["PROTOBUF", "AVRO", "unknown"])
def test_advice_never_suggests_the_registry_that_was_given(registry, kind, body):
    schema = 'syntax = "proto3"; message A { int32 id = 1; }'
    frame = registry.add(record("A", id="long") if kind == "AVRO" else schema, kind)
    chosen = selector("value:id", registry.url)
    values = [(b"\0\0\0\0\7" if kind == "unknown" else frame) + body] * 20
    assert isinstance(read(chosen, values)[0], Skip)
    assert "--schema-registry" not in advice_on(chosen, values)


@pytest.mark.parametrize(("path", "wider"), [("id", "id|cust"), ("cust", "cust|id")])
def test_an_alias_shows_the_way_to_both_names_of_a_field(registry, caplog, path, wider):
    renamed = record("A", id="long")
    renamed["fields"][0]["aliases"] = ["cust"]
    old, new = registry.add(record("A", cust="long")), registry.add(renamed)
    values = [(old if n % 4 else new) + varint(n) for n in range(2000)]
    assert len(set(read(selector(f"value:{wider}", registry.url), values))) == 2000
    assert not caplog.records
    chosen = selector(f"value:{path}", registry.url)
    for _ in range(2):
        assert read(chosen, values).count(Skip.MISSING) == {"id": 1500, "cust": 500}[path]
    assert [f"'value:{wider}'" in line for line in caplog.messages] == [True]


def test_an_alias_is_followed_inside_a_path_and_a_pair(registry, caplog):
    renamed = record("A", shop="long", buyer=["null", record("U", id="long")])
    renamed["fields"][1]["aliases"] = ["cust"]
    old = registry.add(record("A", shop="long", cust=record("U", id="long")))
    values = [old + b"\2\2", registry.add(renamed) + b"\2\2\2"]
    read(selector("value:shop,buyer.id", registry.url), values)
    assert "'value:shop,buyer.id|cust.id'" in caplog.text


def test_advice_shows_how_to_select_a_bare_value(registry):
    values = [registry.add('"string"') + b"\2a"] * 3
    read(chosen := selector("value:id", registry.url), values)
    assert "--symbol value:. counts" in advice_on(chosen, values)


def rows(number):
    return [{"user": f"secret{number}-{at}"} for at in range(1 + number % 4)]


@pytest.mark.parametrize(
    ("symbol", "value"),
    [
        ("key", lambda n: json.dumps(rows(n))),
        ("value:user", lambda n: json.dumps(rows(n))),
        ("value:user", lambda n: json.dumps({"batch": rows(n)})),
        ("key", lambda n: "\n".join(map(json.dumps, rows(n)))),
        ("value:user", lambda n: "\r\n".join(map(json.dumps, rows(n))) + "\r\n"),
    ],
)
def test_a_record_of_many_rows_gets_no_path_to_its_first_row(symbol, value):
    records = [FakeRecord(v=value(number).encode()) for number in range(40)]
    advice = advise(Selector.parse(symbol), records)
    assert "holds many rows" in advice
    assert "user" not in advice
