"""What differs between registries, and between the clients that write to them."""

import sys
import tempfile

import pytest

from streamest.symbols import RegistryDown, Skip
from streamest.symbols.registries import protoc
from tests.support.registry import (
    Apicurio3,
    Karapace,
    OlderConfluent,
    Redpanda,
    SmallRegistry,
    descriptor_of,
)
from tests.support.schemas import JAVA_MAP, record, selector, symbols, symbols_of, varint
from tests.support.streams import FakeRecord

PROTO3 = 'syntax = "proto3"; '
SIMPLE = PROTO3 + "message A { string id = 1; }"
RICH = PROTO3 + "message A { optional string id = 1; map<string, int32> counts = 2; }"
BODY = bytes.fromhex("00 0a0178 1205 0a0161 1007")  # id "x", and counts {"a": 7}
STRAY = (77 << 24).to_bytes(8)


def read(registry, path, *values):
    return symbols(selector(f"value:{path}", registry.url), values)


def hide_protoc(monkeypatch):
    protoc._run.cache_clear()
    monkeypatch.setitem(sys.modules, "grpc_tools", None)


@pytest.mark.parametrize("kind", [SmallRegistry, OlderConfluent])
def test_an_id_and_its_references_are_read_in_the_topics_context(kind):
    with kind() as registry:
        uses = [{"name": "Who", "subject": "who", "version": 1}]
        for context, subject, who in (
            ("", "refunds-value", record("Who", id="long", n="long")),
            (":.dr:", "t-value", record("Who", n="long", id="long")),
        ):
            registry.next_id = 1
            registry.add(who, subject=f"{context}who")
            frame = registry.add(record("A", who="Who"), "AVRO", context + subject, uses)
        values = [frame + varint(n % 3) + varint(n) for n in range(2000)]
        assert len(set(read(registry, "who.id", *values))) == 2000


def test_keys_and_values_have_their_own_subjects(registry):
    frame = registry.add(record("V", id="long", n="long"), subject="t-value")
    registry.next_id = 1
    registry.add(record("K", n="long", id="long"), subject=":.dr:t-key")
    records = [FakeRecord(k=frame + b"\2\4", v=frame + b"\2\4")]
    found = [symbols_of(selector(f"{part}:id", registry.url), records) for part in ("key", "value")]
    assert found == [[b"2"], [b"1"]]


@pytest.mark.parametrize("kind", [SmallRegistry, OlderConfluent, Redpanda])
def test_a_schema_is_found_under_another_naming_strategy(kind):
    with kind() as registry:
        registry.readable = ["shop.Order"]
        value = registry.add(record("shop.Order", id="long"), subject="shop.Order") + b"\2"
        assert read(registry, "id", STRAY) == [Skip.UNKNOWN_SCHEMA]
        assert read(registry, "id", value, STRAY) == [b"1", Skip.UNKNOWN_SCHEMA]


@pytest.mark.parametrize("kind", [SmallRegistry, Apicurio3, Karapace])
def test_the_plain_form_suits_every_registry(kind):
    with kind() as registry:
        avro = registry.add(record("A", id="string")) + b"\2x"
        rich = registry.add(RICH, "PROTOBUF", compiled=descriptor_of(RICH)) + BODY
        assert read(registry, "id", avro, rich) == [b'"x"'] * 2
        assert not any("format" in each for each in registry.requests)


@pytest.mark.parametrize(("kind", "text"), [(SmallRegistry, RICH), (Karapace, SIMPLE)])
def test_a_registry_that_compiles_makes_protoc_needless(kind, text, monkeypatch):
    with kind() as registry:
        value = registry.add(text, "PROTOBUF", compiled=descriptor_of(text)) + BODY
        hide_protoc(monkeypatch)
        assert read(registry, "id", value) == [b'"x"']


@pytest.mark.parametrize("kind", [Apicurio3, Karapace])
def test_a_bad_serialized_form_asks_for_protoc_and_skips_nothing(kind, monkeypatch):
    with kind() as registry:
        value = registry.add(RICH, "PROTOBUF", compiled=descriptor_of(RICH)) + BODY
        hide_protoc(monkeypatch)
        with pytest.raises(RegistryDown, match=r"\[protoc\]"):
            read(registry, "id", value)


def test_text_that_protoc_refuses_is_read_in_the_serialized_form(registry):
    text = SIMPLE.replace("= 1", "= 1 [(undeclared) = true]")
    value = registry.add(text, "PROTOBUF", compiled=descriptor_of(SIMPLE)) + BODY
    assert read(registry, "id", value) == [b'"x"']


def test_text_is_compiled_with_no_temporary_directory(registry, monkeypatch, tmp_path):
    protoc._run.cache_clear()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "nowhere"))
    assert read(registry, "id", registry.add(SIMPLE, "PROTOBUF") + BODY) == [b'"x"']


def test_text_is_compiled_on_a_system_with_no_files_in_memory(registry, monkeypatch):
    protoc._run.cache_clear()
    monkeypatch.delattr("os.memfd_create", raising=False)
    assert read(registry, "id", registry.add(SIMPLE, "PROTOBUF") + BODY) == [b'"x"']


@pytest.mark.parametrize("label", ["", "optional "])
def test_a_map_as_java_writes_it_is_a_map(registry, label):
    text = JAVA_MAP.replace("string key", f"{label}string key").replace("int32", f"{label}int32")
    registry.add(text, "PROTOBUF", "order")
    outer = PROTO3 + 'import "order.proto"; message B { shop.Order order = 1; }'
    uses = [{"name": "order.proto", "subject": "order", "version": 1}]
    value = registry.add(outer, "PROTOBUF", references=uses) + b"\0\x0a\x0a" + BODY[1:]
    assert read(registry, "order.id,order.counts.a", value) == [b'"x",7']


def test_a_message_index_does_not_count_the_entry_of_a_map(registry):
    text = PROTO3 + "message A { map<string, int32> m = 1; message Line { string id = 1; } }"
    value = registry.add(text, "PROTOBUF") + bytes.fromhex("040000 0a0178")
    assert read(registry, "id", value) == [b'"x"']


IMPORTS = {
    "decimal": PROTO3
    + """import "confluent/meta.proto"; import "confluent/type/decimal.proto";
    message A { string id = 1; confluent.type.Decimal price = 3 [(confluent.field_meta) = {
        params: [{key: "scale", value: "2"}] }]; }""",
    "decimal's other name": PROTO3
    + """import "confluent/types/decimal.proto";
    message A { string id = 1; confluent.type.Decimal price = 3; }""",
    "java_features": """edition = "2023"; import "google/protobuf/java_features.proto";
    option features.(pb.java).legacy_closed_enum = true; message A { string id = 1; }""",
    "go_features": """edition = "2023"; import "google/protobuf/go_features.proto";
    message A { string id = 1; }""",
    "money": PROTO3
    + 'import "google/type/money.proto"; message A { string id = 1; google.type.Money m = 3; }',
}


@pytest.mark.parametrize("name", IMPORTS)
def test_a_built_in_import_needs_no_reference_and_no_protoc(registry, name, monkeypatch):
    text = IMPORTS[name]
    value = registry.add(text, "PROTOBUF", compiled=descriptor_of(text)) + BODY
    assert (read(registry, "id", value), len(registry.requests)) == ([b'"x"'], 1)
    hide_protoc(monkeypatch)
    assert read(registry, "id", value) == [b'"x"']


def test_a_forbidden_id_is_named_and_skipped_even_as_the_first_record(caplog):
    with Redpanda() as registry:
        registry.readable = ["t-value"]
        registry.add(record("A", id="long"), subject="t-value")
        assert read(registry, "id", STRAY) == [Skip.UNKNOWN_SCHEMA]
    assert "schema 77: the registry answers HTTP 403" in caplog.text


def test_a_login_that_may_read_nothing_skips_nothing():
    with Redpanda() as registry:
        registry.readable, chosen = ["t-value"], selector("value:id", registry.url)
        old, new = (registry.add(record(name, id="long"), subject="t-value") for name in "AB")
        assert symbols(chosen, [old + b"\2"]) == [b"1"]
        registry.readable = []
        with pytest.raises(RegistryDown, match="403 for schema 2; this user may not read"):
            symbols(chosen, [new + b"\2"])


@pytest.mark.parametrize("kind", [SmallRegistry, Karapace, Redpanda])
def test_a_stray_value_that_begins_like_a_guid_is_skipped(kind):
    with kind() as registry:
        registry.readable = ["t-value"]
        value = registry.add(record("A", id="long")) + b"\2"
        assert read(registry, "id", b"\1" + bytes(range(20)), value) == [Skip.UNKNOWN_SCHEMA, b"1"]


def test_a_guid_is_not_skipped_for_a_wrong_url(registry):
    registry.status = 404
    with pytest.raises(RegistryDown, match="check the path in the URL"):
        read(registry, "id", b"\1" + bytes(range(20)))


@pytest.mark.parametrize("name", ["A", "Order", "Shipment", "N" * 100])
def test_apicurio_names_the_message_in_place_of_its_index(registry, name):
    text = PROTO3 + f"message First {{ int32 n = 1; }} message {name} {{ string id = 1; }}"
    named = bytes([len(name) + 2, 0x0A, len(name)]) + name.encode()
    values = [registry.add(text, "PROTOBUF") + named + b"\x0a\1" + id for id in (b"x", b"y")]
    assert read(registry, "id", *values) == [b'"x"', b'"y"']
    assert read(registry, "id", values[0], STRAY) == [b'"x"', Skip.UNKNOWN_SCHEMA]


@pytest.mark.parametrize("kind", [SmallRegistry, OlderConfluent])
@pytest.mark.parametrize(("subject", "its_id"), [(":.dr:shop.Order", 1), (":.dr:t-value", 2)])
def test_the_default_contexts_schema_is_not_taken_for_anothers(kind, subject, its_id, caplog):
    with kind() as registry:
        frame = registry.add(record("Refund", id="long", n="long"), subject="refunds-value")
        registry.next_id = its_id
        registry.add(record("Order", n="long", id="long"), subject=subject)
        assert read(registry, "id", frame + varint(2) + varint(7)) == [Skip.UNKNOWN_SCHEMA]
    assert "/contexts/.NAME" in caplog.text


@pytest.mark.parametrize("kind", [SmallRegistry, OlderConfluent])
def test_an_id_that_only_the_default_context_has_is_read(kind):
    with kind() as registry:
        frame = registry.add(record("Order", id="long"), subject="shop.Order")
        registry.add(record("Other", n="long"), subject=":.dr:other-value")
        assert read(registry, "id", frame + varint(7)) == [b"7"]
