import json
import tracemalloc
import uuid
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import SchemaReference, header_schema_id_serializer
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest.symbols import Skip
from tests.support.registry import SmallRegistry
from tests.support.schemas import (
    Writers,
    message_class,
    record,
    selector,
    symbols,
    symbols_of,
    varint,
)
from tests.support.streams import FakeRecord

NODE = record("Node", id="long", next=["null", "Node"])
ORDERS = """
    package shop;
    import "common.proto";
    import "google/protobuf/wrappers.proto";
    import "google/protobuf/struct.proto";
    message First { int64 id = 1; string name = 2; First next = 3; repeated First all = 4; }
    message Order {
        message Line { string sku = 7; }
        enum State { NEW = 0; PAID = 1; }
        common.User buyer = 1;
        repeated Line lines = 2;
        map<string, int32> counts = 3;
        State state = 4;
        optional int32 coupon = 5;
        int32 shop_id = 6;
        oneof payer { string card = 7; string bank = 8; }
        google.protobuf.StringValue note = 9;
        google.protobuf.Struct extra = 10;
    }
"""


def proto(name):
    common = "package common; message User { int64 id = 1; }"
    return message_class(f"shop.{name}", ORDERS, common=common)


def test_one_id_is_one_symbol_in_every_format_and_version(writers, at):
    fields = {"id": 7, "name": "é\n"}
    money = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    values = [
        writers.avro(record("A", id="int", name="string"))(fields),
        writers.avro(record("A", name=["null", "string"], id=["null", "long"]))(fields),
        writers.avro(record("A", id="double", name="bytes"))({"id": 7.0, "name": "é\n".encode()}),
        writers.avro(record("A", id=money, name="string"))(fields | {"id": Decimal("7.00")}),
        writers.protobuf(proto("First"))(fields),
        writers.json()(fields),
        writers.json()(fields | {"id": 7.0}),
        json.dumps(fields).encode(),
    ]
    assert set(at("id", *values)) == {b"7"}
    assert set(at("name", *values)) == {'"é\\n"'.encode()}


def test_a_whole_member_is_one_symbol_in_every_format(writers, at):
    fields = {"buyer": {"id": 2**63 - 1}}
    avro = writers.avro(record("O", buyer=record("U", id="long")))
    values = avro(fields), writers.protobuf(proto("Order"))(fields), writers.json()(fields)
    assert set(at("buyer", *values)) == {b'{"id":9223372036854775807}'}


def test_a_path_goes_through_avros_unions_lists_maps_and_references(registry, writers, at):
    user = record("people.User", id="long", tags={"type": "array", "items": "string"})
    registry.add(user, subject="user")
    envelope = record(
        "Envelope",
        before=["null", "people.User"],
        after=["null", "people.User", record("Robot", serial="int")],
        labels={"type": "map", "values": "string"},
        op={"type": "enum", "name": "Op", "symbols": ["CREATE", "DELETE"]},
    )
    write = writers.avro(envelope, [SchemaReference("people.User", "user", 1)])
    rest = {"before": None, "labels": {"service.name": "cart"}, "op": "DELETE"}
    values = [write(rest | {"after": a}) for a in ({"id": 1, "tags": ["x"]}, {"serial": 2}, None)]
    assert at("after.id", *values) == [b"1", Skip.MISSING, Skip.MISSING]
    assert at("after.tags.0", *values[:1]) == [b'"x"']
    assert at("labels.service.name", *values[:1]) == [b'"cart"']
    assert at("op", *values[:1]) == [b'"DELETE"']
    assert at("before", *values[:1]) == [Skip.NULL]


def test_avros_logical_and_binary_types(writers, at):
    one = uuid.UUID(int=2**127 + 5)
    fields = {"text": one, "at": datetime(2024, 1, 1, tzinfo=UTC), "raw": b"\0\xff", "f": one.bytes}
    schema = record(
        "A",
        text={"type": "string", "logicalType": "uuid"},
        at={"type": "long", "logicalType": "timestamp-millis"},
        raw="bytes",
        f={"type": "fixed", "name": "F", "size": 16, "logicalType": "uuid"},
    )
    value = writers.avro(schema)(fields)
    assert at("text", value) == at("f", value) == [b'"%s"' % str(one).encode()]
    assert at("at", value) + at("raw", value) == [b"1704067200000", b"\0\xff"]


def test_a_path_goes_through_protobufs_kinds_of_field(writers, at):
    write = writers.protobuf(proto("Order"))
    full = write(
        {"buyer": {"id": 5}, "lines": [{"sku": "a"}], "counts": {"a.b": 2}, "state": "PAID"}
        | {"coupon": 0, "shop_id": 3, "card": "c", "note": {"value": "n"}, "extra": {"k": 4}}
    )
    expected = {
        "buyer.id": [b"5", Skip.MISSING],
        "lines.0.sku": [b'"a"', Skip.MISSING],
        "counts.a.b": [b"2", Skip.MISSING],
        "state": [b'"PAID"', b'"NEW"'],
        "coupon": [b"0", Skip.NULL],
        "shop_id": [b"3", b"0"],
        "shopId": [b"3", b"0"],
        "card": [b'"c"', Skip.NULL],
        "note": [b'"n"', Skip.NULL],
        "extra.k": [b"4", Skip.MISSING],
        "nothing": [Skip.MISSING] * 2,
        "shop_id.real": [Skip.MISSING] * 2,
    }
    assert {path: at(path, full, write({})) for path in expected} == expected


def test_message_indexes_pick_the_message(writers, at):
    line = writers.protobuf(proto("Order.Line"))({"sku": "a"})
    order = writers.protobuf(proto("Order"))({"card": "a"})
    assert line[:5] == order[:5]
    assert at("sku", line, order) == [b'"a"', Skip.MISSING]


def test_protobuf_may_come_as_text(registry, at):
    registry.add('syntax = "proto3"; message U { string id = 2; }', "PROTOBUF", "u")
    text = """syntax = "proto3"; import "a/u.proto"; import "confluent/type/decimal.proto";
        message O { U u = 1; confluent.type.Decimal price = 2; }"""
    reference = {"name": "a/u.proto", "subject": "u", "version": 1}
    value = registry.add(text, "PROTOBUF", references=[reference])
    value += bytes.fromhex("00 0a03 120178 1205 0a010f 1801")
    assert at("u.id", value) + at("price", value) == [b'"x"', b"1.5"]


def test_the_schema_may_be_named_in_a_header(registry, writers):
    config = {"schema.id.serializer": header_schema_id_serializer}
    write = writers.avro(record("A", id="long", pad="string"), **config)
    value = write({"id": 0, "pad": "12345"}, headers := [])
    found = symbols_of(selector("value:id", registry.url), [FakeRecord(v=value, h=headers)])
    assert list(found) == [b"0"]


@pytest.mark.parametrize(
    ("schema", "kind"),
    [
        ("{", "AVRO"),
        ('"Nobody"', "AVRO"),
        ("message {", "PROTOBUF"),
        ("AAA", "PROTOBUF"),
        ("", "XSD"),
    ],
)
def test_a_schema_that_cannot_be_read_is_a_skip_and_one_log_line(
    registry, at, caplog, schema, kind
):
    assert at("id", registry.add(schema, kind) + b"\0") == [Skip.UNUSABLE_SCHEMA]
    assert len(caplog.records) == 1


def nested_protobuf(depth):
    body = b""
    for _ in range(depth):
        body = b"\x1a" + bytes([len(body) & 0x7F | 0x80, len(body) >> 7]) + body
    return body


def items(kind):
    return record("A", id="long", all={"type": "array", "items": kind})


HOSTILE_AVRO = {
    "deep": (NODE, b"\2\2" * 100_000 + b"\2\0"),
    "endless": (record("A", id="long", a="A"), b"\2" * 100_000),
    "long string": (record("A", id="string"), varint(2**62) + b"abc"),
    "negative length": (record("A", id="string"), varint(-1) + b"abc"),
    "many nulls": (items("null"), b"\2" + varint(2**60)),
    "many empty records": (items(record("E", n="null")), b"\2" + varint(2**60)),
    "many doubles": (items("double"), b"\2" + varint(2**60)),
    "many dicts": (items(record("B", b="boolean")), b"\2" + varint(10**7) + bytes(10**7 + 1)),
    "long varint": (record("A", id="long"), b"\xff" * 10**5),
    "left over": (record("A", id="long"), b"\2\2"),
    "huge decimal": (
        record("A", id={"type": "bytes", "logicalType": "decimal", "precision": 9}),
        varint(10**6) + b"\x7f" * 10**6,
    ),
}
HOSTILE_PROTOBUF = {
    "deep": b"\0" + nested_protobuf(2000),
    "long string": b"\0\x12\xff\xff\xff\xff\x07abc",
    "many indexes": varint(2**30) + b"\0" * 1000,
    "no such message": b"\2\x50",
    "negative index": b"\2\1",
    "too long": b"\0" + b"\x22\0" * 10**7,
    "empty": b"",
}


@pytest.mark.parametrize("case", HOSTILE_AVRO)
def test_a_hostile_avro_body_is_a_skip_in_bounded_memory(registry, case):
    schema, body = HOSTILE_AVRO[case]
    chosen, value = selector("value:id", registry.url), registry.add(schema) + body
    tracemalloc.start()
    try:
        assert symbols(chosen, [value]) == [Skip.UNDECODABLE]
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("case", HOSTILE_PROTOBUF)
def test_a_hostile_protobuf_body_is_a_skip(writers, at, case):
    good = writers.protobuf(proto("First"))({"id": 1})
    assert at("id", good, good[:5] + HOSTILE_PROTOBUF[case]) == [b"1", Skip.UNDECODABLE]


def test_hostile_json_is_a_skip(registry, at):
    frame = registry.add({}, "JSON")
    bodies = b"[" * 10**6, b'{"id":' * 900 + b"1" + b"}" * 900, b'{"id":1', b'{"id":1e999}'
    assert set(at("id", *(frame + body for body in bodies))) == {Skip.UNDECODABLE}


def test_nesting_within_the_limit_is_read(registry, at):
    assert at("next.next.id", registry.add(NODE) + b"\2\2" * 30 + b"\2\0") == [b"1"]


def test_a_long_cycle_of_types_is_read(registry, at):
    schema = "T0"
    for number in reversed(range(20)):
        schema = record(f"T{number}", id="long", next=["null", schema])
    assert at("next.id", registry.add(schema) + b"\4\2" * 100 + b"\2\0") == [b"2"]


def test_a_body_that_is_cut_short_is_a_skip(writers, at):
    fields = {"id": 1, "name": "a long enough name"}
    for write in (
        writers.avro(record("A", id="long", name="string")),
        writers.protobuf(proto("First")),
        writers.json(),
    ):
        value = write(fields)
        assert set(at("id", *(value[:-cut] for cut in range(1, 15)))) == {Skip.UNDECODABLE}


def test_any_body_is_a_symbol_or_a_skip():
    with SmallRegistry() as registry:
        tree = record("T", id=["null", "double", "bytes"], all={"type": "map", "values": "T"})
        frames = [registry.add(tree), registry.add({}, "JSON")]
        frames += [Writers(registry.url).protobuf(proto(name))({}) for name in ("First", "Order")]
        selectors = [
            selector(f"value:{p}", registry.url) for p in ("id", "all", "extra", "buyer.id")
        ]
        likely = st.lists(st.sampled_from(b"\0\1\2\4\x08\x0a\x12\x1a\x22\x52\xff")).map(bytes)

        @settings(max_examples=150)
        @given(st.lists(st.builds(bytes.__add__, st.sampled_from(frames), st.binary() | likely)))
        def check(values):
            for chosen in selectors:
                together = symbols(chosen, values)
                assert all(isinstance(each, bytes | Skip) for each in together)
                assert together == [symbols(chosen, [value])[0] for value in values]

        check()


def test_a_dot_selects_a_bare_value_whatever_its_schemas_id(registry, writers, at):
    texts = [
        writers.avro({"type": "string"})("ab"),
        writers.avro(["null", "string"])("ab"),
        writers.avro({"type": "bytes"})(b"ab"),
        registry.add('"bytes"') + b"ab",
        b'"ab"',
    ]
    assert set(at(".", *texts)) == {b'"ab"'}
    assert at(".", writers.avro({"type": "long"})(7), writers.avro({"type": "int"})(7)) == [
        b"7",
        b"7",
    ]
    chosen, frame = selector("key:.", registry.url), registry.add('"long"')
    keys = [FakeRecord(k=frame + varint(n)) for n in range(500)]
    assert symbols_of(chosen, keys) == [b"%d" % n for n in range(500)]


def test_top_level_bytes_have_no_length(registry, writers, at):
    write = writers.avro({"type": "bytes"})
    assert at(".", *[write(b"\2\xff")] * 70) == [b"\2\xff"] * 70
    assert at("id", write(b'{"id":7}')) == [b"7"]
    money = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 1}
    assert at(".", registry.add(money) + b"\x0f") == [b"1.5"]


def test_avro_names_may_have_any_letter(registry, at):
    colour = {"type": "enum", "name": "Färbung", "symbols": ["ROT", "GRÜN"]}
    value = registry.add(record("Größe", länge="long", farbe=colour)) + b"\2\2"
    assert at("länge,farbe", *[value] * 70) == ['1,"GRÜN"'.encode()] * 70


def test_protobuf_with_no_message_index_is_the_first_message(writers, at):
    write = writers.protobuf(proto("First"))
    fields = [{"id": n % 7, "name": "bot" if n % 5 == 0 else "u" * n} for n in range(1, 201)]
    values = [
        value[:5] + value[6:] if n % 5 in (0, 4) else value
        for n, value in enumerate(map(write, fields))
    ]
    assert at("name", *values) == [b'"%s"' % each["name"].encode() for each in fields]
    assert at("name", *values).count(b'"bot"') == 40


def test_another_message_with_no_index_is_not_taken_for_the_first(writers, at):
    order = writers.protobuf(proto("Order"))({"card": "a"})
    assert at("name", order[:5] + order[7:]) == [Skip.UNDECODABLE]
