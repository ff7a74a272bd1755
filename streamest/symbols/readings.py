"""A symbol as text for people. Without its schema, what a binary one says is only a guess."""

import re
import uuid
from collections.abc import Iterator

from streamest.symbols.digests import digest
from streamest.symbols.framing import ID_FRAME

LONGEST_NAME = 200  # bytes
SHOWN_END = 60  # bytes, at each end of a longer symbol

_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f]")  # text has tabs and escapes
_VARINT = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")


def name_of(raw: bytes) -> str:
    """A key in an event: a string of bounded length. Different bytes get different names.

    UTF-8 stays as it is, and anything else becomes `hex:00ff…`. A long name is cut, and ends in
    the digest of the whole.
    """
    if len(raw) > LONGEST_NAME:
        head = raw[:LONGEST_NAME].decode(errors="replace")
        return f"{head}…{digest(raw):016x}"
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        return f"hex:{raw.hex()}"
    return f"hex:{raw.hex()}" if text.startswith("hex:") else text


def is_binary(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return True
    return bool(_CONTROL.search(raw))


def quoted_text(raw: bytes) -> str:
    """A part of a key, for a sentence."""
    if not is_binary(raw):
        return f'"{name_of(raw)}"'
    return reading_of(raw) or f"hex:{raw[:SHOWN_END].hex()}{'…' if len(raw) > SHOWN_END else ''}"


def reading_of(raw: bytes) -> str | None:
    """Such as `the Long 42`. Where the bytes allow two readings, it gives both."""
    readings = []
    if len(raw) in (4, 8):
        kind = "Integer" if len(raw) == 4 else "Long"
        readings.append(f"the {kind} {int.from_bytes(raw, signed=True)}")
    if raw.startswith(b"\0\0") and (schema := int.from_bytes(raw[:ID_FRAME])):
        readings += [f"{body} of schema {schema}" for body in _in_avro(raw[ID_FRAME:])]
    else:
        readings += _in_avro(raw)
    if len(raw) == 16 and not readings and raw[8] >> 6 == 2:  # the variant that all libraries use
        readings.append(f"the UUID {uuid.UUID(bytes=raw)}")
    return " or ".join(readings) or None


def _in_avro(body: bytes) -> Iterator[str]:
    """A string, an optional string or a number, alone or as a record's only field."""
    for start in (0, 1) if body.startswith(b"\x02") else (0,):
        if not (varint := _VARINT.match(body, start)):
            return
        zigzag = sum((byte & 0x7F) << 7 * at for at, byte in enumerate(varint[0]))
        number, rest = (zigzag >> 1) ^ -(zigzag & 1), body[varint.end() :]
        text = rest.decode(errors="surrogateescape")
        if not (rest or start):
            yield f"the Avro number {number}"
        elif rest and number == len(rest) and text.isprintable():
            yield f'the Avro string "{text}"'
