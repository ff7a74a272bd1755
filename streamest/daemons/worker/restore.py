"""From a partition that the group has given us to a monitor that is being fed."""

from collections.abc import Set
from dataclasses import dataclass, field

from streamest.daemons.partition.resume import Log, resume
from streamest.daemons.partition.settings import Settings
from streamest.daemons.worker.assignment import Assignment
from streamest.daemons.worker.cluster_view import ClusterView
from streamest.daemons.worker.commit import ACK_SECONDS
from streamest.daemons.worker.store import Store
from streamest.kafka.group import Group
from streamest.kafka.writer import Writer
from streamest.records import Partition


@dataclass
class Restorer:
    """A partition that fails at any step is left for the next call, and the others go on."""

    _settings: Settings
    _assignment: Assignment
    _view: ClusterView
    _writer: Writer
    _store: Store
    _group: Group
    _truncated: set[Partition] = field(default_factory=set)
    assigned: Set[Partition] | None = None
    """None in a rebalance. Each assignment is a new object, so `is` tells them apart."""

    @property
    def closed(self) -> set[Partition]:
        return set(self.assigned or ()) - self._assignment.monitors.keys()

    def take(self, partitions: Set[Partition]) -> None:
        self.assigned = set(partitions)

    def pause(self) -> None:
        self.assigned = None

    def release(self) -> None:
        self._assignment.drop(self._assignment.monitors.keys())
        self._assignment.hold(set())
        self._truncated.clear()
        self._store.forget()

    def close(self, partitions: Set[Partition]) -> None:
        """Opened again, these get the same checks as after a restart."""
        self._truncated |= self._assignment.intake.truncated() & partitions
        self._assignment.drop(partitions)

    async def open(self, skip: Set[Partition]) -> None:
        # A write that is still under way may be one that the partition's next events rest on.
        assigned, wanted = self.assigned, self.closed - skip - self._writer.waiting()
        if unrestored := wanted - self._store.restored:
            ready = await self._view.fit_changelogs(unrestored, self._writer)
            changelogs = {self._store.changelog(p): p for p in ready}
            extents = (await self._view.extents(changelogs)).found
            if extents and self.assigned is assigned:
                await self._store.restore({changelogs[c]: extent for c, extent in extents.items()})

        # Only now: a checkpoint must not be newer than the end that it is compared with.
        logs = await self._logs(wanted & self._store.restored)
        if self.assigned is not assigned:
            return
        monitors = {}
        for p, rows in self._store.rows(logs.keys()).items():
            counts = self._assignment.counts[p]
            monitors[p], first_rows = resume(self._settings, logs[p], rows, counts)
            self._store.save({p: first_rows})
            self._truncated.discard(p)

        await self._writer.acknowledged(monitors.keys(), ACK_SECONDS)
        if self.assigned is assigned and (saved := monitors.keys() - self._writer.waiting()):
            self._assignment.adopt({p: monitors[p] for p in saved}, {p: logs[p].end for p in saved})
            self._group.show_progress({p: monitors[p].position for p in saved})

    async def _logs(self, partitions: Set[Partition]) -> dict[Partition, Log]:
        was_written = {p: self._store.was_written(p) for p in partitions}
        topics = await self._view.topics({partition.topic for partition in partitions})
        compacted = await self._view.compacted(topics.values())
        extents = await self._view.extents([p for p in partitions if p.topic in topics])
        return {
            p: Log(
                p,
                topics[p.topic].id,
                extent.start,
                extent.offsets.stop,
                was_checkpointed=was_written[p],
                compacted=p.topic in compacted,
                truncated=p in self._truncated,
                partitions=topics[p.topic].partition_count,
            )
            for p, extent in extents.found.items()
        }
