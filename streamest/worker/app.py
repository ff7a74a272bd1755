"""The worker: a Faust agent that feeds the monitors, and the commit that makes their work last.

topic ─► batch transport ─► agent ─► partition monitor ─► events topic, /metrics
                                      └ checkpoint ─► Faust table ─► changelog
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Iterable, Mapping, Set
from functools import partial
from itertools import groupby

from streamest import events
from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.kafka.reader import Reader
from streamest.kafka.writer import Writer
from streamest.records import Batch, Partition
from streamest.worker.checkpoint import Rows
from streamest.worker.health import Health
from streamest.worker.metrics import Metrics
from streamest.worker.owned import Owned
from streamest.worker.resume import resume
from streamest.worker.settings import Settings
from streamest.worker.skips import SkipLog
from streamest.worker.survey import Survey
from streamest.worker.transport import App

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 0.5
_SURVEY_SECONDS = 2
_SAVE_SECONDS = 5  # for the last checkpoint before a stop or a rebalance
_OUTBOX_EVENTS = 20_000


class Worker:
    def __init__(
        self,
        settings: Settings,
        connection: Connection,
        survey: Survey,
        group: Group,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._settings = settings
        self._survey = survey
        self._group = group
        self._health = health
        self._metrics = metrics
        self._writer = Writer(connection)
        self._new_reader = partial(Reader, connection, settings.id)
        self._owned = Owned(self._new_reader, health, metrics)
        self._assigned: Set[Partition] | None = None  # None in a rebalance
        self._turn = asyncio.Lock()  # one commit or restore at a time

        self.app = App(settings.id, self._owned.poll, self._writer, health)
        self._tables = {t: self.app.checkpoints(settings.changelog(t)) for t in settings.topics}
        self.app.agent(self.app.topic(*settings.topics, acks=False), name="measure")(self._measure)

    async def _measure(self, stream: AsyncIterable[Iterable[Batch]]) -> None:
        """The agent."""
        async for batches in stream:
            for batch in batches:
                self._owned.feed(batch)
            while len(self._owned.outbox) > _OUTBOX_EVENTS:
                await asyncio.sleep(0.05)

    async def _commit(self, due: Set[Partition]) -> None:
        """Events first, then checkpoints. A crash in between replays into the same events."""
        owned = self._owned
        monitors = {p: owned.monitors[p] for p in owned.unreported | due}
        outbox, owned.outbox, owned.unreported = owned.outbox, [], set()
        readings = {p: monitor.reading() for p, monitor in monitors.items()}
        checkpoints = {p: monitors[p].checkpoint() for p in due}
        positions = {p: monitors[p].position for p in due}
        for partition in due:
            owned.unsaved.pop(partition, None)

        # librdkafka follows a topic that is made again without a word, so ask after reading.
        await self._drop_replaced({partition.topic for partition in monitors})
        valid = owned.still(monitors)
        for event in outbox:
            if (event.topic, event.partition) in valid:
                self._writer.write(self._settings.output_topic, *events.encode(event))
        await self._writer.acknowledged()

        valid = owned.still(monitors)
        self._metrics.readings.update({p: readings[p] for p in valid})
        await self._store({p: checkpoints[p] for p in valid & due})
        self._group.show_progress({p: positions[p] for p in valid & due})

    async def keep_committing(self) -> None:
        skip_logs = [SkipLog(topic) for topic in self._settings.topics]
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            async with self._turn:
                self._health.moved("writing events and checkpoints")
                self._owned.preview_windows()
                # Saved, dropped and opened again, these get the same checks as after a restart.
                adrift = self._owned.adrift()
                await self._commit(adrift | self._owned.due(self._settings.checkpoint_interval))
                self._owned.drop(adrift)
                await self._open()
                self._health.finished("writing events and checkpoints")
            for skip_log in skip_logs:
                skip_log.update(self._owned.counts)

    async def keep_surveying(self) -> None:
        """Lag comes from a client of its own, so that it still rises when fetching is stuck."""
        while True:
            await self._survey.check_changelogs()
            await self._drop_replaced(self._settings.topics)
            self._owned.note_ends(await self._survey.ends(set(self._owned.monitors)))
            if self.app.batches.was_saturated():
                self._owned.excuse_waiting()
            await asyncio.sleep(_SURVEY_SECONDS)

    async def keep_waking(self, every: float) -> None:
        """With --every: start each partition's next measurement when it is due."""
        while True:
            await asyncio.sleep(min(every / 20, 0.5))
            if rested := self._owned.rested(every):
                self._owned.wake(await self._survey.ends(rested))

    async def take(self, partitions: Set[Partition]) -> None:
        """The group has given us these partitions."""
        self._health.not_ready = "restoring state"
        async with self._turn:
            self._health.moved("taking partitions")
            changelogs = await self._survey.changelogs(partitions, self._writer)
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
            if self._owned.monitors:
                async with asyncio.timeout(_SAVE_SECONDS), self._turn:
                    await self._commit(set(self._owned.unsaved))
        except TimeoutError:
            log.warning("could not save a last checkpoint; the one before it will be used")
        self._owned.drop(set(self._owned.monitors))

    async def _open(self) -> None:
        """Make a monitor for each partition of ours that has none, and start reading."""
        if (assigned := self._assigned) is None:
            return
        logs = await self._survey.logs(assigned - self._owned.monitors.keys())
        stored = {topic: self._tables[topic].rows() for topic in {p.topic for p in logs}}
        monitors, first_rows = {}, {}
        for p, source in logs.items():
            rows, counts = stored[p.topic].get(p.partition, {}), self._owned.counts[p]
            monitors[p], first_rows[p] = resume(self._settings, source, rows, counts)
        await self._store(first_rows)
        if self._assigned is assigned:
            self._owned.adopt(monitors, {p: source.end for p, source in logs.items()})
            self._health.not_ready = self._survey.missing()

    async def _store(self, checkpoints: Mapping[Partition, Rows]) -> None:
        for partition, rows in checkpoints.items():
            self._tables[partition.topic].store(rows)
        await self._writer.acknowledged()

    async def _drop_replaced(self, topics: Iterable[str]) -> None:
        for name in topics:
            monitors = {p: m for p, m in self._owned.monitors.items() if p.topic == name}
            topic = await self._survey.source(name)
            stale = {p: m for p, m in monitors.items() if not topic or topic.id != m.topic_id}
            self._owned.drop(self._owned.still(stale))


def _listing(partitions: Set[Partition]) -> str:
    listed = "; ".join(
        f"{topic} {','.join(str(p.partition) for p in of_topic)}"
        for topic, of_topic in groupby(sorted(partitions), lambda p: p.topic)
    )
    return f"partitions: {listed}" if listed else "no partitions: this worker is a spare"
