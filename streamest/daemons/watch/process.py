"""The start of a `watch` process."""

import asyncio
import logging

from streamest import __version__
from streamest.daemons import daemon, server
from streamest.daemons.server import Health
from streamest.daemons.watch.gauges import Gauges
from streamest.daemons.watch.rounds import Watcher
from streamest.daemons.watch.sharing import Sharing
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.reader import FAILOVER
from streamest.sampling.choice import Choice
from streamest.sampling.topic_settings import SettingsByTopic

log = logging.getLogger(__name__)

_STALL_SECONDS = 60
_POOL_PARTITIONS = 800


def run(
    connection: Connection,
    choice: Choice,
    settings: SettingsByTopic,
    max_total_bytes: int | None,
    every: float,
    name: str | None,
    listen: tuple[str, int],
) -> None:
    health = Health(_STALL_SECONDS)
    health.not_ready = "the first round has not finished"
    gauges = Gauges(settings, every, health)
    url = server.serve(listen, health, gauges.render)
    cluster = Cluster(connection)
    gauges.kafka_cluster = cluster.id
    share = Sharing(cluster, name, choice) if name else None
    fetcher = Fetcher(cluster, FAILOVER, _POOL_PARTITIONS, settings_seconds=600)
    watcher = Watcher(fetcher, settings, max_total_bytes, choice, share, gauges, health)
    about = __version__, settings.default.selector, every, url
    log.info("streamest %s samples %s every %g s; metrics are at %s/metrics", *about)
    daemon.freeze_gc()

    def begin(_: asyncio.Event) -> daemon.Work:
        member = daemon.Membership(watcher.keep_sharing(share), share.leave) if share else None
        return daemon.Work([watcher.keep_watching(every)], member)

    daemon.supervise("watch", health, begin)
