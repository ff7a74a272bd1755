"""The life of a worker process: start-up checks, signals, and an exit that cannot hang."""

import asyncio
import gc
import logging
import os
import signal
from collections.abc import Coroutine
from typing import Any, NoReturn

from streamest import __version__, text, theory
from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.partition.settings import Settings
from streamest.service import server
from streamest.service.health import Health
from streamest.worker import topics
from streamest.worker.app import Worker
from streamest.worker.cluster_view import ClusterView
from streamest.worker.metrics import Metrics

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 2


def run(settings: Settings, connection: Connection, listen: tuple[str, int]) -> NoReturn:
    health = Health(settings.stall_timeout)
    metrics = Metrics(settings, health)
    url = server.serve(listen, health, metrics.render)
    cluster = Cluster(connection)
    sources = topics.prepare(cluster, settings)
    view = ClusterView(cluster, settings, health)
    group = Group(connection, settings.id)
    _introduce(settings, sum(source.partition_count for source in sources), url)

    async def main() -> NoReturn:
        try:
            worker = Worker(settings, connection, view, group, health, metrics)
            await _supervise(worker, group, settings, health)
        except StreamestError as error:
            log.error("%s", error)
            _exit(error.exit_code)
        except BaseException:
            log.exception("the worker failed")
            _exit(1)
        log.info("stopped")
        _exit(0)

    asyncio.run(main())


async def _supervise(worker: Worker, group: Group, settings: Settings, health: Health) -> None:
    """Run every task until a signal, or until one of them fails."""
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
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

    member = asyncio.create_task(follow_group())
    rest = [worker.app.serve(), worker.keep_committing(), worker.keep_measuring_lag(), heartbeat()]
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
    log.info(
        "streamest %s measures %s: %s blocks=%d min-records=%d %s from=%s id=%s",
        __version__,
        ", ".join(settings.topics),
        settings.fingerprint,
        settings.blocks,
        settings.min_records,
        f"every={settings.every:g}s (so window profiles are off)"
        if settings.every
        else f"window={settings.window:g}s",
        settings.start,
        settings.id,
    )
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


def _exit(code: int) -> NoReturn:
    # An orderly exit waits for librdkafka's threads, and they wait for brokers that may be gone.
    logging.shutdown()
    os._exit(code)
