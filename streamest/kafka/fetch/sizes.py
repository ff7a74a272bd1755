"""The bytes of records, as a consumer gets them: without compression or Kafka's own framing."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from streamest.records import Record
from streamest.sketches.sample import Indexes

Headers = list[tuple[str, bytes | None]] | None


def sizes_of(records: Sequence[Record], keys: Sequence[bytes] | None = None) -> Indexes:
    """Each one's key, value and headers together. Pass their `keys` if those are at hand."""
    if keys is None:
        keys = [record.key() or b"" for record in records]
    sizes = np.fromiter(map(len, keys), np.int64, len(records))
    sizes += np.fromiter(map(len, records), np.int64, len(records))
    try:
        headers = [record.headers() for record in records]
    except (UnicodeDecodeError, SystemError):
        headers = list(map(_readable_headers, records))
    if any(headers):
        sizes += np.fromiter(map(_size_of, headers), np.int64, len(records))
    return sizes


def _readable_headers(record: Record) -> Headers:
    """The client gives none of a record's headers if the name of one is not UTF-8."""
    with suppress(UnicodeDecodeError, SystemError):
        return record.headers()
    return None


def _size_of(headers: Headers) -> int:
    size = 0
    for name, value in headers or ():
        size += len(name.encode()) + len(value or b"")
    return size
