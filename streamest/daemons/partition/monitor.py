"""The state of one partition: batches in, events and checkpoints out. No I/O and no clock."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from streamest.daemons.partition import checkpoint
from streamest.daemons.partition.changes import Changes
from streamest.daemons.partition.checkpoint import Rows
from streamest.daemons.partition.clock import TimeReader
from streamest.daemons.partition.events import EstimateEvent, Event, Origin
from streamest.daemons.partition.keys import Keys
from streamest.daemons.partition.series import Series
from streamest.daemons.partition.settings import Settings
from streamest.daemons.partition.stored import (
    DIGEST_BYTES,
    ROW_BYTES,
    KeyRow,
    MarkRow,
    PartitionRow,
)
from streamest.daemons.partition.window_view import Shown, WindowView
from streamest.daemons.partition.windows import Stretch, Windows
from streamest.judge.judge import Ruling
from streamest.nhat.bulk import BulkSplitter
from streamest.records import Batch, Mark, Partition, count_before, offsets_of
from streamest.symbols import Skip, digest, digests_of
from streamest.timestamps import Unit


@dataclass
class Counts:
    """What this process has seen of a partition. Not part of the checkpoint."""

    symbols: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)
    resets: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Reading:
    """A monitor's figures at one moment, safe to hand to the thread that serves /metrics."""

    counts: Counts
    window: Shown | None
    ruling: Ruling | None  # None if windows are off
    wrong_units: Sequence[Unit]
    last: EstimateEvent | None = None
    progress: float | None = None
    keys: Sequence[EstimateEvent | None] | None = None  # the last event of each active key


class PartitionMonitor:
    """Its events depend only on the records and on where it started, not on the batches."""

    def __init__(
        self,
        settings: Settings,
        partition: Partition,
        topic_id: str | None,
        offset: int,
        counts: Counts,
        *,
        compacted: bool,
        partitions: int,
    ) -> None:
        self.topic_id = topic_id
        self.compacted = compacted  # so a replay may find fewer records
        self.position = offset  # the next to read: lower than `_offset` while keys catch up
        self.mark: Mark | None = None  # the furthest record read, perhaps before a restart
        size = round(1000 * settings.window)
        self._windows = Windows(size) if size else None
        self._changes = Changes(
            settings.change_factor, size, partitions if settings.symbol.is_whole_key else 1
        )
        self.view = WindowView(self._windows) if self._windows else None
        self._settings = settings
        self._origin = Origin(partition)
        self._counts = counts
        self._offset = offset  # the state covers every record before this one
        self._times = TimeReader()
        self._series = Series(BulkSplitter, settings)
        self._keys = Keys(settings, partition.partition) if settings.per == "key" else None

    def feed(self, batch: Batch) -> Sequence[Event]:
        """Take the batch that starts at `position`."""
        assert batch.start == self.position, "a replayed record would look like a collision"
        records = batch.records
        events: list[Event] = []
        if self._keys and batch.start < self._offset:
            known = count_before(records, self._offset)
            old, records = records[:known], records[known:]
            digests, old = digests_of(self._settings.symbol.symbols(old), old, Counter())
            times = self._times.read(old)
            events += self._keys.feed(digests, old, times.each, self._origin, Counter(), again=True)
        skipped: Counter[Skip] = Counter()
        symbols = self._settings.symbol.symbols(records)
        digests, kept = digests_of(symbols, records, skipped)
        if self._keys:
            times = self._times.read(kept)
            events += self._keys.feed(digests, kept, times.each, self._origin, skipped)
        else:
            events += self._series.feed(digests, kept, self._origin)
        if self._windows:
            if not self._keys or len(kept) < len(records):
                times = self._times.read(records)
            if len(kept) < len(records):
                symbols = [symbol for symbol in symbols if isinstance(symbol, bytes)]
            present = cast(Sequence[bytes], symbols)
            stretch = Stretch(offsets_of(records), offsets_of(kept), digests, present)
            for closed in self._windows.feed(stretch, times, self._origin):
                events += [closed.event] if closed.event else []
                events += self._changes.feed(closed, self._origin)
        elif not self._keys:
            self._times.read(kept[-1:])  # one record of a batch is enough to show a wrong unit
        self._counts.symbols += len(records) - skipped.total()
        self._counts.skipped.update(skipped)
        if batch.mark and (self.mark is None or batch.mark > self.mark):
            self.mark = batch.mark
        self.position = batch.end
        self._offset = max(self._offset, batch.end)
        return events

    def lose_up_to(self, offset: int) -> None:
        """Retention has deleted the records before `offset`. No block spans the gap."""
        self._series.drop_block()
        if self._keys:
            self._keys.skip_to(offset)
        self.position, self.mark = offset, None
        self._offset = max(self._offset, offset)

    def start_era(self, before: PartitionRow | None) -> None:
        """Named after its circumstances, so that workers that see one reset agree on the name."""
        past = before and (before["era"], before["offset"], *(before["mark"] or ()))
        facts = past, self.topic_id, checkpoint.fingerprint(self._settings), self.position
        era = digest(repr(facts).encode())
        self._origin = Origin(self._origin.partition, f"{era >> 32:08x}")

    def checkpoint(self) -> Rows:
        """The rows that have changed since the last call."""
        listed, changed, freed = self._keys.dump() if self._keys else (None, {}, {})
        judged, forgotten = self._changes.dump(self._origin)
        row = PartitionRow(
            settings=checkpoint.fingerprint(self._settings),
            topic_id=self.topic_id,
            era=self._origin.era,
            offset=self._offset,
            mark=self.mark,
            series=self._series.dump(),
            keys=listed,
            windows=self._windows.dump() if self._windows else None,
            view=self.view.dump() if self.view else None,
        )
        own = checkpoint.row_key(self._origin.partition.partition)
        return {**changed, **judged, own: checkpoint.encode(row), **freed, **forgotten}

    def mark_row(self) -> Rows:
        """A few bytes to store between checkpoints."""
        if self.mark is None:
            return {}
        row = MarkRow(topic_id=self.topic_id, era=self._origin.era, mark=self.mark)
        return {checkpoint.mark_key(self._origin.partition.partition): checkpoint.encode(row)}

    def checkpoint_bytes(self) -> int:
        """About how much `checkpoint` would give now, without the cost of making one."""
        size = ROW_BYTES + DIGEST_BYTES * self._series.splitter.held
        size += self._windows.stored_bytes if self._windows else 0
        size += self._changes.stored_bytes(self._origin)
        return size + (self._keys.stored_bytes() if self._keys else 0)

    def restore(
        self,
        row: PartitionRow,
        key_rows: Mapping[bytes, KeyRow | None],
        judge_rows: Mapping[bytes, Any],
    ) -> int:
        """Go on from a checkpoint. Returns how many keys start afresh from a corrupt row."""
        self._origin = Origin(self._origin.partition, row["era"])
        self.position = self._offset = row["offset"]
        self.mark = Mark(*row["mark"]) if row["mark"] else None
        self._series.load(row["series"])
        # If windows were off, or of another size, the first one starts here.
        stored = row["windows"]
        if self._windows and self.view and stored and stored["clock"]["size"] == self._windows.size:
            self._windows.load(stored)
            self.view.load(row["view"])
        self._changes.load(judge_rows, self._origin)
        if not self._keys:
            return 0
        corrupt = self._keys.load(row["keys"] or (), key_rows)
        self.position = self._keys.first_unread(self._offset)
        return corrupt

    def reading(self) -> Reading:
        counts = self._counts
        counts = replace(counts, skipped=counts.skipped.copy(), resets=counts.resets.copy())
        window = ruling = None
        if self.view and self._windows:
            window, ruling = self.view.shown, self._changes.ruling
            if self.view.is_silent or self._changes.is_overdue(self._windows.open_start):
                ruling = ruling.lapsed()
        reading = Reading(counts, window, ruling, self._times.wrong_units)
        if self._keys:
            return replace(reading, keys=[series.last for series in self._keys.active()])
        return replace(reading, last=self._series.last, progress=self._series.splitter.progress)
