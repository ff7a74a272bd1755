"""The worker: a Faust agent that feeds the monitors, and the commit that makes their work last.

topic ─► batch transport ─► agent ─► partition monitor ─► events topic, /metrics
                                      └ checkpoint ─► Faust table ─► changelog
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Iterable, Mapping, Set
from functools import partial
from itertools import groupby

from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.kafka.reader import Reader
from streamest.kafka.writer import Writer
from streamest.partition import events
from streamest.partition.checkpoint import Rows
from streamest.partition.resume import resume
from streamest.partition.settings import Settings
from streamest.records import Batch, Partition
from streamest.service.health import Health
from streamest.worker.assignment import Assignment
from streamest.worker.cluster_view import ClusterView
from streamest.worker.metrics import Metrics
from streamest.worker.transport import App

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 0.5
_LAG_SECONDS = 2
_SAVE_SECONDS = 5  # for the last checkpoint before a stop or a rebalance


class Worker:
    def __init__(
        self,
        settings: Settings,
        connection: Connection,
        view: ClusterView,
        group: Group,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._settings = settings
        self._cluster = view
        self._group = group
        self._health = health
        self._writer = Writer(connection)
        self._new_reader = partial(Reader, connection, settings.id)
        self._assignment = Assignment(settings, self._new_reader, health, metrics)
        self._assigned: Set[Partition] | None = None  # None in a rebalance
        self._turn = asyncio.Lock()  # one commit or restore at a time

        self.app = App(settings.id, self._assignment.poll, self._writer, health)
        self._tables = {t: self.app.checkpoints(settings.changelog(t)) for t in settings.topics}
        self.app.agent(self.app.topic(*settings.topics, acks=False), name="measure")(self._measure)

    async def _measure(self, stream: AsyncIterable[Iterable[Batch]]) -> None:
        """The agent."""
        async for batches in stream:
            for batch in batches:
                self._assignment.feed(batch)
            while self._assignment.is_full:
                await asyncio.sleep(0.05)

    async def _commit(self, due: Set[Partition]) -> None:
        """Events first, then checkpoints. A crash in between replays into the same events."""
        pending = self._assignment.take_pending(due)

        # librdkafka follows a topic that is made again without a word, so ask after reading.
        await self._drop_replaced(pending.topics)
        for event in self._assignment.still_ours(pending).events:
            self._writer.write(self._settings.output_topic, *events.encode(event))
        await self._writer.acknowledged()

        pending = self._assignment.still_ours(pending)
        self._assignment.publish(pending)
        await self._store(pending.checkpoints)
        self._group.show_progress(pending.positions)

    async def keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            async with self._turn:
                self._health.moved("writing events and checkpoints")
                self._assignment.preview_windows()
                # Saved, dropped and opened again, these get the same checks as after a restart.
                out_of_range = self._assignment.out_of_range()
                await self._commit(out_of_range | self._assignment.due())
                self._assignment.drop(out_of_range)
                await self._open()
                self._health.finished("writing events and checkpoints")
            self._assignment.log_skips()

    async def keep_measuring_lag(self) -> None:
        """Lag comes from a client of its own, so that it still rises when fetching is stuck."""
        while True:
            await self._cluster.check_changelogs()
            await self._drop_replaced(self._settings.topics)
            self._assignment.note_ends(await self._cluster.ends(self._assignment.partitions))
            if self.app.batches.was_saturated():
                self._assignment.note_backlog()
            await asyncio.sleep(_LAG_SECONDS)

    async def keep_waking(self, every: float) -> None:
        """With --every: start each partition's next measurement when it is due."""
        while True:
            await asyncio.sleep(min(every / 20, 0.5))
            if rested := self._assignment.rested(every):
                self._assignment.wake(await self._cluster.ends(rested))

    async def take(self, partitions: Set[Partition]) -> None:
        """The group has given us these partitions."""
        self._health.not_ready = "restoring state"
        async with self._turn:
            self._health.moved("taking partitions")
            changelogs = await self._cluster.changelogs(partitions, self._writer)
            self._health.finished("taking partitions")
            await self.app.batches.rebalance(partitions, changelogs, self._new_reader())
            for topic, table in self._tables.items():
                table.keep_only({p.partition for p in partitions if p.topic == topic})
            self._assigned = partitions
            await self._open()
        log.info("took %s", _listing(partitions))

    async def release(self) -> None:
        """Save what we can, for the next owner. Without the brokers, it replays a little more."""
        self._health.not_ready = "rebalancing"
        self._assigned = None
        try:
            if self._assignment.partitions:
                async with asyncio.timeout(_SAVE_SECONDS), self._turn:
                    await self._commit(self._assignment.unsaved)
        except TimeoutError:
            log.warning("could not save a last checkpoint; the one before it will be used")
        self._assignment.drop(self._assignment.partitions)

    async def _open(self) -> None:
        """Make a monitor for each partition of ours that has none, and start reading."""
        if (assigned := self._assigned) is None:
            return
        logs = await self._cluster.logs(assigned - self._assignment.partitions)
        stored = {topic: self._tables[topic].rows() for topic in {p.topic for p in logs}}
        monitors, first_rows = {}, {}
        for p, source in logs.items():
            rows, counts = stored[p.topic].get(p.partition, {}), self._assignment.counts_of(p)
            monitors[p], first_rows[p] = resume(self._settings, source, rows, counts)
        await self._store(first_rows)
        if self._assigned is assigned:
            self._assignment.adopt(monitors, {p: source.end for p, source in logs.items()})
            self._health.not_ready = self._cluster.missing()

    async def _store(self, checkpoints: Mapping[Partition, Rows]) -> None:
        for partition, rows in checkpoints.items():
            self._tables[partition.topic].store(rows)
        await self._writer.acknowledged()

    async def _drop_replaced(self, topics: Iterable[str]) -> None:
        for name in topics:
            before = self._assignment.monitors_of(name)
            topic = await self._cluster.source(name)
            stale = {p: m for p, m in before.items() if not topic or topic.id != m.topic_id}
            self._assignment.drop(self._assignment.unchanged(stale))


def _listing(partitions: Set[Partition]) -> str:
    listed = "; ".join(
        f"{topic} {','.join(str(p.partition) for p in of_topic)}"
        for topic, of_topic in groupby(sorted(partitions), lambda p: p.topic)
    )
    return f"partitions: {listed}" if listed else "no partitions: this worker is a spare"
