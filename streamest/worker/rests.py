"""`--every`: a partition rests after each measurement, until the next one is due."""

import time
from collections.abc import Mapping

from streamest.partition.monitor import PartitionMonitor
from streamest.records import Batch, Partition
from streamest.worker.outbox import Outbox


class Rests:
    def __init__(self, every: float, outbox: Outbox) -> None:
        self.every = every
        self._outbox = outbox
        self._woken_at: dict[Partition, float] = {}

    def over(self, monitors: Mapping[Partition, PartitionMonitor]) -> set[Partition]:
        """The partitions whose next measurement is due."""
        overdue = time.monotonic() - self.every
        return {p for p, each in monitors.items() if each.resting and self._woken_at[p] <= overdue}

    def wake(self, partition: Partition, monitor: PartitionMonitor, end: int) -> None:
        monitor.wake(end)
        self._woken_at[partition] = time.monotonic()
        self._outbox.note(Batch(partition, monitor.position, monitor.position, ()), ())
