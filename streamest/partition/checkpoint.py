"""The stored form of a table row.

    checksum (8 bytes) | format (1 byte) | state (MessagePack)

The checksum is the XXH3 of all that follows it. Every format keeps the first two fields, so that
an old worker can tell a newer row from a damaged one.

Format 2 added `windows` to a partition's row.
"""

from typing import Any

import msgpack
from xxhash import xxh3_64_digest

FORMAT = 2

State = dict[str, Any]
Rows = dict[bytes, bytes | None]  # in the order to write them; None deletes a row


class Corrupt(Exception):
    pass


class TooNew(Exception):
    pass


def encode(state: State) -> bytes:
    body: bytes = bytes([FORMAT]) + msgpack.packb(state)
    return xxh3_64_digest(body) + body


def decode(row: bytes) -> State:
    checksum, body = row[:8], row[8:]
    if not body or xxh3_64_digest(body) != checksum:
        raise Corrupt
    if body[0] > FORMAT:
        raise TooNew(f"has format {body[0]}, and this release reads formats up to {FORMAT}")
    state: State = msgpack.unpackb(body[1:])
    return state


def row_key(partition: int, *within: object) -> bytes:
    """`3` for the row of partition 3, and `3/…` for the rows of its keys."""
    return "/".join(map(str, (partition, *within))).encode()


def partition_of(key: bytes | None) -> int | None:
    """None for a key that we did not write."""
    number = (key or b"").partition(b"/")[0]
    return int(number) if number.isdigit() and len(number) < 10 else None
