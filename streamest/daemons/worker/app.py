"""The worker: a Faust agent that feeds the monitors, and the tasks that run beside it.

topic ─► batch transport ─► agent ─► partition monitor ─► events topic, /metrics
                                      └ checkpoint ─► Faust table ─► changelog
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Iterable, Mapping, Set
from contextlib import suppress
from itertools import groupby
from typing import Any

from streamest.daemons.daemon import Task
from streamest.daemons.partition.monitor import Reading
from streamest.daemons.partition.settings import Settings
from streamest.daemons.server import Health
from streamest.daemons.silences import Silences
from streamest.daemons.worker.assignment import Assignment
from streamest.daemons.worker.cluster_checks import (
    ClusterChecks,
    UnavailablePartitions,
    look_at_writes,
)
from streamest.daemons.worker.cluster_view import ClusterView
from streamest.daemons.worker.commit import Committer
from streamest.daemons.worker.metrics import Metrics
from streamest.daemons.worker.registry_wait import RegistryWait
from streamest.daemons.worker.restore import Restorer
from streamest.daemons.worker.skips import SkipLog
from streamest.daemons.worker.store import Store
from streamest.daemons.worker.topics import Prepared
from streamest.daemons.worker.transport import App
from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.group import Group
from streamest.kafka.reader import FAILOVER, Reader
from streamest.kafka.writer import Writer
from streamest.records import Batch, Partition

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 0.5
_LOOK_SECONDS = 2
_SAVE_SECONDS = 5  # for the last checkpoint before a stop or a rebalance
_BUSY_PREVIEWS, _IDLE_PREVIEWS = 0.01, 0.2  # seconds in each commit
_COMMITTING = "writing events and checkpoints"


class Worker:
    def __init__(
        self,
        settings: Settings,
        cluster: Cluster,
        prepared: Prepared,
        group: Group,
        health: Health,
        metrics: Metrics,
    ) -> None:
        def new_reader(tuning: Mapping[str, Any] | None = None) -> Reader:
            quota = {"throttle_cb": lambda event: health.throttled(event.throttle_time)}
            return Reader(cluster.connection, settings.id, {**FAILOVER, **quota, **(tuning or {})})

        self._health = health
        self._view = view = ClusterView(cluster, settings, prepared.changelogs, health)
        self._writer = writer = Writer(cluster.connection, prepared.batch_bytes, health.throttled)
        assignment = Assignment(new_reader, settings.checkpoint_interval, health, metrics)
        self._assignment, self._monitors = assignment, assignment.monitors
        self._intake, self._outbox = intake, outbox = assignment.intake, assignment.outbox
        self._metrics, self._silences = metrics, Silences(cluster)
        self._skip_logs = {t: SkipLog(t, selector=settings.symbol) for t in settings.topics}
        self._schemas = RegistryWait(settings.symbol, health)
        self._troubles = UnavailablePartitions(metrics.show_unavailable)

        sources = {settings.changelog(topic): topic for topic in settings.topics}
        self.app = App(settings.id, intake.poll, writer, sources, health)
        self.app.agent(self.app.topic(*settings.topics, acks=False), name="measure")(self._measure)

        store = Store(settings, self.app, new_reader)
        self._committer = Committer(
            settings.output_topic, outbox, view, writer, store, group, self._show, assignment.drop
        )
        self._restorer = Restorer(settings, assignment, view, writer, store, group)
        self._checks = ClusterChecks(settings, assignment, view, store, self._troubles)
        self._topics: Mapping[str, Topic] = {}  # as last seen
        self._turn = asyncio.Lock()  # one commit at a time
        self._has_work_to_open = asyncio.Event()

    def tasks(self) -> list[Task]:
        ours = self._keep_opening(), self._keep_committing(), self._keep_looking()
        return [self.app.serve(), *ours, self._keep_explaining_silences()]

    async def _measure(self, stream: AsyncIterable[Iterable[Batch]]) -> None:
        """The agent."""
        async for batches in stream:
            for batch in batches:
                if await self._schemas.ready(batch, self._monitors.__contains__):
                    self._feed(batch)
                del batch  # or it would crowd the next one out of the CPU's cache
            while self._outbox.is_full:
                await asyncio.sleep(0.05)

    def _feed(self, batch: Batch) -> None:
        if not self._intake.wants(partition := batch.partition):
            return  # the batch was queued before that
        monitor, counts = self._monitors[partition], self._assignment.counts[partition]
        if batch.start != monitor.position:
            self._intake.read({partition})
            return
        symbols_before = counts.symbols
        try:
            self._outbox.note(batch, monitor.feed(batch))
        except Exception:
            self._assignment.drop({partition})  # half a batch must never reach a checkpoint
            raise
        self._intake.note_progress([partition])
        if 2 * (counts.symbols - symbols_before) < len(batch.records):
            self._skip_logs[partition.topic].note_examples(batch.records)

    async def _keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            async with self._turn:
                self._health.moved(_COMMITTING)
                seconds = _BUSY_PREVIEWS if self._outbox.unreported else _IDLE_PREVIEWS
                self._outbox.unreported |= self._assignment.refresh_windows(seconds)
                lost = self._intake.out_of_range()
                await self._committer.commit(lost | self._outbox.saving.due(self._monitors))
                if saved := (lost & self._intake.out_of_range()) - self._committer.behind:
                    self._restorer.close(saved)
                    self._has_work_to_open.set()
                self._health.finished(_COMMITTING)
                self._hold_troubled()
            for skip_log in self._skip_logs.values():
                skip_log.update(self._assignment.counts)

    async def _keep_opening(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_work_to_open.wait(), _COMMIT_SECONDS)
            self._has_work_to_open.clear()
            if self._restorer.closed:
                await self._restorer.open(skip=self._troubles.partitions)
                self._show_readiness()

    async def _keep_looking(self) -> None:
        while True:
            monitors = dict(self._monitors)
            self._topics = await self._view.all_topics()
            self._committer.drop_replaced(monitors, self._topics)
            await self._checks.look(self._restorer.assigned or set(), self._topics)
            self._show_readiness()
            if self.app.batches.was_saturated():
                # With its queue full, librdkafka drains some partitions before the others.
                self._intake.note_progress(self._monitors)
            await asyncio.sleep(1 if self._troubles.partitions else _LOOK_SECONDS)

    async def _keep_explaining_silences(self) -> None:
        """By itself, since a look-up by time can wait long for a broker."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            busy = {p.topic for p, m in self._monitors.items() if not (m.view and m.view.is_silent)}
            silent = [partition for partition in self._monitors if partition.topic not in busy]
            self._metrics.silent_yesterday = await self._silences.usual(silent)

    async def take(self, partitions: Set[Partition]) -> None:
        """The group has given us these partitions."""
        log.info("took %s", _listing(partitions))
        self._restorer.take(partitions)
        self._has_work_to_open.set()
        self._show_readiness()

    async def release(self) -> None:
        """Save what we can, for the next owner. Without the brokers, it replays a little more."""
        self._health.not_ready = "rebalancing"
        self._restorer.pause()
        try:
            if partitions := set(self._monitors):
                async with asyncio.timeout(_SAVE_SECONDS), self._turn:
                    self._assignment.hold(partitions)
                    await self._committer.commit(self._outbox.saving.unsaved)
                    while partitions & self._committer.behind:
                        await asyncio.sleep(0.05)
                        await self._committer.commit(set())
        except TimeoutError:
            log.warning("could not save a last checkpoint; the one before it will be used")
        self._restorer.release()

    def _show(self, partition: Partition, reading: Reading) -> None:
        """Its events are safe, so the gauges may show them."""
        self._metrics.show(partition, reading)
        self._skip_logs[partition.topic].note_units(reading.wrong_units)

    def _hold_troubled(self) -> None:
        look_at_writes(self._writer, self._topics, self._troubles, self._health)
        self._assignment.hold(self._troubles.partitions | self._committer.behind)
        self._show_readiness()

    def _show_readiness(self) -> None:
        if self._restorer.assigned is not None:
            restoring = "restoring state" if self._restorer.closed else None
            self._health.not_ready = self._troubles.summary or restoring


def _listing(partitions: Set[Partition]) -> str:
    listed = "; ".join(
        f"{topic} {','.join(str(p.partition) for p in of_topic)}"
        for topic, of_topic in groupby(sorted(partitions), lambda p: p.topic)
    )
    return f"partitions: {listed}" if listed else "no partitions: this worker is a spare"
