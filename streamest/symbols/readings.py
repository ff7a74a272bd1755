"""What a binary symbol is likely to say. Without its schema, this is only a guess."""

import re
import uuid
from collections.abc import Iterator

from streamest.symbols.framing import ID_FRAME

_VARINT = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")


def reading_of(raw: bytes) -> str | None:
    """Such as `the Long 42`. Where the bytes allow two readings, it gives both."""
    readings = []
    if len(raw) in (4, 8):
        kind = "Integer" if len(raw) == 4 else "Long"
        readings.append(f"the {kind} {int.from_bytes(raw, signed=True)}")
    if raw.startswith(b"\0\0") and (schema := int.from_bytes(raw[:ID_FRAME])):
        readings += [f"{each} of schema {schema}" for each in _in_avro(raw[ID_FRAME:])]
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
