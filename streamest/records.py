"""What the pure parts need to know about Kafka's records."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

Headers = list[tuple[str, bytes | None]] | None


class Record(Protocol):
    """The part of `confluent_kafka.Message` that is used. Wrapping each one would cost too much."""

    def topic(self) -> str | None: ...
    def key(self) -> bytes | None: ...
    def value(self) -> bytes | None: ...
    def headers(self) -> Headers: ...
    def offset(self) -> int: ...
    def timestamp(self) -> tuple[int, int]: ...
    def leader_epoch(self) -> int | None: ...
    def __len__(self) -> int: ...  # of the value


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class Mark(NamedTuple):
    """A record and the leader epoch that it was written in.

    After an unclean election a log can hold other records at offsets that we have read. A broker
    can tell from the epoch whether its log still has this one.
    """

    offset: int
    epoch: int


@dataclass(frozen=True, slots=True)
class Batch:
    """Every committed record of a partition from offset `start` up to `end`.

    Compaction and transactions leave gaps, so the records' own offsets cannot show that a batch
    follows on from the one before. `start` can.
    """

    partition: Partition
    start: int
    end: int
    records: Sequence[Record]
    mark: Mark | None = None  # of the last record


def mark_of(records: Sequence[Record]) -> Mark | None:
    """Of the last record, unless there is none, or it is of a format without epochs."""
    epoch = records[-1].leader_epoch() if records else None
    return None if epoch is None or epoch < 0 else Mark(records[-1].offset(), epoch)


def offsets_of(records: Sequence[Record]) -> Sequence[int]:
    """The records' offsets. Where there is no gap, two calls give them all."""
    if not records:
        return ()
    span = range(records[0].offset(), records[-1].offset() + 1)
    return span if len(span) == len(records) else [record.offset() for record in records]


def headers_of(records: Sequence[Record]) -> list[Headers]:
    """The client gives none of a record's headers if the name of one is not UTF-8."""
    try:
        return [record.headers() for record in records]
    except (UnicodeDecodeError, SystemError):
        return [None] if len(records) == 1 else [headers_of([record])[0] for record in records]


def count_before(records: Sequence[Record], offset: int) -> int:
    return bisect_left(records, offset, key=lambda record: record.offset())


def time_of(record: Record) -> int | None:
    """Epoch milliseconds, if the record has a timestamp."""
    time = record.timestamp()[1]
    return time if time >= 0 else None
