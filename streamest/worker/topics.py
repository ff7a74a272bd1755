"""Making sure that the topics a worker needs exist and will take what it writes."""

import logging

from streamest.errors import InputError
from streamest.kafka.cluster import Cluster, Topic
from streamest.partition.settings import Settings

log = logging.getLogger(__name__)

# Recovery reads whatever is not compacted yet, and the active segment never is.
CHANGELOG_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 << 20),
    "segment.ms": str(3_600_000),
    "min.cleanable.dirty.ratio": "0.1",
}


def prepare(cluster: Cluster, settings: Settings) -> list[Topic]:
    """Check the sources, and create what is ours to create. Returns the sources."""
    sources = [cluster.existing(name) for name in settings.topics]
    for source in sources:
        name = settings.changelog(source.name)
        if not cluster.topic(name):
            cluster.create(name, source.partition_count, CHANGELOG_CONFIG)
        fit_changelog(cluster, name, source.partition_count)
        _check_config(name, cluster.config(name), settings)
    if not cluster.topic(settings.output_topic):
        cluster.create(settings.output_topic, max(s.partition_count for s in sources), {})
    return sources


def fit_changelog(cluster: Cluster, name: str, partitions: int) -> Topic:
    """Partition p keeps its state in partition p of the changelog. Spare ones do no harm."""
    changelog = cluster.existing(name)
    if changelog.partition_count >= partitions:
        return changelog
    log.info("raising the partition count of %r to %d, that of its source", name, partitions)
    return cluster.grow(name, partitions)


def _check_config(name: str, config: dict[str, str], settings: Settings) -> None:
    limit = config.get("max.message.bytes")
    if limit and settings.largest_row > int(limit):
        flags = "--cap or --max-keys" if settings.per == "key" else "--cap (or --max-n)"
        raise InputError(
            f"with --cap {settings.cap} a checkpoint can reach {settings.largest_row} bytes, but "
            f"{name!r} takes {limit}; lower {flags}, or raise that topic's max.message.bytes"
        )
    if config.get("cleanup.policy", "compact") != "compact":
        log.warning("%r can lose checkpoints and slow recovery: set cleanup.policy=compact", name)
