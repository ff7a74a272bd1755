import random
import uuid

import pytest

from streamest.symbols.schema_ids import schema_ids

NOW, HOUR = 1_798_000_000_000, 3_600_000


def user(draw):
    return draw.choice([b"user-%d", b"%d@example.com", b"admin%d"]) % draw.randrange(10**5)


def an_id(draw):
    return str(uuid.UUID(bytes=draw.randbytes(16))).encode()


def behind_its_length(text):
    return len(text).to_bytes(4) + text


def avro_string(text):
    return bytes([2 * len(text)]) + text


NO_FRAMES = {
    "a day of times": lambda d: (NOW + d.randrange(24 * HOUR)).to_bytes(8) + b"\1" + user(d),
    "ten seconds": lambda d: (NOW + d.randrange(10_000)).to_bytes(8) + user(d),
    "whole hours": lambda d: (NOW + HOUR * d.randrange(24)).to_bytes(8) + d.randbytes(8),
    "an int and a long": lambda d: d.randrange(1, 9).to_bytes(4) + d.randrange(10**6).to_bytes(8),
    "an int and a time": lambda d: (
        d.randrange(1, 9).to_bytes(4) + (NOW + d.randrange(HOUR)).to_bytes(8)
    ),
    "an int and a snowflake": lambda d: b"\0\0\0\7\x1a" + d.randbytes(7),
    "two ints and a long": lambda d: b"\0\0\0\2" + d.randrange(99).to_bytes(4) + d.randbytes(8),
    "an int and a text": lambda d: d.randrange(1, 9).to_bytes(4) + b"user-%d" % d.randrange(10**5),
    "a length": lambda d: behind_its_length(user(d)) + b"order-1",
    "a length and a UUID": lambda d: behind_its_length(an_id(d)) + d.randbytes(8),
}
BODIES = {
    "a string": lambda draw: avro_string(user(draw)),
    "a UUID and more": lambda draw: avro_string(an_id(draw)) + b"\x54",
    "an optional string": lambda draw: b"\2" + avro_string(user(draw)),
    "a number and more": lambda draw: bytes([128 + 2 * draw.randrange(64), 9]) + b"\x04eu",
    "Protobuf": lambda draw: b"\0\x0a\x24" + an_id(draw),
    "JSON": lambda draw: b'{"id":"%s"}' % an_id(draw),
}


@pytest.mark.parametrize("name", NO_FRAMES)
def test_a_leading_number_is_no_schema_id(name):
    for draw in map(random.Random, range(10)):
        assert schema_ids([NO_FRAMES[name](draw) for _ in range(300)]) == {}


@pytest.mark.parametrize("ids", [(17, 23), (256, 512), (2659, 2660), (100_001, 107_172)])
@pytest.mark.parametrize("name", BODIES)
def test_ids_that_could_be_a_time_or_a_length_are_told_by_their_bodies(name, ids):
    draw = random.Random(0)
    keys = [draw.choice(ids).to_bytes(5) + BODIES[name](draw) for _ in range(300)]
    assert schema_ids(keys) == {key: int.from_bytes(key[:5]) for key in keys}
