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

from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.failover import FAILOVER
from streamest.kafka.group import Group
from streamest.kafka.reader import Reader
from streamest.kafka.writer import Writer
from streamest.partition.settings import Settings
from streamest.records import Batch, Partition
from streamest.service.daemon import Task
from streamest.service.health import Health
from streamest.worker.assignment import Assignment
from streamest.worker.cluster_view import ClusterView
from streamest.worker.commit import Committer
from streamest.worker.lookout import Lookout, look_at_writes
from streamest.worker.metrics import Metrics
from streamest.worker.opener import Opener
from streamest.worker.schemas import Schemas
from streamest.worker.store import Store
from streamest.worker.topics import Prepared
from streamest.worker.transport import App
from streamest.worker.unavailable import UnavailablePartitions

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 0.5
_LOOK_SECONDS = 2
_SAVE_SECONDS = 5  # for the last checkpoint before a stop or a rebalance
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

        self._settings = settings
        self._health = health
        self._view = view = ClusterView(cluster, settings, prepared.changelogs, health)
        self._writer = writer = Writer(cluster.connection, prepared.batch_bytes, health.throttled)
        self._assignment = assignment = Assignment(settings, new_reader, health, metrics)
        self._schemas = Schemas(settings.symbol, health)
        self._troubles = UnavailablePartitions(metrics.show_unavailable)

        sources = {settings.changelog(topic): topic for topic in settings.topics}
        self.app = App(settings.id, assignment.poll, writer, sources, health)
        self.app.agent(self.app.topic(*settings.topics, acks=False), name="measure")(self._measure)

        store = Store(settings, self.app, new_reader)
        self._committer = Committer(settings, assignment, view, writer, store, group)
        self._opener = Opener(settings, assignment, view, writer, store, group)
        self._lookout = Lookout(settings, assignment, view, store, self._troubles)
        self._topics: Mapping[str, Topic] = {}  # as last seen
        self._turn = asyncio.Lock()  # one commit at a time
        self._has_work_to_open = asyncio.Event()

    def tasks(self) -> list[Task]:
        tasks = [self.app.serve(), self._keep_opening(), self._keep_committing()]
        waking = [self._keep_waking(self._settings.every)] if self._settings.every else []
        return [*tasks, self._keep_looking(), *waking]

    async def _measure(self, stream: AsyncIterable[Iterable[Batch]]) -> None:
        """The agent."""
        async for batches in stream:
            for batch in batches:
                if await self._schemas.ready(batch, self._is_open):
                    self._assignment.feed(batch)
                del batch  # or it would crowd the next one out of the CPU's cache
            while self._assignment.is_full:
                await asyncio.sleep(0.05)

    async def _keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            async with self._turn:
                self._health.moved(_COMMITTING)
                self._assignment.preview_windows()
                lost = self._assignment.out_of_range()
                await self._committer.commit(lost | self._assignment.due())
                if saved := (lost & self._assignment.out_of_range()) - self._committer.behind:
                    self._opener.close(saved)
                    self._has_work_to_open.set()
                self._health.finished(_COMMITTING)
                self._hold_troubled()
            self._assignment.log_skips()

    async def _keep_opening(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_work_to_open.wait(), _COMMIT_SECONDS)
            self._has_work_to_open.clear()
            if self._opener.closed:
                await self._opener.open(skip=self._troubles.partitions)
                self._show_readiness()

    async def _keep_looking(self) -> None:
        while True:
            each_topic = map(self._assignment.monitors_of, self._settings.topics)
            monitors = {p: monitor for of_topic in each_topic for p, monitor in of_topic.items()}
            self._topics = await self._view.all_topics()
            self._committer.drop_replaced(monitors, self._topics)
            await self._lookout.look(self._opener.assigned or set(), self._topics)
            self._show_readiness()
            if self.app.batches.was_saturated():
                self._assignment.note_backlog()
            await asyncio.sleep(1 if self._troubles.partitions else _LOOK_SECONDS)

    async def _keep_waking(self, every: float) -> None:
        """With --every: start each partition's next measurement when it is due."""
        while True:
            await asyncio.sleep(min(every / 20, 0.5))
            if rested := self._assignment.rested(every) - self._troubles.partitions:
                extents = (await self._view.extents(rested)).found
                self._assignment.wake({p: extent.end for p, extent in extents.items()})

    async def take(self, partitions: Set[Partition]) -> None:
        """The group has given us these partitions."""
        log.info("took %s", _listing(partitions))
        self._opener.take(partitions)
        self._has_work_to_open.set()
        self._show_readiness()

    async def release(self) -> None:
        """Save what we can, for the next owner. Without the brokers, it replays a little more."""
        self._health.not_ready = "rebalancing"
        self._opener.pause()
        try:
            if partitions := self._assignment.partitions:
                async with asyncio.timeout(_SAVE_SECONDS), self._turn:
                    self._assignment.hold(partitions)
                    await self._committer.commit(self._assignment.unsaved)
                    while partitions & self._committer.behind:
                        await asyncio.sleep(0.05)
                        await self._committer.commit(set())
        except TimeoutError:
            log.warning("could not save a last checkpoint; the one before it will be used")
        self._opener.release()

    def _is_open(self, partition: Partition) -> bool:
        return partition in self._assignment.partitions

    def _hold_troubled(self) -> None:
        look_at_writes(self._writer, self._topics, self._troubles, self._health)
        self._assignment.hold(self._troubles.partitions | self._committer.behind)
        self._show_readiness()

    def _show_readiness(self) -> None:
        if self._opener.assigned is not None:
            restoring = "restoring state" if self._opener.closed else None
            self._health.not_ready = self._troubles.summary or restoring


def _listing(partitions: Set[Partition]) -> str:
    listed = "; ".join(
        f"{topic} {','.join(str(p.partition) for p in of_topic)}"
        for topic, of_topic in groupby(sorted(partitions), lambda p: p.topic)
    )
    return f"partitions: {listed}" if listed else "no partitions: this worker is a spare"
