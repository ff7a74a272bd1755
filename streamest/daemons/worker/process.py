"""The start of a worker process: its checks, and its place in the group.

A worker with other settings would be given some of the partitions, and would reset their state. So
each member's client id has a digest of every setting that the state depends on, and a newcomer
compares them.
"""

import asyncio
import logging
import re
import time
from collections.abc import Iterable
from dataclasses import replace

from streamest import __version__, text, theory
from streamest.daemons import daemon, server
from streamest.daemons.partition.settings import Settings
from streamest.daemons.server import Health
from streamest.daemons.worker import topics
from streamest.daemons.worker.app import Worker
from streamest.daemons.worker.metrics import Metrics
from streamest.errors import InputError
from streamest.kafka.cluster import Cluster, Unavailable
from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.records import Partition
from streamest.symbols import digest

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 15  # then the address or the login is taken to be wrong

_SETTING = re.compile(r"_([a-z-]+)\.([0-9a-f]{6})")


def run(settings: Settings, connection: Connection, listen: tuple[str, int]) -> None:
    """Never returns, but may raise in start-up."""
    health = Health(settings.stall_timeout)
    metrics = Metrics(settings, health)
    url = server.serve(listen, health, metrics.render, scrape=metrics.render)
    cluster = Cluster(connection, _CONNECT_SECONDS)
    metrics.kafka_cluster = cluster.id
    prepared = _prepare(cluster, settings, health)
    client_id = client_id_for(settings, connection.properties.get("client.id"))
    group = Group(cluster.connection, settings.id, client_id)
    _introduce(settings, sum(source.partition_count for source in prepared.sources), url)

    def begin(stopping: asyncio.Event) -> daemon.Work:
        worker = Worker(settings, cluster, prepared, group, health, metrics)
        follow = _follow(cluster, group, worker, settings, stopping)
        member = daemon.Membership(follow, group.leave)
        return daemon.Work(worker.tasks(), member, worker.release)

    daemon.supervise("the worker", health, begin)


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


async def _follow(
    cluster: Cluster, group: Group, worker: Worker, settings: Settings, stopping: asyncio.Event
) -> None:
    loop, is_newcomer = asyncio.get_running_loop(), True
    refusal: InputError | None = None

    def on_loop(step: daemon.Task) -> None:
        if stopping.is_set():
            step.close()
        else:
            asyncio.run_coroutine_threadsafe(step, loop).result()

    def take(partitions: set[Partition]) -> None:
        """Only a newcomer compares its settings, so the workers that were there first stay."""
        nonlocal is_newcomer, refusal
        if is_newcomer and not cluster.is_built_in:
            refusal = refusal_to_join(settings, cluster.members(settings.id).values())
        is_newcomer = False
        if refusal:
            group.leave()
        else:
            on_loop(worker.take(partitions))

    await worker.app.batches.subscribed.wait()
    daemon.freeze_gc()
    await asyncio.to_thread(group.follow, settings.topics, take, lambda: on_loop(worker.release()))
    if refusal:
        raise refusal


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


def client_id_for(settings: Settings, given: str | None) -> str:
    """It ends in the `client.id` that the user has given, if any."""
    parts = (f"{flag}.{value}" for flag, value in _digests(settings).items())
    return "_".join(filter(None, ("streamest", *parts, given)))


def refusal_to_join(settings: Settings, client_ids: Iterable[str]) -> InputError | None:
    """Why a worker with these settings must not work beside the members with these ids."""
    theirs = {setting for member in client_ids for setting in _SETTING.findall(member)}
    ours = _digests(settings)
    flags = sorted({f"--{flag}" for flag, value in theirs if ours.get(flag, value) != value})
    if not flags:
        return None
    return InputError(
        f"a worker with the --id {settings.id!r} is running with another {' and '.join(flags)}; "
        "use another --id, or to change that setting, stop all of its workers first"
    )


def _digests(settings: Settings) -> dict[str, str]:
    values = {
        "symbol": replace(settings.symbol, strip_schema_id=False).fingerprint,
        "strip-schema-id": settings.symbol.strip_schema_id,
        "per": settings.per,
        "cap": settings.cap,
        "window": round(1000 * settings.window),
    }
    return {flag: f"{digest(str(value).encode()):016x}"[:6] for flag, value in values.items()}
