"""The life of a `watch` process."""

import asyncio
import logging
import threading

from streamest import __version__
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.failover import FAILOVER
from streamest.probe.choice import Choice
from streamest.probe.prober import Prober
from streamest.probe.request import Request
from streamest.probe.watch.following import Follower
from streamest.probe.watch.gauges import Gauges
from streamest.probe.watch.rounds import Watcher
from streamest.probe.watch.sharing import Sharing
from streamest.service import daemon, server
from streamest.service.health import Health

log = logging.getLogger(__name__)

_STALL_SECONDS = 60


def run(
    connection: Connection,
    choice: Choice,
    request: Request,
    every: float,
    change_factor: float,
    name: str | None,
    listen: tuple[str, int],
) -> None:
    health = Health(_STALL_SECONDS)
    health.not_ready = "the first round has not finished"
    gauges = Gauges(str(request.selector), every, health)
    url = server.serve(listen, health, gauges.render)
    cluster = Cluster(connection)
    share = Sharing(cluster.connection, name) if name else None
    prober = Prober(cluster, request, threading.Event(), FAILOVER)
    watcher = Watcher(
        cluster, prober, choice, share, gauges, health, lambda: Follower(request, change_factor)
    )
    about = __version__, request.selector, every, url
    log.info("streamest %s samples %s every %g s; metrics are at %s/metrics", *about)
    daemon.spare_the_collector()

    def begin(_: asyncio.Event) -> daemon.Work:
        member = daemon.Membership(watcher.keep_sharing(share), share.leave) if share else None
        return daemon.Work([watcher.keep_watching(every)], member)

    daemon.supervise("watch", health, begin)
