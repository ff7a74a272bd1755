import json
import random

import pytest

from streamest.symbols import Skip
from tests.support.schemas import record, selector, symbols

RULE = {"name": "r", "kind": "TRANSFORM", "type": "ENCRYPT", "mode": "WRITEREAD", "tags": ["PII"]}
SIV = {"encrypt.dek.algorithm": "AES256_SIV"}


def avro(tags):
    user = record("shop.User", id="string", town="string")
    user["fields"][0]["confluent:tags"] = tags
    schema = record("shop.Order", id="string", user=user, all={"type": "array", "items": "User"})
    return schema, b"\2o\2u\2t\2\2u\2t\0", "shop.User.id"


def protobuf(tags):
    option = f"[(confluent.field_meta) = {{ tags: {json.dumps(tags)} }}]" if tags else ""
    text = f"""syntax = "proto3"; package shop; import "confluent/meta.proto";
        message Order {{ string id = 1; User user = 2; repeated User all = 3; }}
        message User {{ string id = 1 {option}; string town = 2; }}"""
    return text, b"\0\x0a\1o\x12\6\x0a\1u\x12\1t\x1a\6\x0a\1u\x12\1t", "**.U*.i?"


def json_schema(tags):
    user = {"properties": {"id": {"type": "string", "confluent:tags": tags}, "town": {}}}
    link = {"$ref": "#/$defs/User"}
    properties = {"id": {}, "user": {"oneOf": [link]}, "all": {"items": link}}
    one = {"id": "u", "town": "t"}
    body = json.dumps({"id": "o", "user": one, "all": [one]}).encode()
    return {"properties": properties, "$defs": {"User": user}}, body, "$.*.id"


FORMATS = {"AVRO": avro, "PROTOBUF": protobuf, "JSON": json_schema}


@pytest.mark.parametrize("is_inline", [True, False])
@pytest.mark.parametrize("kind", FORMATS)
def test_only_the_encrypted_member_and_what_holds_it_are_refused(registry, at, kind, is_inline):
    schema, body, names = FORMATS[kind](["PII"] if is_inline else [])
    metadata = {"tags": {} if is_inline else {names: ["PII"]}}
    value = registry.add(schema, kind, ruleSet={"domainRules": [RULE]}, metadata=metadata) + body
    refused = "user.id", "user", "all.0.id", "all", ".", "id,user.id", "user.id|id"
    assert {at(path, value)[0] for path in refused} == {Skip.ENCRYPTED}
    assert at("id,user.town,all.0.town", value) == [b'"o","t","t"']


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"params": SIV}, b'"u"'),
        ({"disabled": True}, b'"u"'),
        ({"tags": ["OTHER"]}, b'"u"'),
        ({"type": "CEL_FIELD"}, b'"u"'),
        ({"params": {"encrypt.dek.algorithm": "AES128_GCM"}}, Skip.ENCRYPTED),
        ({"params": SIV | {"encrypt.dek.expiry.days": "1"}}, Skip.ENCRYPTED),
        ({"tags": None}, Skip.ENCRYPTED),
    ],
)
def test_a_rule_matters_only_if_equal_values_get_different_bytes(registry, at, change, expected):
    schema, body, _ = avro(["PII"])
    value = registry.add(schema, ruleSet={"domainRules": [RULE | change]}) + body
    assert at("user.id", value) == [expected]


@pytest.mark.parametrize("kind", FORMATS)
def test_an_encrypted_payload_is_refused(registry, at, kind):
    rules = {"encodingRules": [{"type": "ENCRYPT_PAYLOAD", "mode": "WRITEREAD"}]}
    assert at("id", registry.add(FORMATS[kind]([])[0], kind, ruleSet=rules) + b"\xff" * 30) == [
        Skip.ENCRYPTED
    ]


def test_ciphertexts_are_not_counted(registry):
    schema = record("A", id="string")
    schema["fields"][0]["confluent:tags"] = ["PII"]
    frame = registry.add(schema, ruleSet={"domainRules": [RULE]})
    values = [frame + b"\x20" + random.Random(n).randbytes(8).hex().encode() for n in range(5000)]
    chosen = selector("value:id", registry.url)
    assert symbols(chosen, values) == [Skip.ENCRYPTED] * 5000
