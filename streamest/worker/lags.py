"""How far behind each partition is, and when it was last known to have nothing waiting."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from streamest.partition.monitor import PartitionMonitor
from streamest.records import Partition
from streamest.worker.metrics import Metrics


def now() -> int:
    """The wall clock in epoch milliseconds, which is how records and windows tell the time."""
    return round(1000 * time.time())


class _End(NamedTuple):
    readable: int
    written: int  # further on while a transaction is open
    seen_at: int


class Lags:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._ends: dict[Partition, tuple[_End, _End]] = {}  # at the last two looks
        self._held_back: dict[Partition, int] = {}
        self._caught_up_at: dict[Partition, int] = {}

    def note_ends(
        self, monitors: Mapping[Partition, PartitionMonitor], ends: Mapping[Partition, int]
    ) -> list[Partition]:
        """Returns the partitions that have nothing waiting."""
        lags = {
            p: self.note_end(p, ends[p], monitor.position, now())
            for p, monitor in monitors.items()
            if p in ends
        }
        return [partition for partition, lag in lags.items() if not lag]

    def note_end(self, partition: Partition, end: int, position: int, seen_at: int) -> int:
        """Returns the lag."""
        latest = _End(end, end + self._held_back.get(partition, 0), seen_at)
        earlier = self._ends[partition][1] if partition in self._ends else latest
        self._ends[partition] = earlier, latest
        # A busy partition is never quite at its end, but it reaches the end that it had before.
        for known in earlier, latest:
            if position >= known.written:
                self._caught_up_at[partition] = known.seen_at
        lag = max(0, end - position)
        self._metrics.show_lag(partition, lag)
        return lag

    def note_held_back(self, offsets: Mapping[Partition, int]) -> None:
        self._held_back.update(offsets)
        for partition, held_back in offsets.items():
            self._metrics.show_held_back(partition, held_back)

    def is_in_backlog(self, partition: Partition, position: int) -> bool:
        """Whether records that were there two looks ago are still unread."""
        return partition in self._ends and position < self._ends[partition][0].readable

    def caught_up_at(self, partition: Partition) -> int | None:
        """Every record that had arrived by this time has been read."""
        return self._caught_up_at.get(partition)

    def forget(self, partition: Partition) -> None:
        for table in self._ends, self._held_back, self._caught_up_at:
            table.pop(partition, None)
        self._metrics.show_lag(partition, None)
        self._metrics.show_held_back(partition, None)
