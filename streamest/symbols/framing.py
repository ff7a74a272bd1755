"""How a record names its schema, in Confluent's wire format.

A frame is a zero byte and a 4-byte id, or a one and a 16-byte GUID. It comes before the body, or in
a header of the record.
"""

import functools
import logging
import uuid
from collections.abc import Sequence

from streamest.records import Record, headers_of
from streamest.symbols.digests import Skip

log = logging.getLogger(__name__)

ID_FRAME, GUID_FRAME = 5, 17  # bytes
Fields = Sequence[bytes | Skip | None]


def frames_of(fields: Fields) -> list[bytes | None]:
    """Each field's frame, or None if it has none."""
    return [
        None
        if type(field) is not bytes or len(field) < ID_FRAME
        else field[:ID_FRAME]
        if field[0] == 0
        else field[:GUID_FRAME]
        if field[0] == 1 and len(field) >= GUID_FRAME
        else None
        for field in fields
    ]


def schema_id(frame: bytes) -> int | None:
    """None for a GUID."""
    return int.from_bytes(frame) if len(frame) == ID_FRAME else None


def name_of_frame(frame: bytes) -> str:
    """The id or the GUID, as the registry's API spells it."""
    return str(int.from_bytes(frame) if len(frame) == ID_FRAME else uuid.UUID(bytes=frame[1:]))


def stripped(fields: Fields) -> Fields:
    first = fields[0] if fields else None
    if isinstance(first, bytes) and first.startswith(bytes(ID_FRAME)) and len(first) > 9:
        _warn_of_long_ids()
    return [_unframed(field) if isinstance(field, bytes) else field for field in fields]


def with_header_ids(fields: Fields, records: Sequence[Record], *, of_key: bool) -> Fields:
    """Where the frame is in a header, put it before the body, so that all fields look alike."""
    if not any(headers_of(records)):
        return fields
    name = "__key_schema_id" if of_key else "__value_schema_id"
    frames = [header(record, name) for record in records]
    return [
        frame + field if isinstance(frame, bytes) and isinstance(field, bytes) else field
        for frame, field in zip(frames, fields, strict=True)
    ]


def header(record: Record, name: str) -> bytes | Skip | None:
    """The last header of that name, as Kafka's own `lastHeader` would give."""
    try:
        return dict(record.headers() or ()).get(name, Skip.MISSING)
    except (UnicodeDecodeError, SystemError):  # a header's name is not UTF-8
        return Skip.MISSING


def _unframed(field: bytes) -> bytes | Skip:
    return field[ID_FRAME:] if len(field) >= ID_FRAME and field[0] == 0 else Skip.UNFRAMED


@functools.cache  # once is enough
def _warn_of_long_ids() -> None:
    log.warning(
        "a record has schema id 0, which is how Apicurio's 8-byte ids start; --strip-schema-id "
        "leaves half of such an id in the symbol, so use --symbol 'key[9:]' or 'value[9:]' instead"
    )
