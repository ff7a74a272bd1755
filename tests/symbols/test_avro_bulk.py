import random

import pytest

from streamest.symbols.registries import avro_bulk
from tests.support.schemas import record, selector, symbols

USER = record("User", id=["null", "long", "string"], friend=["null", "User"])
SCHEMA = record(
    "Event",
    flag="boolean",
    tags={"type": "array", "items": ["float", "string"]},
    kind={"type": "enum", "name": "Kind", "symbols": ["A", "B"]},
    user=["null", USER],
    hashes={"type": "map", "values": {"type": "fixed", "name": "Hash", "size": 3}},
    price={"type": "bytes", "logicalType": "decimal", "precision": 9},
    n="int",
    score="double",
    page="string",
)
PATHS = ["n", "page", "user.id", "user.friend.id", "user", "kind", "tags.0", "price", "none"]


def events(count, draw):
    def user():
        ids = [None, draw.getrandbits(64) - 2**63, draw.randrange(99), "é" * draw.randrange(99)]
        return {"id": draw.choice(ids), "friend": user() if draw.random() < 0.3 else None}

    for n in range(count):
        yield {
            "flag": True,
            "tags": draw.choices([1.5, "tag"], k=draw.randrange(4)),
            "kind": draw.choice("AB"),
            "user": user() if draw.random() < 0.8 else None,
            "hashes": dict.fromkeys(draw.choices("xyz", k=draw.randrange(3)), b"\xff\0\1"),
            "price": b"\1",
            "n": n - 50,
            "score": 0.5,
            "page": f"/{n}",
        }


def damaged(value, draw):
    at = draw.randrange(5, len(value))
    return value[:at] + draw.randbytes(draw.randrange(2)) + value[at + draw.randrange(2) :]


@pytest.mark.parametrize("path", PATHS)
def test_a_batch_gives_what_fastavro_gives_for_each_body(registry, writers, path, monkeypatch):
    monkeypatch.setattr(avro_bulk, "_STEPS_A_BODY", 1000)  # or damage would often end the walk
    draw, chosen = random.Random(path), selector(f"value:{path}", registry.url)
    values = list(map(writers.avro(SCHEMA), events(500, draw)))
    for _ in range(4):
        batch = [damaged(value, draw) if draw.random() < 0.3 else value for value in values]
        assert symbols(chosen, batch) == [symbols(chosen, [value])[0] for value in batch]


def test_well_formed_bodies_need_no_fastavro(registry, writers, monkeypatch):
    values = list(map(writers.avro(SCHEMA), events(500, random.Random(0))))
    monkeypatch.delattr("fastavro.schemaless_reader")
    assert symbols(selector("value:n", registry.url), values) == [
        b"%d" % n for n in range(-50, 450)
    ]


def test_a_long_list_is_left_to_fastavro():
    schema = record("A", id="long", all={"type": "array", "items": "boolean"})
    body = b"\2" + b"\x80\x10" + bytes(1024) + b"\0"
    assert avro_bulk.members([body] * 100, schema, {}, ["id"]) == [...] * 100
    assert avro_bulk.members([b"\2\0"] * 100, schema, {}, ["id"]) == [1] * 100
