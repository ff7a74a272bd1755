"""Bringing the window gauges up to the wall clock, at a bounded cost."""

import time
from collections.abc import Mapping

from streamest.partition.monitor import PartitionMonitor
from streamest.records import Partition
from streamest.worker.lags import Lags, now


class Previews:
    def __init__(self, lags: Lags) -> None:
        self._lags = lags
        self._previewed_at: dict[Partition, float] = {}

    def refresh(
        self, monitors: Mapping[Partition, PartitionMonitor], seconds: float
    ) -> set[Partition]:
        """Returns the partitions that now show another window.

        A preview takes a few milliseconds, so those that have waited longest share the `seconds`.
        A partition in a backlog gets none, because it would be out of date at once.
        """
        changed, deadline = set(), time.monotonic() + seconds
        for partition in sorted(monitors, key=lambda p: self._previewed_at.get(p, 0)):
            if (view := monitors[partition].view) is None:
                continue
            if view.note_time(now(), self._lags.caught_up_at(partition)):
                changed.add(partition)
            is_behind = self._lags.is_in_backlog(partition, monitors[partition].position)
            if not is_behind and time.monotonic() < deadline and view.wants_preview(now()):
                view.preview(now())
                self._previewed_at[partition] = time.monotonic()
                changed.add(partition)
        return changed
