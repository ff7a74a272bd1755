"""The life of a worker process: start-up checks, signals, and an exit that cannot hang."""

import asyncio
import gc
import logging
import time
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from streamest import __version__, text, theory
from streamest.kafka.cluster import Cluster, Unavailable
from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.partition.settings import Settings
from streamest.service import daemon, server
from streamest.service.health import Health
from streamest.worker import topics
from streamest.worker.app import Worker
from streamest.worker.metrics import Metrics

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 15  # then the address or the login is taken to be wrong
_LEAVE_SECONDS = 2
_RELEASE_SECONDS = 30


def run(settings: Settings, connection: Connection, listen: tuple[str, int]) -> None:
    """Never returns, but may raise in start-up."""
    health = Health(settings.stall_timeout)
    metrics = Metrics(settings, health)
    url = server.serve(listen, health, metrics.render, scrape=metrics.render)
    cluster = Cluster(connection, _CONNECT_SECONDS)
    prepared = _prepare(cluster, settings, health)
    group = Group(cluster.connection, settings.id)
    _introduce(settings, sum(source.partition_count for source in prepared.sources), url)

    async def main() -> None:
        with daemon.then_exit("the worker"):
            worker = Worker(settings, cluster, prepared, group, health, metrics)
            await _supervise(worker, group, settings, health)

    asyncio.run(main())


def _prepare(cluster: Cluster, settings: Settings, health: Health) -> topics.Prepared:
    """The cluster has answered once, so its address is right, and an outage will pass."""
    while True:
        try:
            prepared = topics.prepare(cluster, settings)
        except Unavailable as error:
            if not health.outage:
                log.warning("%s; trying again until it works", error)
            health.cluster_answered(str(error))
            time.sleep(1)
        else:
            health.cluster_answered(None)
            return prepared


async def _supervise(worker: Worker, group: Group, settings: Settings, health: Health) -> None:
    """Run every task until a signal, or until one of them fails."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(8))  # a thread for each task, on any machine
    stopping = asyncio.Event()
    for number in daemon.STOP_SIGNALS:
        loop.add_signal_handler(number, stopping.set)

    def on_loop(step: Coroutine[Any, Any, None]) -> None:
        if stopping.is_set():
            step.close()
        else:
            asyncio.run_coroutine_threadsafe(step, loop).result()

    async def follow_group() -> None:
        await worker.app.batches.subscribed.wait()
        # Start-up made most of the objects that there will ever be. Collections can skip them.
        gc.freeze()
        gc.set_threshold(50_000)  # or every batch would set off several, and find nothing
        await asyncio.to_thread(
            group.follow,
            settings.topics,
            lambda partitions: on_loop(worker.take(partitions)),
            lambda: on_loop(worker.release()),
        )

    async def heartbeat() -> None:
        while True:
            health.alive()
            await asyncio.sleep(0.5)

    async def keep_memory_level() -> None:
        while True:
            await asyncio.sleep(_RELEASE_SECONDS)
            daemon.release_free_memory()

    member = asyncio.create_task(follow_group())
    rest = [worker.app.serve(), worker.keep_opening(), worker.keep_committing()]
    rest += [worker.keep_looking(), heartbeat(), keep_memory_level()]
    if settings.every:
        rest.append(worker.keep_waking(settings.every))
    tasks = [member, asyncio.create_task(stopping.wait()), *map(asyncio.create_task, rest)]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if not any(task.done() and task.exception() for task in tasks):
            await worker.release()
        for task in tasks:
            if task.done():
                task.result()
    finally:
        # Leaving hands our partitions over now, and not when the session times out.
        stopping.set()
        group.leave()
        await asyncio.wait([member], timeout=_LEAVE_SECONDS)


def _introduce(settings: Settings, partitions: int, url: str) -> None:
    sources = ", ".join(settings.topics)
    log.info("streamest %s measures %s: %s", __version__, sources, settings.describe())
    log.info("events go to %r; metrics are at %s/metrics", settings.output_topic, url)
    memory = text.size(settings.worst_case_memory(partitions))
    log.info("worst-case memory is %s, if this worker takes all %d partitions", memory, partitions)
    typical = settings.blocks * theory.clipped_mean(1_000_000, settings.cap)
    log.info(
        "expect the first estimate of a %s after about %s of its records if N is a million, "
        "and after %s at most",
        settings.per,
        text.figure(max(round(typical, -2), settings.min_records)),
        text.figure(max(settings.blocks * settings.cap, settings.min_records + settings.cap)),
    )
