"""The partitions that this worker measures now, and the fetching of their records."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Set

from streamest.daemons.partition.monitor import Counts, PartitionMonitor
from streamest.daemons.server import Health
from streamest.daemons.worker.lags import now
from streamest.daemons.worker.metrics import Metrics
from streamest.daemons.worker.outbox import Outbox
from streamest.kafka.reader import Reader, tuning_for
from streamest.records import Batch, Partition

Monitors = Mapping[Partition, PartitionMonitor]


class Intake:
    """Reads for a live view of the assignment's monitors, but for those that are held."""

    def __init__(
        self,
        monitors: Mapping[Partition, PartitionMonitor],
        new_reader: Callable[..., Reader],
        health: Health,
    ) -> None:
        self._monitors = monitors
        self._new_reader = new_reader
        self._health = health
        self._reader: Reader | None = None
        self._held: Set[Partition] = set()

    def wants(self, partition: Partition) -> bool:
        return partition in self._monitors and partition not in self._held

    def read(self, partitions: Iterable[Partition]) -> None:
        """Start, or start again, from where their monitors are."""
        if wanted := {p: self._monitors[p] for p in partitions if self.wants(p)}:
            self._reader = self._reader or self._new_reader(tuning_for(len(self._monitors)))
            positions = {p: monitor.position for p, monitor in wanted.items()}
            self._reader.read(positions, {p: m.mark for p, m in wanted.items() if m.mark})

    def poll(self) -> list[Batch]:
        return self._reader.poll() if self._reader else []

    def hold(self, partitions: Set[Partition]) -> Set[Partition]:
        """Read every partition but these. Returns those that were not held before."""
        stopped, freed = partitions - self._held, self._held - partitions
        self._held = set(partitions)
        self._unwatch(stopped)
        if self._reader:
            self._reader.drop(stopped)
        self.note_progress(freed & self._monitors.keys())
        self.read(freed)
        return stopped

    def forget(self, partitions: Set[Partition]) -> None:
        """Their monitors are gone."""
        self._unwatch(partitions)
        # A reader remembers leader epochs, which mean nothing in a topic that was made again.
        if self._reader:
            self._reader.close()
            self._reader = None
        self.read(self._monitors)

    def note_progress(self, partitions: Iterable[Partition]) -> None:
        """They have moved, or have nothing to read."""
        for partition in partitions:
            if partition not in self._held:
                self._health.moved(f"reading {partition}")

    def out_of_range(self) -> set[Partition]:
        return self._reader.out_of_range & self._monitors.keys() if self._reader else set()

    def truncated(self) -> set[Partition]:
        return self._reader.truncated & self._monitors.keys() if self._reader else set()

    def _unwatch(self, partitions: Set[Partition]) -> None:
        for partition in partitions:
            self._health.finished(f"reading {partition}")


class Assignment:
    """It alone adds and removes monitors, and keeps the parts that follow them in step."""

    def __init__(
        self,
        new_reader: Callable[..., Reader],
        checkpoint_interval: float | None,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._monitors: dict[Partition, PartitionMonitor] = {}
        self._metrics = metrics
        self.monitors: Monitors = self._monitors  # a live view
        self.counts: defaultdict[Partition, Counts] = defaultdict(Counts)  # outlive a rebalance
        self.intake = Intake(self.monitors, new_reader, health)
        self.outbox = Outbox(self.monitors, checkpoint_interval)
        self.lags = metrics.lags

    def adopt(self, monitors: Monitors, ends: Mapping[Partition, int]) -> None:
        self._monitors.update(monitors)
        self.intake.note_progress(monitors)
        self.intake.read(monitors)
        self.note_ends(ends)
        for partition, monitor in monitors.items():
            self._note_time(partition)  # A window that has expired must not show.
            self._metrics.show(partition, monitor.reading())

    def hold(self, partitions: Set[Partition]) -> None:
        """Read every partition but these. They keep their monitors and their gauges."""
        for partition in self.intake.hold(partitions):
            self.lags.pop(partition, None)

    def note_ends(self, ends: Mapping[Partition, int]) -> None:
        for partition in ends.keys() & self._monitors.keys():
            lag = self.lags[partition]
            lag.note_end(ends[partition], self._monitors[partition].position, now())
            if not lag.offsets:
                self.intake.note_progress([partition])

    def refresh_windows(self, seconds: float) -> set[Partition]:
        """Bring the windows' gauges up to the wall clock. Returns the partitions that changed.

        A preview takes a few milliseconds, so those that have waited longest share the `seconds`.
        A partition in a backlog gets none, because it would be out of date at once.
        """
        changed, deadline = set(filter(self._note_time, self._monitors)), time.monotonic() + seconds
        for partition in sorted(self._monitors, key=lambda p: self.lags[p].previewed_at):
            monitor, lag = self._monitors[partition], self.lags[partition]
            has_time = time.monotonic() < deadline and not lag.is_in_backlog(monitor.position)
            if has_time and monitor.view and monitor.view.wants_preview(now()):
                monitor.view.preview(now())
                lag.previewed_at = time.monotonic()
                changed.add(partition)
        return changed

    def _note_time(self, partition: Partition) -> bool:
        view = self._monitors[partition].view
        return bool(view and view.note_time(now(), self.lags[partition].caught_up_at))

    def drop(self, partitions: Set[Partition]) -> None:
        """Forget these partitions, with whatever they have not committed."""
        if not (partitions := set(partitions)):
            return
        for partition in partitions:
            self._monitors.pop(partition, None)
            self._metrics.forget(partition)
        self.outbox.forget(partitions)
        self.intake.forget(partitions)
