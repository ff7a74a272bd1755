"""The partitions that this worker measures now, and the work of theirs that is not yet safe."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

from streamest.kafka.reader import Reader
from streamest.partition.checkpoint import Rows
from streamest.partition.events import Event
from streamest.partition.monitor import Counts, PartitionMonitor, Reading
from streamest.partition.settings import Settings
from streamest.records import Batch, Partition
from streamest.service.health import Health
from streamest.worker.intake import Intake
from streamest.worker.lags import Lags, now
from streamest.worker.metrics import Metrics
from streamest.worker.previews import Previews
from streamest.worker.saving import SavingPolicy
from streamest.worker.skips import SkipLog

_MOST_EVENTS = 20_000  # waiting to be written, before reading pauses
_BUSY_PREVIEW_SECONDS, _IDLE_PREVIEW_SECONDS = 0.01, 0.2  # in each commit


@dataclass(frozen=True)
class Pending:
    """The work of one commit, all taken at the same moment."""

    monitors: Mapping[Partition, PartitionMonitor]
    events: Sequence[Event]
    readings: Mapping[Partition, Reading]
    checkpoints: Mapping[Partition, Rows]
    positions: Mapping[Partition, int]

    @property
    def topics(self) -> set[str]:
        return {partition.topic for partition in self.monitors}

    def only(self, partitions: Set[Partition]) -> "Pending":
        return Pending(
            {p: monitor for p, monitor in self.monitors.items() if p in partitions},
            [event for event in self.events if (event.topic, event.partition) in partitions],
            {p: reading for p, reading in self.readings.items() if p in partitions},
            {p: rows for p, rows in self.checkpoints.items() if p in partitions},
            {p: position for p, position in self.positions.items() if p in partitions},
        )


class Assignment:
    """Keeps the reader, the metrics and the health check in step with the set of monitors."""

    def __init__(
        self,
        settings: Settings,
        new_reader: Callable[..., Reader],
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._settings = settings
        self._skip_logs = {t: SkipLog(t, selector=settings.symbol) for t in settings.topics}
        self._metrics = metrics
        self._monitors: dict[Partition, PartitionMonitor] = {}
        self._counts: defaultdict[Partition, Counts] = defaultdict(Counts)  # outlive a rebalance
        self._outbox: list[Event] = []
        self._unreported: set[Partition] = set()
        self._saving = SavingPolicy(settings.checkpoint_interval)
        self._lags = Lags(metrics)
        self._previews = Previews(self._lags)
        self._intake = Intake(self._monitors, new_reader, health)
        self._woken_at: dict[Partition, float] = {}  # with --every

    @property
    def partitions(self) -> set[Partition]:
        return set(self._monitors)

    @property
    def unsaved(self) -> set[Partition]:
        return self._saving.unsaved

    @property
    def is_full(self) -> bool:
        return len(self._outbox) > _MOST_EVENTS

    def counts_of(self, partition: Partition) -> Counts:
        return self._counts[partition]

    def monitors_of(self, topic: str) -> dict[Partition, PartitionMonitor]:
        return {p: monitor for p, monitor in self._monitors.items() if p.topic == topic}

    def adopt(
        self, monitors: Mapping[Partition, PartitionMonitor], ends: Mapping[Partition, int]
    ) -> None:
        self._monitors.update(monitors)
        if self._settings.every:
            for partition in monitors:
                self._wake(partition, ends[partition])
        self._intake.note_progress(monitors)
        self._intake.read(monitors)
        self.note_ends(ends)
        self._previews.refresh(monitors, seconds=0)  # a window that has expired must not show
        for partition, monitor in monitors.items():
            self._metrics.show(partition, monitor.reading())

    def hold(self, partitions: Set[Partition]) -> None:
        """Read every partition but these. They keep their monitors and their gauges."""
        for partition in self._intake.hold(partitions):
            self._lags.forget(partition)

    def drop(self, partitions: Set[Partition]) -> None:
        """Forget these partitions, with whatever they have not committed."""
        if not partitions:
            return
        for partition in partitions:
            self._monitors.pop(partition, None)
            self._saving.forget(partition)
            self._lags.forget(partition)
            self._metrics.forget(partition)
        self._unreported -= partitions
        self._outbox = [e for e in self._outbox if (e.topic, e.partition) not in partitions]
        self._intake.forget(partitions)

    def poll(self) -> list[Batch]:
        return self._intake.poll()

    def feed(self, batch: Batch) -> None:
        partition = batch.partition
        if not self._intake.wants(partition):
            return  # the batch was queued before that
        monitor = self._monitors[partition]
        if batch.start != monitor.position:
            self._intake.read({partition})
            return
        symbols_before = self._counts[partition].symbols
        try:
            events = monitor.feed(batch)
        except Exception:
            self.drop({partition})  # half a batch must never reach a checkpoint
            raise
        self._outbox += events
        self._changed(batch, events)
        if 2 * (self._counts[partition].symbols - symbols_before) < len(batch.records):
            self._skip_logs[partition.topic].note_examples(batch.records)
        if monitor.resting:
            self._intake.pause({partition})

    def take_pending(self, due: Set[Partition]) -> Pending:
        """Everything since the last call, with a checkpoint of each partition that is `due`."""
        marked = self._saving.take_marks() - due
        monitors = {p: self._monitors[p] for p in self._unreported | marked | due}
        rows = {p: monitors[p].mark_row() for p in marked}
        pending = Pending(
            monitors,
            events=self._outbox,
            readings={p: monitor.reading() for p, monitor in monitors.items()},
            checkpoints=rows | {p: monitors[p].checkpoint() for p in due},
            positions={p: monitor.position for p, monitor in monitors.items()},
        )
        self._outbox, self._unreported = [], set()
        for partition in due:
            self._saving.forget(partition)
        return pending

    def still_ours(self, pending: Pending) -> Pending:
        """Without the work of partitions that were dropped while the commit waited."""
        return pending.only(self.unchanged(pending.monitors))

    def publish(self, pending: Pending) -> None:
        """Its events are safe, so the gauges may show them."""
        for partition, reading in pending.readings.items():
            self._metrics.show(partition, reading)
            self._skip_logs[partition.topic].note_units(reading.wrong_units)

    def log_skips(self) -> None:
        for skip_log in self._skip_logs.values():
            skip_log.update(self._counts)

    def rested(self, every: float) -> set[Partition]:
        """With --every: the partitions whose next measurement is due."""
        overdue = time.monotonic() - every
        return {p for p, m in self._monitors.items() if m.resting and self._woken_at[p] <= overdue}

    def wake(self, ends: Mapping[Partition, int]) -> None:
        woken = {p for p in ends.keys() & self._monitors.keys() if self._monitors[p].resting}
        for partition in woken:
            self._wake(partition, ends[partition])
        self._intake.read(woken)

    def preview_windows(self) -> None:
        seconds = _BUSY_PREVIEW_SECONDS if self._unreported else _IDLE_PREVIEW_SECONDS
        self._unreported |= self._previews.refresh(self._monitors, seconds)

    def note_ends(self, ends: Mapping[Partition, int]) -> None:
        for partition in ends.keys() & self._monitors.keys():
            monitor, end = self._monitors[partition], ends[partition]
            # What arrives during a rest is not waiting for us: we are going to pass over it.
            position = end if monitor.resting else monitor.position
            if not self._lags.note_end(partition, end, position, now()):
                self._intake.note_progress([partition])

    def note_held_back(self, offsets: Mapping[Partition, int]) -> None:
        """The offsets that an open transaction keeps us from reading."""
        self._lags.note_held_back({p: offsets[p] for p in offsets.keys() & self._monitors.keys()})

    def note_backlog(self) -> None:
        """With its queue full, librdkafka drains some partitions before it turns to the others."""
        self._intake.note_progress(self._monitors)

    def unchanged(self, before: Mapping[Partition, PartitionMonitor]) -> set[Partition]:
        """Those of an earlier set of monitors that have not been dropped since."""
        return {p for p, monitor in before.items() if self._monitors.get(p) is monitor}

    def out_of_range(self) -> set[Partition]:
        """Partitions whose position is no longer in the log."""
        return self._intake.out_of_range()

    def truncated(self) -> set[Partition]:
        """Those of them whose log has lost records that we have read."""
        return self._intake.truncated()

    def note_starts(self, starts: Mapping[Partition, int]) -> None:
        self._saving.note_starts(starts)

    def due(self) -> set[Partition]:
        """Those to save now."""
        return self._saving.due(self._monitors)

    def _wake(self, partition: Partition, end: int) -> None:
        monitor = self._monitors[partition]
        monitor.wake(end)
        self._woken_at[partition] = time.monotonic()
        self._changed(Batch(partition, monitor.position, monitor.position, ()), ())

    def _changed(self, batch: Batch, events: Sequence[Event]) -> None:
        self._unreported.add(batch.partition)
        self._saving.note(batch, events)
        self._intake.note_progress([batch.partition])
