"""The state of one partition: batches in, events and checkpoints out. No I/O and no clock."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from streamest.estimators.bulk import BulkSplitter
from streamest.estimators.profile import Profile
from streamest.estimators.sample import Words
from streamest.partition import checkpoint
from streamest.partition.checkpoint import Rows
from streamest.partition.events import EstimateEvent, Event, Origin
from streamest.partition.keys import Keys
from streamest.partition.series import Series
from streamest.partition.settings import Settings
from streamest.partition.windows import Windows
from streamest.records import Batch, Record, count_before
from streamest.symbols import Skip, digests_of

_MARGIN = 1.2  # measurements of one source differ in length by about 5%
_FIRST_BLOCK_GUESS = 2000  # records; enough for N up to 2.5 million


@dataclass
class Counts:
    """What this process has seen of a partition. Not part of the checkpoint."""

    symbols: int = 0
    passed_over: int = 0  # offsets that --every jumped
    skipped: Counter[Skip] = field(default_factory=Counter)
    resets: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Reading:
    """A monitor's figures at one moment, safe to hand to the thread that serves /metrics."""

    counts: Counts
    window: Profile | None
    last: EstimateEvent | None = None
    progress: float | None = None
    keys: Sequence[EstimateEvent | None] | None = None  # the last event of each active key


class PartitionMonitor:
    """Its events depend only on the records and on where it started, not on the batches."""

    def __init__(
        self, settings: Settings, origin: Origin, topic_id: str | None, offset: int, counts: Counts
    ) -> None:
        self.settings = settings
        self.origin = origin
        self.topic_id = topic_id
        self.counts = counts
        self.offset = offset  # the state covers every record before this one
        self.position = offset  # the next to read: lower than `offset` while keys catch up
        self.series = Series(BulkSplitter, settings)
        self.keys = Keys(settings, origin.partition.partition) if settings.per == "key" else None
        self.windows = Windows(round(1000 * settings.window)) if settings.window else None
        self.resting = False  # with --every: between measurements

    def feed(self, batch: Batch) -> Sequence[Event]:
        """Take the batch that starts at `position`."""
        assert batch.start == self.position, "a replayed record would look like a collision"
        if self.settings.every:
            batch = self._up_to_measurement_end(batch)
        records = batch.records
        events: list[Event] = []
        if self.keys and batch.start < self.offset:
            known = count_before(records, self.offset)
            old, records = records[:known], records[known:]
            digests, old = self._digests(old, Counter())
            events += self.keys.feed(digests, old, self.origin, Counter(), again=True)
        skipped: Counter[Skip] = Counter()
        digests, kept = self._digests(records, skipped)
        if self.keys:
            events += self.keys.feed(digests, kept, self.origin, skipped)
        else:
            events += self.series.feed(digests, kept, self.origin)
        if self.windows:
            events += self.windows.feed(digests, kept, self.origin)
        self.resting = bool(self.settings.every and events)
        self.counts.symbols += len(records) - skipped.total()
        self.counts.skipped.update(skipped)
        self.position = batch.end
        self.offset = max(self.offset, batch.end)
        return events

    def skip_to(self, offset: int) -> None:
        """Go on from a later offset. No block spans the gap."""
        self.series.drop_block()
        if self.keys:
            self.keys.skip_to(offset)
        self.position = offset
        self.offset = max(self.offset, offset)

    def wake(self, end: int) -> None:
        """With --every: start a measurement, from the newest records that it is likely to need."""
        self.resting = False
        if self.series.splitter.symbols:
            return  # one is under way, and a block must not span a jump
        if last := self.series.last:
            needed = round(_MARGIN * (last.last_offset - last.first_offset + 1))
        elif self.settings.start == "earliest":
            return
        else:
            needed = _FIRST_BLOCK_GUESS * self.settings.blocks + self.settings.min_records
        if (jump := end - needed - self.position) > 0:
            self.counts.passed_over += jump
            self.skip_to(self.position + jump)

    def checkpoint(self) -> Rows:
        """The rows that have changed since the last call."""
        listed, changed, freed = self.keys.dump() if self.keys else (None, {}, {})
        state = {
            "settings": self.settings.fingerprint,
            "topic_id": self.topic_id,
            "era": self.origin.era,
            "offset": self.offset,
            "series": self.series.dump(),
            "keys": listed,
            "windows": self.windows.dump() if self.windows else None,
        }
        own = checkpoint.row_key(self.origin.partition.partition)
        return {**changed, own: checkpoint.encode(state), **freed}

    def reading(self) -> Reading:
        counts = self.counts
        counts = replace(counts, skipped=counts.skipped.copy(), resets=counts.resets.copy())
        window = self.windows.shown if self.windows else None
        if self.keys:
            return Reading(counts, window, keys=[series.last for series in self.keys.active()])
        return Reading(counts, window, self.series.last, self.series.splitter.progress)

    def _up_to_measurement_end(self, batch: Batch) -> Batch:
        """Found by a rehearsal. Reading twice costs little in a mode that reads so little."""
        digests, kept = self._digests(batch.records, Counter())
        rehearsal = Series(BulkSplitter, self.settings)
        rehearsal.load(self.series.dump())
        if not (events := rehearsal.feed(digests, kept, self.origin)):
            return batch
        end = events[0].last_offset + 1
        return replace(batch, end=end, records=batch.records[: count_before(batch.records, end)])

    def _digests(
        self, records: Sequence[Record], skipped: Counter[Skip]
    ) -> tuple[Words, Sequence[Record]]:
        return digests_of(self.settings.symbol.symbols(records), records, skipped)
