"""`streamest probe`: one look at a topic, with no worker, no group and no write."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.probe.fetch import Fetcher
from streamest.probe.findings import Findings
from streamest.probe.sampled import Sampler
from streamest.probe.whole import read_whole
from streamest.records import Partition
from streamest.symbols import Selector

SMALL_TOPIC = 40_000  # records; sampling would read about as many


def probe(
    connection: Connection,
    topic: str,
    selector: Selector,
    *,
    cv: float,
    max_records: int,
    since: float | None,
    full: bool,
    progress: Callable[[int, int], None],
    interrupted: threading.Event,
) -> Findings:
    """`progress` hears of the offsets passed, and their total, while everything is being read."""
    extents = _extents(Cluster(connection), topic, since)
    offsets = sum(map(len, extents.values()))
    small = min(SMALL_TOPIC, max_records)
    whole = full or offsets <= small
    fetcher = Fetcher(connection, interrupted, short_runs=not whole)
    if whole:
        findings = read_whole(fetcher, extents, selector, progress)
    else:
        sampler = Sampler(extents, selector, max_records, random.Random())
        sampler.read_round(fetcher.runs, cv)
        attempt = None
        if sampler.likely_records <= small:  # mostly gaps, as in a compacted topic
            attempt = read_whole(fetcher, extents, selector, progress, limit=small)
        if attempt and attempt.complete:
            findings = attempt
        else:
            while not interrupted.is_set() and sampler.read_round(fetcher.runs, cv):
                pass
            findings = sampler.findings(cv)
    return replace(findings, bytes_fetched=fetcher.close())


def _extents(cluster: Cluster, topic: str, since: float | None) -> dict[Partition, range]:
    partitions = cluster.existing(topic).partitions
    starts, ends = cluster.starts(partitions), cluster.ends(partitions)
    if since:
        recent = cluster.offsets_at(partitions, max(0, round(1000 * (time.time() - since))))
        starts = {p: ends[p] if recent[p] < 0 else recent[p] for p in partitions}
    return {p: range(starts[p], max(starts[p], ends[p])) for p in partitions}
