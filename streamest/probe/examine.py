"""All that `probe` does for one topic, once its offsets are known."""

from dataclasses import replace

from streamest.kafka.cluster import Topic
from streamest.probe import outsized, since
from streamest.probe.budget import Budget
from streamest.probe.chunks import Fetched
from streamest.probe.findings import Findings, Ranges
from streamest.probe.full import FullPlan, Progress
from streamest.probe.plan import Plan
from streamest.probe.prober import Extents
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request


async def examine(
    topic: Topic, extents: Extents, reading: TopicReading, request: Request, progress: Progress
) -> Findings:
    request = replace(request, left_out=topic.partition_count - len(extents))
    ranges: Ranges = {partition: extent.offsets for partition, extent in extents.items()}
    fetched, budget, passed_over = Fetched(reading.ends), Budget(request.max_bytes), 0
    search = since.Search(reading, fetched, budget)
    if request.cutoff is not None:
        ranges = await search.recent_ranges(ranges, request.cutoff)
    if request.until is not None and not request.full:
        ranges, passed_over = await search.pass_over_new(ranges, request.until)
    if request.is_timed and not request.full:
        ranges, old = await search.pass_over_old(ranges)
        passed_over += old
    plan: Plan | FullPlan
    if request.full:
        plan = FullPlan(ranges, request, reading.ends, budget, progress)
    else:
        plan = Plan(ranges, request, fetched, budget)
    await reading.carry_out(plan)
    found, digester = plan.findings(), reading.digester
    mostly_skipped = 2 * found.counts.symbols < found.counts.records
    description = await outsized.with_their_keys(found, reading, fetched, budget)
    return replace(
        found,
        description=description,
        names=digester.names,
        advice=digester.advice() if mostly_skipped else None,
        bytes_fetched=reading.bytes_fetched,
        held_back=sum(extent.held_back for extent in extents.values()),
        passed_over=passed_over,
        wrong_unit=digester.wrong_unit,
    )
