"""Telling Schema Registry's frame from the other things that begin with zero bytes."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from streamest.symbols.framing import ID_FRAME

_NEARLY_ALL, _MOST = 0.98, 0.9
_MOST_SCHEMAS = 16
_DATES = range(10**12, 4 * 10**12)  # in milliseconds: from 2001 to 2096
_SHORTEST_TEXT = 3  # bytes behind a length, or chance would give many
_LENGTHS_OF_NUMBERS = 8, 12, 16  # in bytes: a long, an int and a long, or a UUID
_VARIED = 8  # different first bytes, which are not all even by chance

_FRAME = re.compile(rb"\0\0(?!\0\0\0)....", re.DOTALL)  # an id from 1 to 16 million, and a body
# A number, a short string or an optional number in Avro, or a number in Protobuf.
_THREE_BYTE_BODY = re.compile(rb"([\x80-\xff]{2}|\x04[ -~]|\x02[\x80-\xff]|\0\x08)[\0-\x7f]")
_VARINT = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")
_PROTOBUF_OR_JSON = re.compile(rb'\0[\x08\x0a].|(\{".*\}|".*"|\d+)$', re.DOTALL)
# Protobuf's message index, the branch of an Avro union, or JSON.
_OPENING = re.compile(rb'\0[\x08-\xff]|\x02[^\0]|(\{".*\}|".*")$', re.DOTALL)


def schema_ids(symbols: Collection[bytes]) -> dict[bytes, int]:
    """Of the symbols that begin with the frame.

    A Java Long begins with zeros too. So 8 bytes count as framed only if other lengths have the
    same frame, or if the last three bytes nearly always make sense as a body.

    So do a time and a length. The times of 2026 read as ids near 106,000, which is where Confluent
    Cloud's ids are, and again only the bodies can tell. An int and a long read as ids from 256.
    """
    if not any(map(_FRAME.match, symbols)):
        return {}
    doubtful = set(filter(_may_begin_with_number, symbols))
    others = set() if _are_bodies([symbol[ID_FRAME:] for symbol in doubtful]) else doubtful
    by_length = defaultdict(list)
    for symbol in symbols:
        by_length[len(symbol)].append(symbol)
    frames: set[bytes] = set()
    for length, same in by_length.items():
        framed = [key for key in same if _FRAME.match(key) and key not in others]
        if length == 8:
            bodies = sum(bool(_THREE_BYTE_BODY.fullmatch(key, ID_FRAME)) for key in framed)
            framed = framed if bodies >= _NEARLY_ALL * len(framed) else []
        candidates = {key[:ID_FRAME] for key in framed}
        if len(candidates) <= _MOST_SCHEMAS and 10 * len(framed) >= len(same):
            frames |= candidates
    return {
        symbol: int.from_bytes(symbol[:ID_FRAME])
        for symbol in symbols
        if symbol[:ID_FRAME] in frames
    }


def framed_id(symbol: bytes) -> tuple[int, bool] | None:
    """The id of one symbol that begins like a frame, and whether the rest reads as a key's body."""
    if not _FRAME.match(symbol):
        return None
    body = symbol[ID_FRAME:]
    return int.from_bytes(symbol[:ID_FRAME]), bool(_PROTOBUF_OR_JSON.match(body)) or _is_avro(body)


def _is_avro(body: bytes, most_fields: int = 4) -> bool:
    """Whether it is a few numbers that are not negative, and short strings."""
    if not body:
        return True
    if not most_fields or body[0] % 2 or not (number := _VARINT.match(body)):
        return False
    rest, length = body[number.end() :], body[0] // 2
    is_string = number.end() == 1 and length > 0 and _is_text(rest, length)
    return _is_avro(rest, most_fields - 1) or (
        is_string and _is_avro(rest[length:], most_fields - 1)
    )


def _may_begin_with_number(symbol: bytes) -> bool:
    """With a time, with the length of a text, or with an int before numbers or a text."""
    number, rest = int.from_bytes(symbol[:4]), symbol[4:]
    is_time = len(symbol) > 8 and int.from_bytes(symbol[:8]) in _DATES
    is_length = number >= _SHORTEST_TEXT and _is_text(rest, number)
    has_numbers = len(rest) in _LENGTHS_OF_NUMBERS or rest.startswith(b"\0")
    is_int = number > 0 and len(rest) > 4 and (has_numbers or _is_text(rest, len(rest)))
    return bool(_FRAME.match(symbol)) and (is_time or is_length or is_int)


def _are_bodies(bodies: Sequence[bytes]) -> bool:
    """Avro doubles a number, so a length or a positive id begins with an even byte."""
    firsts = {body[0] for body in bodies}
    if len(firsts) >= _VARIED and not any(first % 2 for first in firsts):
        return True
    sound = [body for body in bodies if _OPENING.match(body) or _begins_with_string(body)]
    return len(sound) >= _MOST * len(bodies)


def _begins_with_string(body: bytes) -> bool:
    return body[0] > 0 and body[0] % 2 == 0 and _is_text(body[1:], body[0] // 2)


def _is_text(raw: bytes, length: int) -> bool:
    """Whether it begins with so many bytes of text."""
    return length <= len(raw) and raw[:length].decode(errors="surrogateescape").isprintable()
