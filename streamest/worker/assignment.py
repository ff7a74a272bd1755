"""The partitions that this worker measures now, and the work of theirs that is not yet safe."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Set

from streamest.kafka.reader import Reader, tuning_for
from streamest.partition.events import Event
from streamest.partition.monitor import Counts, PartitionMonitor
from streamest.records import Batch, Partition
from streamest.service.health import Health
from streamest.worker.metrics import Metrics


class Assignment:
    """Keeps the reader, the metrics and the health check in step with the set of monitors."""

    def __init__(self, new_reader: Callable[..., Reader], health: Health, metrics: Metrics) -> None:
        self._new_reader = new_reader
        self._reader: Reader | None = None
        self._health = health
        self._metrics = metrics
        self.monitors: dict[Partition, PartitionMonitor] = {}
        self.counts: defaultdict[Partition, Counts] = defaultdict(Counts)  # outlive a rebalance
        self.outbox: list[Event] = []
        self.unreported: set[Partition] = set()
        self.unsaved: dict[Partition, float] = {}  # and since when
        self._woken_at: dict[Partition, float] = {}  # with --every
        self._previewed_at: dict[Partition, float] = {}

    def adopt(
        self, monitors: Mapping[Partition, PartitionMonitor], ends: Mapping[Partition, int]
    ) -> None:
        self.monitors.update(monitors)
        for partition, monitor in monitors.items():
            if monitor.settings.every:
                self._wake(partition, ends[partition])
            self._metrics.readings[partition] = monitor.reading()
            self._health.moved(_reading(partition))
        self._read(monitors.keys())
        self.note_ends(ends)

    def drop(self, partitions: Set[Partition]) -> None:
        """Forget these partitions, with whatever they have not committed."""
        if not partitions:
            return
        for partition in partitions:
            for table in self.monitors, self.unsaved, self._metrics.readings, self._metrics.lags:
                table.pop(partition, None)
            self._health.finished(_reading(partition))
        self.unreported -= partitions
        self.outbox = [e for e in self.outbox if (e.topic, e.partition) not in partitions]
        # A reader remembers leader epochs, which mean nothing in a topic that was made again.
        if self._reader:
            self._reader.close()
            self._reader = None
        self._read(self.monitors.keys())

    def poll(self) -> list[Batch]:
        return self._reader.poll() if self._reader else []

    def feed(self, batch: Batch) -> None:
        partition = batch.partition
        monitor = self.monitors.get(partition)
        if monitor is None or monitor.resting:
            return  # the batch was queued before that
        if batch.start != monitor.position:
            self._read({partition})
            return
        try:
            self.outbox += monitor.feed(batch)
        except Exception:
            self.drop({partition})  # half a batch must never reach a checkpoint
            raise
        self._changed(partition)
        if monitor.resting and self._reader:
            self._reader.drop({partition})

    def rested(self, every: float) -> set[Partition]:
        """With --every: the partitions whose next measurement is due."""
        overdue = time.monotonic() - every
        return {p for p, m in self.monitors.items() if m.resting and self._woken_at[p] <= overdue}

    def wake(self, ends: Mapping[Partition, int]) -> None:
        woken = {p for p in ends.keys() & self.monitors.keys() if self.monitors[p].resting}
        for partition in woken:
            self._wake(partition, ends[partition])
        self._read(woken)

    def preview_windows(self) -> None:
        """Within a budget, longest waiting first: a preview takes a few milliseconds."""
        deadline = time.monotonic() + (0.01 if self.unreported else 0.2)
        now = round(1000 * time.time())
        for partition in sorted(self.monitors, key=lambda p: self._previewed_at.get(p, 0)):
            windows = self.monitors[partition].windows
            quiet = partition not in self.unreported and not self._metrics.lags.get(partition)
            if windows and time.monotonic() < deadline and windows.wants_preview(now, quiet=quiet):
                windows.preview()
                self._previewed_at[partition] = time.monotonic()
                self.unreported.add(partition)

    def note_ends(self, ends: Mapping[Partition, int]) -> None:
        for partition in ends.keys() & self.monitors.keys():
            monitor = self.monitors[partition]
            # What arrives during a rest is not waiting for us: we are going to pass over it.
            lag = 0 if monitor.resting else max(0, ends[partition] - monitor.position)
            self._metrics.lags[partition] = lag
            if not lag:
                self._health.moved(_reading(partition))

    def excuse_waiting(self) -> None:
        """With its queue full, librdkafka drains some partitions before it turns to the others."""
        for partition in self.monitors:
            self._health.moved(_reading(partition))

    def still(self, before: Mapping[Partition, PartitionMonitor]) -> set[Partition]:
        """Those of an earlier set of monitors that have not been dropped since."""
        return {p for p, monitor in before.items() if self.monitors.get(p) is monitor}

    def adrift(self) -> set[Partition]:
        """Partitions whose position is no longer in the log."""
        return self._reader.out_of_range & self.monitors.keys() if self._reader else set()

    def due(self, interval: float) -> set[Partition]:
        """The longest unsaved first, and a few at a time, so that their rows do not pile up."""
        overdue = time.monotonic() - interval
        due = [partition for partition, since in self.unsaved.items() if since <= overdue]
        return set(due[: max(16, len(self.monitors) // 10)])

    def _wake(self, partition: Partition, end: int) -> None:
        self.monitors[partition].wake(end)
        self._woken_at[partition] = time.monotonic()
        self._changed(partition)

    def _changed(self, partition: Partition) -> None:
        self.unreported.add(partition)
        self.unsaved.setdefault(partition, time.monotonic())
        self._health.moved(_reading(partition))

    def _read(self, partitions: Set[Partition]) -> None:
        monitors = self.monitors
        if positions := {p: monitors[p].position for p in partitions if not monitors[p].resting}:
            self._reader = self._reader or self._new_reader(tuning_for(len(monitors)))
            self._reader.read(positions)


def _reading(partition: Partition) -> str:
    return f"reading {partition}"
