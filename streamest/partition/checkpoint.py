"""From a partition's state to the rows of its table, and back. `stored.py` has what they hold.

    checksum (8 bytes) | format (1 byte) | state (MessagePack)

The checksum is the XXH3 of all that follows it. Every format keeps the first two fields, so that
an old worker can tell a newer row from a damaged one.

Format 2 added `windows` to a partition's row. Format 3 added `mark` and `view`, the end, the
last offset and the population of the closed window, and a row for a later mark. Format 4 added the
rows of the judge, and the open window's theta sketch and its records without a symbol.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgpack
from xxhash import xxh3_64_digest

from streamest.partition.settings import Settings
from streamest.partition.stored import JudgeRow, KeyRow, MarkRow, PartitionRow, SketchRow

FORMAT = 4

Rows = dict[bytes, bytes | None]  # in the order to write them; None deletes a row


class TooNew(Exception):
    pass


@dataclass(frozen=True)
class Checkpoint:
    """The rows of one partition, in the newest format. A corrupt row is None."""

    own: PartitionRow | None  # also None if there is no such row
    is_corrupt: bool  # the partition's own row is there, but damaged
    keys: Mapping[bytes, KeyRow | None]
    judge: Mapping[bytes, JudgeRow | SketchRow | None]


def read(partition: int, rows: Mapping[bytes, bytes]) -> Checkpoint:
    states = {key: decode(row) for key, row in rows.items()}
    own, later = states.pop(row_key(partition), None), states.pop(mark_key(partition), None)
    judge = {key: states.pop(key) for key in rows if key.startswith(judge_key(partition))}
    if own is None:
        return Checkpoint(None, row_key(partition) in rows, states, judge)
    row: PartitionRow = _upgraded(own)
    if later and _is_ahead_of(row, later):
        row["mark"] = later["mark"]
    return Checkpoint(row, False, states, judge)


def _is_ahead_of(row: PartitionRow, later: MarkRow) -> bool:
    is_of_this_log = (later["topic_id"], later["era"]) == (row["topic_id"], row["era"])
    return is_of_this_log and later["mark"][0] >= row["offset"]


def _upgraded(row: Any) -> Any:
    """A partition's row of any format, with what the older ones lack."""
    row = {"windows": None, "view": None, "mark": None} | row
    if windows := row["windows"]:
        first, last = windows["offsets"]
        digests, offsets, times, *every = windows["undecided"]
        lacking = {"closed_end": None, "closed_last_offset": first - 1}
        lacking["records"] = windows["profiler"]["symbols"], first, last
        undecided = digests, offsets, times, *(every or [offsets])
        row["windows"] = lacking | windows | {"undecided": undecided}
    if view := row["view"]:
        row["view"] = {"heard_at": view["arrived_at"]} | view
    return row


def fingerprint(settings: Settings) -> str:
    """The settings that an open measurement depends on.

    A row holds this text, and any other text resets the row. So its spelling must never change.
    """
    return f"symbol={settings.symbol.fingerprint} per={settings.per} cap={settings.cap}"


def encode(state: Mapping[str, object]) -> bytes:
    body: bytes = bytes([FORMAT]) + msgpack.packb(state)
    return xxh3_64_digest(body) + body


def decode(row: bytes) -> Any:
    """What `encode` was given, or None if the row is corrupt."""
    checksum, body = row[:8], row[8:]
    if not body or xxh3_64_digest(body) != checksum:
        return None
    if body[0] > FORMAT:
        raise TooNew(f"has format {body[0]}, and this release reads formats up to {FORMAT}")
    return msgpack.unpackb(body[1:])


def row_key(partition: int, *within: object) -> bytes:
    """`3` for the row of partition 3, and `3/…` for its other rows."""
    return "/".join(map(str, (partition, *within))).encode()


def mark_key(partition: int) -> bytes:
    return row_key(partition, "mark")


def judge_key(partition: int, *within: object) -> bytes:
    return row_key(partition, "judge", *within)


def partition_of(key: bytes | None) -> int | None:
    """None for a key that we did not write."""
    number = (key or b"").partition(b"/")[0]
    return int(number) if number.isdigit() and len(number) < 10 else None
