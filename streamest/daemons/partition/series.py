"""A splitter whose measurements are tied to offsets, and so become events."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Generic, TypeVar

from streamest.arrays import Words
from streamest.daemons.partition.events import EstimateEvent, Origin
from streamest.daemons.partition.settings import Settings
from streamest.daemons.partition.stored import SeriesState
from streamest.nhat import BlockSplitter, Estimate
from streamest.nhat.bulk import BulkSplitter
from streamest.records import Record, time_of
from streamest.timestamps import in_milliseconds

S = TypeVar("S", BulkSplitter, BlockSplitter)


class Series(Generic[S]):
    """The measurements of a partition, which is fed in bulk, or of a key, a record at a time."""

    __slots__ = ("first_offset", "key", "last", "splitter")

    def __init__(self, kind: type[S], settings: Settings) -> None:
        self.key: str | None = None
        self.splitter: S = kind(settings.blocks, settings.cap, settings.min_records)
        self.first_offset: int | None = None  # of the open measurement
        self.last: EstimateEvent | None = None

    def feed(
        self: "Series[BulkSplitter]", digests: Words, records: Sequence[Record], origin: Origin
    ) -> list[EstimateEvent]:
        events = []
        start, end = 0, -self.splitter.symbols
        for estimate in self.splitter.feed(digests):
            end += estimate.symbols
            self.begin(records[start])
            events.append(self.finish(estimate, records[end - 1], origin))
            start = end
        if start < len(records):
            self.begin(records[start])
        return events

    def begin(self, record: Record) -> None:
        if self.first_offset is None:
            self.first_offset = record.offset()

    def finish(self, estimate: Estimate, record: Record, origin: Origin) -> EstimateEvent:
        assert self.first_offset is not None
        time = time_of(record)
        time = None if time is None else in_milliseconds(time)
        self.last = EstimateEvent.of(
            estimate, origin, self.key, self.first_offset, record.offset(), time
        )
        self.first_offset = None
        return self.last

    def drop_block(self) -> None:
        self.splitter.drop_block()
        if not self.splitter.symbols:
            self.first_offset = None

    def dump(self) -> SeriesState:
        return SeriesState(
            key=self.key,
            splitter=self.splitter.dump(),
            first_offset=self.first_offset,
            last=asdict(self.last) if self.last else None,
        )

    def load(self, state: SeriesState) -> None:
        self.key = state["key"]
        self.splitter.load(state["splitter"])
        self.first_offset = state["first_offset"]
        self.last = EstimateEvent(**state["last"]) if state["last"] else None
