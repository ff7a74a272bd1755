"""All that is done for one topic, once its offsets are known."""

from contextlib import suppress
from dataclasses import replace

from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster
from streamest.probe.fetching.chunks import Chunk, Run
from streamest.probe.fetching.digester import Digester
from streamest.probe.fetching.fetcher import Stopped, TopicFetcher
from streamest.probe.fetching.gatherer import Gatherer
from streamest.probe.findings import Findings, Ranges, offsets_in
from streamest.probe.request import Request
from streamest.probe.topic import since
from streamest.probe.topic.visit import SMALL_TOPIC, Progress, Visit, read_in_full


async def examine(
    cluster: Cluster,
    fetcher: TopicFetcher,
    digester: Digester,
    ranges: Ranges,
    request: Request,
    *,
    consumers: int,
    progress: Progress,
) -> Findings:
    gatherer = Gatherer(fetcher, ranges)
    passed_over = 0
    if request.cutoff is not None:
        try:
            gatherer.narrow(await since.recent_ranges(cluster, gatherer, digester, request.cutoff))
        except Stopped:
            words = "--max-bytes ran out before --since had found the recent records; raise it"
            raise StreamestError(words) from None
        if not request.full and offsets_in(gatherer.ranges) > SMALL_TOPIC:
            with suppress(Stopped):
                old = await since.old_stretches(gatherer, fetcher.bytes_left / 2)
                passed_over = sum(len(run.offsets) for run in old)
                _pass_over(old, gatherer)
    if request.full:
        found = await read_in_full(fetcher, gatherer.ranges, request, progress)
    else:
        found = await Visit(fetcher, gatherer, request, consumers).findings()
    await fetcher.withdraw()
    mostly_skipped = 2 * found.counts.symbols < found.counts.records
    return replace(
        found,
        names=digester.names,
        advice=digester.advice() if mostly_skipped else None,
        bytes_fetched=fetcher.spent,
        passed_over=passed_over,
        wrong_unit=digester.wrong_unit,
        is_own=fetcher.content.is_own,
    )


def _pass_over(old: list[Run], gatherer: Gatherer) -> None:
    store, ranges = gatherer.store, dict(gatherer.ranges)
    for run in old:
        store.add(Chunk.empty(run))
    if offsets_in(ranges) - store.offsets <= SMALL_TOPIC:
        return
    # The rest may be sampled. Slots should not be spent on an old front for a stray record there.
    fronts = gatherer.first_holes(Run(run.partition, ranges[run.partition]) for run in old)
    for partition, start in fronts.items():
        front, rest = range(ranges[partition].start, start), range(start, ranges[partition].stop)
        strays = sum(chunk.recent for chunk in store.chunks(Run(partition, front)))
        if strays < len(rest) / 1000:
            ranges[partition] = rest
    gatherer.narrow(ranges)
