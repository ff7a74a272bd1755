"""The monitors' work that is not yet safe: their events, gauges and checkpoints."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from streamest.daemons.partition.checkpoint import Rows
from streamest.daemons.partition.events import Event
from streamest.daemons.partition.monitor import PartitionMonitor, Reading
from streamest.daemons.worker.saving import SavingPolicy
from streamest.records import Batch, Partition

_MOST_EVENTS = 20_000  # waiting to be written, before reading pauses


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


class Outbox:
    def __init__(
        self, monitors: Mapping[Partition, PartitionMonitor], checkpoint_interval: float | None
    ) -> None:
        self.saving = SavingPolicy(checkpoint_interval)
        self.unreported: set[Partition] = set()  # whose gauges are out of date
        self._monitors = monitors
        self._events: list[Event] = []

    @property
    def is_full(self) -> bool:
        return len(self._events) > _MOST_EVENTS

    def note(self, batch: Batch, events: Sequence[Event]) -> None:
        """A monitor has moved on by this batch."""
        self._events += events
        self.unreported.add(batch.partition)
        self.saving.note(batch, events)

    def take(self, due: Set[Partition]) -> Pending:
        """Everything since the last call, with a checkpoint of each partition that is `due`."""
        marked = self.saving.take_marks() - due
        monitors = {p: self._monitors[p] for p in self.unreported | marked | due}
        rows = {p: monitors[p].mark_row() for p in marked}
        pending = Pending(
            monitors,
            events=self._events,
            readings={p: monitor.reading() for p, monitor in monitors.items()},
            checkpoints=rows | {p: monitors[p].checkpoint() for p in due},
            positions={p: monitor.position for p, monitor in monitors.items()},
        )
        self._events, self.unreported = [], set()
        for partition in due:
            self.saving.forget(partition)
        return pending

    def unchanged(self, before: Mapping[Partition, PartitionMonitor]) -> set[Partition]:
        """Those of an earlier set of monitors that have not been dropped since."""
        return {p for p, monitor in before.items() if self._monitors.get(p) is monitor}

    def forget(self, partitions: Set[Partition]) -> None:
        for partition in partitions:
            self.saving.forget(partition)
        self.unreported -= partitions
        self._events = [
            event for event in self._events if (event.topic, event.partition) not in partitions
        ]
