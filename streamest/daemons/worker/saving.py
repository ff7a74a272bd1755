"""When to write a partition's checkpoint.

After a crash, the records since the last checkpoint are read again, and give the same events. So
a checkpoint is worth writing only when it is small beside those records, or when reading them
again would take too long or might not be possible.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from streamest.daemons.partition.events import Event, WindowEvent
from streamest.daemons.partition.monitor import PartitionMonitor
from streamest.records import Batch, Partition

# A replay is measured in bytes. A small record takes as long to read again as one of this size.
RECORD_BYTES = 200
LONGEST_REPLAY = 1_000_000 * RECORD_BYTES  # of a partition: about 2 s
LONGEST_WORKER_REPLAY = 4 * LONGEST_REPLAY
OLDEST_SECONDS = 600
SOON_SECONDS = 10

# The most that a checkpoint may weigh, as a share of the replay that it saves.
_CHEAP = 0.0075
_AFFORDABLE = 0.05  # just after a window closes, or when the worker has too much to replay

_MARK_SECONDS = 5  # between two stored marks
_WEIGH_SECONDS = 2  # between two weighings, each of which visits every key of a partition


@dataclass
class _Unsaved:
    """What a partition has done since its last checkpoint."""

    since: float
    first_offset: int
    weigh_at: float
    replay: int = 0
    has_events: bool = False
    closed_a_window: bool = False
    has_unmarked_events: bool = False
    mark_at: float = 0


class SavingPolicy:
    def __init__(self, interval: float | None, clock: Callable[[], float] = time.monotonic) -> None:
        """An `interval` replaces every other rule."""
        self._interval = interval
        self._clock = clock
        self._unsaved: dict[Partition, _Unsaved] = {}  # the longest unsaved first
        self._log_starts: dict[Partition, int] = {}

    @property
    def unsaved(self) -> set[Partition]:
        return set(self._unsaved)

    def note(self, batch: Batch, events: Sequence[Event]) -> None:
        """The partition's state has moved on by this batch."""
        now = self._clock()
        if (unsaved := self._unsaved.get(batch.partition)) is None:
            unsaved = self._unsaved[batch.partition] = _Unsaved(
                now, batch.start, now + SOON_SECONDS
            )
        if batch.records:
            typical = batch.records[len(batch.records) // 2]
            size = len(typical.key() or b"") + len(typical.value() or b"")
            unsaved.replay += len(batch.records) * max(size, RECORD_BYTES)
        if events:
            unsaved.has_events = unsaved.has_unmarked_events = True
            if any(isinstance(event, WindowEvent) for event in events):
                unsaved.closed_a_window, unsaved.weigh_at = True, now

    def note_starts(self, starts: Mapping[Partition, int]) -> None:
        self._log_starts.update(starts)

    def forget(self, partition: Partition) -> None:
        """It has been saved, or is no longer ours."""
        self._unsaved.pop(partition, None)

    def due(self, monitors: Mapping[Partition, PartitionMonitor]) -> set[Partition]:
        """A few at a time, so that their rows do not pile up in memory."""
        most = max(16, len(monitors) // 10)
        due: set[Partition] = set()
        excess = sum(unsaved.replay for unsaved in self._unsaved.values()) - LONGEST_WORKER_REPLAY
        for partition, unsaved in self._unsaved.items():
            if len(due) < most and self._is_due(partition, monitors[partition], excess > 0):
                due.add(partition)
                excess -= unsaved.replay
        return due

    def take_marks(self) -> set[Partition]:
        """Partitions that should store how far their events have got, if they are not saved."""
        now, taken = self._clock(), set()
        for partition, unsaved in self._unsaved.items():
            if self._interval is None and unsaved.has_unmarked_events and now >= unsaved.mark_at:
                unsaved.has_unmarked_events, unsaved.mark_at = False, now + _MARK_SECONDS
                taken.add(partition)
        return taken

    def _is_due(self, partition: Partition, monitor: PartitionMonitor, is_pressed: bool) -> bool:
        unsaved, now = self._unsaved[partition], self._clock()
        age = now - unsaved.since
        if self._interval is not None:
            return age >= self._interval
        if age >= OLDEST_SECONDS or unsaved.replay >= LONGEST_REPLAY:
            return True
        if age >= SOON_SECONDS and self._may_not_replay(partition, monitor):
            return True
        if now < unsaved.weigh_at:
            return False
        unsaved.weigh_at = now + _WEIGH_SECONDS
        share = _AFFORDABLE if unsaved.closed_a_window or is_pressed else _CHEAP
        return monitor.checkpoint_bytes() <= share * unsaved.replay

    def _may_not_replay(self, partition: Partition, monitor: PartitionMonitor) -> bool:
        unsaved = self._unsaved[partition]
        # Without the records that compaction removes, a replay could give an id another content.
        if monitor.compacted and unsaved.has_events:
            return True
        # Retention is at work, and the checkpoint is in the older half of the log.
        start = self._log_starts.get(partition, 0)
        return start > 0 and unsaved.first_offset < (start + monitor.position) / 2
