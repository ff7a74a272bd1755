"""The commit, which makes the monitors' work last: events first, then checkpoints.

A crash in between replays into the same events. A partition whose writes the brokers are slow to
take stays behind at its step, and the others go on.
"""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field

from streamest.daemons.partition import events
from streamest.daemons.partition.monitor import PartitionMonitor, Reading
from streamest.daemons.worker.cluster_view import ClusterView
from streamest.daemons.worker.outbox import Outbox, Pending
from streamest.daemons.worker.store import Store
from streamest.kafka.cluster import Topic
from streamest.kafka.group import Group
from streamest.kafka.writer import Writer
from streamest.records import Partition

ACK_SECONDS = 2  # how long the other partitions wait for one whose writes are slow


@dataclass
class Committer:
    _output_topic: str
    _outbox: Outbox
    _view: ClusterView
    _writer: Writer
    _store: Store
    _group: Group
    _show: Callable[[Partition, Reading], None]
    _drop: Callable[[Set[Partition]], None]
    _unacknowledged: list[Pending] = field(default_factory=list)  # oldest first

    @property
    def behind(self) -> set[Partition]:
        """Partitions with a commit that is not complete."""
        return self._writer.waiting().union(*(p.monitors for p in self._unacknowledged))

    async def commit(self, due: Set[Partition]) -> None:
        """Write all new events, and a checkpoint of each partition that is `due`."""
        pending = self._outbox.take(due)
        prompt = pending.monitors.keys() - self._writer.waiting()

        # librdkafka follows a topic that is made again without a word, so ask after reading.
        self.drop_replaced(pending.monitors, await self._view.topics(pending.topics))
        for event in self._still_ours(pending).events:
            source = Partition(event.topic, event.partition)
            self._writer.write(source, self._output_topic, *events.encode(event))
        self._unacknowledged.append(pending)
        await self._writer.acknowledged(prompt, ACK_SECONDS)

        prompt -= self._writer.waiting()
        self._save_acknowledged()
        await self._writer.acknowledged(prompt, ACK_SECONDS)

    def drop_replaced(
        self, monitors: Mapping[Partition, PartitionMonitor], topics: Mapping[str, Topic]
    ) -> None:
        """Drop the monitors of topics that are gone. They must be from before `topics` was."""
        stale = {
            p: monitor
            for p, monitor in monitors.items()
            if p.topic not in topics or topics[p.topic].id != monitor.topic_id
        }
        self._drop(self._outbox.unchanged(stale))

    def _still_ours(self, pending: Pending) -> Pending:
        """Without the work of partitions that were dropped while the commit waited."""
        return pending.only(self._outbox.unchanged(pending.monitors))

    def _save_acknowledged(self) -> None:
        waiting = self._writer.waiting()
        ours = list(map(self._still_ours, self._unacknowledged))
        for pending in ours:
            safe = pending.only(pending.monitors.keys() - waiting)
            for partition, reading in safe.readings.items():
                self._show(partition, reading)
            self._store.save(safe.checkpoints)
            self._group.show_progress(safe.positions)
        self._unacknowledged = [p.only(waiting) for p in ours if waiting & p.monitors.keys()]
