import json

import pytest

from streamest.symbols import Selector
from streamest.symbols.advice import advise
from tests.support.schemas import record, selector
from tests.support.streams import FakeRecord


def document(number):
    fields = {"user_id": f"secret{number}", "order": {"total": 1}, "by": {f"secret{number}": 1}}
    return json.dumps(fields).encode()


def debezium(number):
    return json.dumps({"schema": {"type": "struct"}, "payload": {"tenant_id": number}}).encode()


APICURIO, GLUE, CONFLUENT = bytes(8) + b"\7", b"\3\0" + b"g" * 16, b"\0\0\0\0\7"
CASES = [
    ("json:userId", lambda n: {"v": document(n)}, "try --symbol json:user_id"),
    ("value:total", lambda n: {"v": document(n)}, "try --symbol value:order.total"),
    ("value:nothing", lambda n: {"v": document(n)}, "these members: user_id, order.total"),
    ("key:tenant_id", lambda n: {"k": debezium(n)}, "try --symbol key:payload.tenant_id"),
    ("key:user_id", lambda n: {"k": b"k", "v": document(n)}, "try --symbol value:user_id"),
    ("key", lambda n: {"v": document(n)}, "try --symbol value:user_id"),
    ("key", lambda n: {"v": b"secret"}, "the keys are null; try --symbol value"),
    ("key:id", lambda n: {"k": b"secret"}, "not JSON objects; try --symbol key"),
    ("json:user_id", lambda n: {"v": APICURIO + document(n)}, "--symbol 'value[9:]:user_id'"),
    ("value:user_id", lambda n: {"v": GLUE + document(n)}, "--symbol 'value[18:]:user_id'"),
    ("value:id", lambda n: {"v": GLUE + document(n)}, "--symbol 'value[18:]:user_id'"),
    ("value:user_id", lambda n: {"v": CONFLUENT + document(n)}, "--strip-schema-id"),
    ("value:id", lambda n: {"v": CONFLUENT + b"\2"}, "add --schema-registry URL"),
    ("header:Trace", lambda n: {"h": [("trace", b"secret")]}, "try --symbol header:trace"),
    ("header:x", lambda n: {"h": [("trace", b"secret")]}, "these headers: trace"),
]


@pytest.mark.parametrize(("text", "fields", "advice"), CASES)
def test_advice_names_what_would_work_and_shows_no_value(text, fields, advice):
    given = advise(Selector.parse(text), [FakeRecord(**fields(n)) for n in range(20)])
    assert given.endswith(advice)
    assert "secret" not in given


def test_one_record_does_not_give_away_the_keys_of_its_maps():
    assert "secret" not in advise(Selector.parse("value:x"), [FakeRecord(v=document(1))])


def test_advice_reads_avro_but_never_asks_the_registry(registry, writers):
    value = writers.avro(record("A", user_id="long", page="string"))({"user_id": 1, "page": ""})
    chosen, records = selector("value:userid", registry.url), [FakeRecord(v=value)]
    registry.requests.clear()
    assert (advise(chosen, records), registry.requests) == (None, [])
    chosen.prepare(records)
    assert advise(chosen, records) == "try --symbol value:user_id"
