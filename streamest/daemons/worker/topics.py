"""Making sure that the topics a worker needs exist and will take what it writes."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from streamest.daemons.partition.settings import Settings
from streamest.errors import InputError, StreamestError
from streamest.kafka.cluster import Cluster, ConfigRefused, Topic
from streamest.kafka.troubles import Trouble
from streamest.kafka.writer import BATCH_BYTES

log = logging.getLogger(__name__)

_SPREAD_SECONDS = 2  # for news of a topic that was just made to reach every broker
_BATCH_OVERHEAD = 100  # bytes; librdkafka's limit leaves out part of a batch's header
# Recovery reads whatever is not compacted yet, and the active segment never is. Managed clusters
# refuse some of these settings, so each has its fallbacks. None leaves it to the cluster.
_CHANGELOG_CHOICES = {
    "segment.bytes": [str(16 << 20), str(50 << 20), None],
    "segment.ms": [str(3_600_000), str(4 * 3_600_000), None],
    "min.cleanable.dirty.ratio": ["0.1", None],
}


@dataclass(frozen=True)
class Prepared:
    sources: list[Topic]  # those that exist
    changelogs: list[Topic]
    batch_bytes: int  # the largest batch that all of our topics take


def prepare(cluster: Cluster, settings: Settings) -> Prepared:
    """Check the sources, and create what is ours to create. It may be called again."""
    sources = _sources(cluster, settings)
    changelogs = [fit_changelog(cluster, settings, source) for source in sources]
    if not cluster.topic(settings.output_topic):
        cluster.create(settings.output_topic, max(s.partition_count for s in sources), {})
    configs = cluster.configs([settings.output_topic, *(t.name for t in changelogs + sources)])
    hidden = [source.name for source in sources if not configs.pop(source.name)]
    if hidden and settings.checkpoint_interval is None and not cluster.is_built_in:
        log.warning(
            "cannot see whether %s is compacted; if so, grant DescribeConfigs on it or pass "
            "--checkpoint-interval 10s, so that a replay after a crash finds its records",
            " or ".join(map(repr, hidden)),
        )
    for changelog in changelogs:
        _check_config(changelog.name, configs[changelog.name], settings)
    limits = [int(limit) for c in configs.values() if (limit := c.get("max.message.bytes"))]
    batch_bytes = min([BATCH_BYTES, *(limit - _BATCH_OVERHEAD for limit in limits)])
    return Prepared(sources, changelogs, max(1, batch_bytes))


def fit_changelog(cluster: Cluster, settings: Settings, source: Topic) -> Topic:
    """Partition p keeps its state in partition p of the changelog. Spare ones do no harm."""
    name, partitions = settings.changelog(source.name), source.partition_count
    changelog = cluster.topic(name) or _create_changelog(cluster, name, partitions)
    if changelog.partition_count >= partitions:
        return changelog
    log.info("raising the partition count of %r to %d, that of its source", name, partitions)
    return cluster.grow(name, partitions)


def _sources(cluster: Cluster, settings: Settings) -> list[Topic]:
    deadline = time.monotonic() + _SPREAD_SECONDS
    while True:
        answers = cluster.topics(settings.topics)
        missing = [name for name, trouble in answers.failed.items() if trouble is Trouble.MISSING]
        for name in missing:
            del answers.failed[name]
        if existing := answers.complete():
            return [existing[name] for name in settings.topics if name in existing]
        if time.monotonic() > deadline:
            raise StreamestError("; ".join(map(cluster.no_such, settings.topics)))
        time.sleep(0.25)


def _create_changelog(cluster: Cluster, name: str, partitions: int) -> Topic:
    refusals: list[ConfigRefused] = []
    for config in _changelog_configs():
        try:
            changelog = cluster.create(name, partitions, config)
        except ConfigRefused as refusal:
            refusals.append(refusal)
            continue
        if refusals:
            accepted = ", ".join(f"{key}={value}" for key, value in config.items())
            log.warning(
                "created %r with %s, so a recovery may take longer; the cluster refused our "
                "usual settings (%s)",
                name,
                accepted,
                refusals[0],
            )
        return changelog
    raise StreamestError(f"{refusals[-1]}; create it yourself, with cleanup.policy=compact")


def _changelog_configs() -> Iterator[dict[str, str]]:
    """The best first."""
    for values in product(*_CHANGELOG_CHOICES.values()):
        chosen = zip(_CHANGELOG_CHOICES, values, strict=True)
        yield {"cleanup.policy": "compact"} | {key: value for key, value in chosen if value}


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
