"""The checkpoints: a Faust table for each source topic, restored a few partitions at a time."""

from collections.abc import Callable, Mapping, Set

from streamest.daemons.partition.checkpoint import Rows
from streamest.daemons.partition.settings import Settings
from streamest.daemons.worker.transport import App
from streamest.kafka.cluster import Extent
from streamest.kafka.reader import Reader
from streamest.records import Partition


class Store:
    """Every partition here is a source partition."""

    def __init__(self, settings: Settings, app: App, new_reader: Callable[[], Reader]) -> None:
        self._settings = settings
        self._consumer = app.batches
        self._new_reader = new_reader
        self._tables = {t: app.checkpoints(settings.changelog(t)) for t in settings.topics}
        self._restoring: dict[Partition, Extent] = {}
        self._was_written: dict[Partition, bool] = {}  # of those that are restored

    @property
    def restored(self) -> Set[Partition]:
        return self._was_written.keys()

    def changelog(self, source: Partition) -> Partition:
        return Partition(self._settings.changelog(source.topic), source.partition)

    def was_written(self, partition: Partition) -> bool:
        """Whether its changelog had ever had a record when it was restored."""
        return self._was_written[partition]

    def rows(self, partitions: Set[Partition]) -> dict[Partition, dict[bytes, bytes]]:
        tables = {topic: self._tables[topic].rows() for topic in {p.topic for p in partitions}}
        return {p: tables[p.topic].get(p.partition, {}) for p in partitions}

    def save(self, checkpoints: Mapping[Partition, Rows]) -> None:
        for partition, rows in checkpoints.items():
            self._tables[partition.topic].store(rows)

    async def restore(self, changelogs: Mapping[Partition, Extent]) -> None:
        """Read these partitions' changelogs. Those that are given up on stay unrestored."""
        for topic, table in self._tables.items():
            table.keep_only({p.partition for p in self.restored if p.topic == topic})
        self._restoring = dict(changelogs)
        offsets = {self.changelog(p): extent.offsets for p, extent in changelogs.items()}
        complete = await self._consumer.rebalance(changelogs.keys(), offsets, self._new_reader())
        for partition, extent in self._restoring.items():
            if self.changelog(partition) in complete:
                self._was_written[partition] = extent.end > 0
        self._restoring = {}

    def restoring(self) -> dict[Partition, Extent]:
        return self._restoring.copy()

    def give_up(self, partitions: Set[Partition]) -> None:
        """Stop restoring these, if that is under way."""
        self._consumer.abandon({self.changelog(p) for p in partitions & self._restoring.keys()})
        self._restoring = {
            p: extent for p, extent in self._restoring.items() if p not in partitions
        }

    def forget(self) -> None:
        """Another worker may write these changelogs from now on."""
        self.give_up(set(self._restoring))
        self._was_written.clear()
        for table in self._tables.values():
            table.keep_only(set())
