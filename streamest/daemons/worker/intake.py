"""Which of the worker's partitions are being fetched, and whether each is making progress."""

from collections.abc import Callable, Iterable, Mapping, Set

from streamest.daemons.health import Health
from streamest.daemons.partition.monitor import PartitionMonitor
from streamest.kafka.reader import Reader, tuning_for
from streamest.records import Batch, Partition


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
