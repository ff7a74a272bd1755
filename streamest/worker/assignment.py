"""The partitions that this worker measures now."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Set

from streamest.kafka.reader import Reader
from streamest.partition.monitor import Counts, PartitionMonitor
from streamest.records import Partition
from streamest.service.health import Health
from streamest.worker.intake import Intake
from streamest.worker.lags import Lags
from streamest.worker.metrics import Metrics
from streamest.worker.outbox import Outbox
from streamest.worker.previews import Previews

Monitors = Mapping[Partition, PartitionMonitor]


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
        self.lags = Lags(metrics)
        self.previews = Previews(self.lags)

    def adopt(self, monitors: Monitors, ends: Mapping[Partition, int]) -> None:
        self._monitors.update(monitors)
        self.intake.note_progress(monitors)
        self.intake.read(monitors)
        self.lags.note_ends(monitors, ends)
        self.previews.refresh(monitors, seconds=0)  # a window that has expired must not show
        for partition, monitor in monitors.items():
            self._metrics.show(partition, monitor.reading())

    def hold(self, partitions: Set[Partition]) -> None:
        """Read every partition but these. They keep their monitors and their gauges."""
        for partition in self.intake.hold(partitions):
            self.lags.forget(partition)

    def drop(self, partitions: Set[Partition]) -> None:
        """Forget these partitions, with whatever they have not committed."""
        if not (partitions := set(partitions)):
            return
        for partition in partitions:
            self._monitors.pop(partition, None)
            self.lags.forget(partition)
            self._metrics.forget(partition)
        self.outbox.forget(partitions)
        self.intake.forget(partitions)
