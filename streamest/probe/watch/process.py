"""The life of a `watch` process."""

import asyncio
import gc
import logging
import threading

from streamest import __version__
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.failover import FAILOVER
from streamest.probe.choice import Choice
from streamest.probe.prober import Prober
from streamest.probe.request import Request
from streamest.probe.watch.gauges import Gauges
from streamest.probe.watch.rounds import Watcher
from streamest.probe.watch.share import Share
from streamest.service import daemon, server
from streamest.service.health import Health

log = logging.getLogger(__name__)

_STALL_SECONDS = 60
_LEAVE_SECONDS = 2


def run(
    connection: Connection,
    choice: Choice,
    request: Request,
    every: float,
    name: str | None,
    listen: tuple[str, int],
) -> None:
    health = Health(_STALL_SECONDS)
    health.not_ready = "the first round has not finished"
    gauges = Gauges(str(request.selector), every, health)
    url = server.serve(listen, health, gauges.render)
    cluster = Cluster(connection)
    share = Share(cluster.connection, name) if name else None
    prober = Prober(cluster, request, threading.Event(), FAILOVER)
    watcher = Watcher(cluster, prober, choice, share, gauges, health)
    about = __version__, request.selector, every, url
    log.info("streamest %s samples %s every %g s; metrics are at %s/metrics", *about)
    # Each batch of records would set off collections, and they would find nothing.
    gc.freeze()
    gc.set_threshold(50_000)

    async def main() -> None:
        with daemon.then_exit("watch"):
            await _supervise(watcher, every, share, health)

    asyncio.run(main())


async def _supervise(watcher: Watcher, every: float, share: Share | None, health: Health) -> None:
    """Until a signal, or until a task fails."""
    stopping = threading.Event()
    daemon.on_stop(stopping.set)

    async def heartbeat() -> None:
        while not stopping.is_set():
            health.alive()
            await asyncio.sleep(0.25)

    member = [asyncio.create_task(watcher.keep_sharing(share))] if share else []
    tasks = [*member, *map(asyncio.create_task, (heartbeat(), watcher.keep_watching(every)))]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    if share:  # the others take our topics now, and not when the session times out
        share.leave()
        await asyncio.wait(member, timeout=_LEAVE_SECONDS)
    error = done.pop().exception()
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if error:
        raise error
