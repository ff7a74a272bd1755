"""The steps of a probe: choose the offsets, read them into the collectors, and sum those up."""

import threading
from collections.abc import Callable
from dataclasses import fields, replace

from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Unreadable
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.backlog import Backlog, backlog_of
from streamest.questions.probe.findings import ProbeFindings
from streamest.questions.probe.second_looks import NextRecords, as_busy_before, look_again
from streamest.sampling.budget import Budget
from streamest.sampling.by_partition import tighter_count
from streamest.sampling.choice import Choice
from streamest.sampling.findings import Findings
from streamest.sampling.period import PeriodSearch
from streamest.sampling.plan import Plan, chance_for
from streamest.sampling.read import ProgressBar, carry_out, read_whole
from streamest.sampling.topics import ManyTopics
from streamest.sampling.total import TotalBudget
from streamest.sketches.chunks import Cache, Collector, Ranges, offsets_in, overlap
from streamest.sketches.count import Count
from streamest.sketches.hot import HOT_SYMBOLS
from streamest.sketches.keysets import EXACT_KEYS
from streamest.sketches.live import LiveKeys, StrayTombstones
from streamest.sketches.names import Advice, HotNames, Names
from streamest.sketches.partition_hot import PartitionHot
from streamest.sketches.placement import Placement
from streamest.sketches.sizes import Sizes
from streamest.sketches.symbol_sample import SymbolSample
from streamest.sketches.top import TopSymbols
from streamest.tasks import Progress


async def probe(
    fetcher: Fetcher, name: str, request: ProbeOptions, stop: threading.Event, progress: Progress
) -> ProbeFindings:
    async with fetcher.topic(
        name, request.selector, request.partitions, request.period, stop
    ) as log:
        return await probe_log(log, request, progress)


async def probe_many(
    fetcher: Fetcher,
    choice: Choice,
    request_for: Callable[[str], ProbeOptions],
    max_total_bytes: int | None,
    stop: threading.Event,
    progress: Progress,
) -> dict[str, ProbeFindings | Unreadable]:
    topics = ManyTopics[ProbeFindings](fetcher, choice, stop, progress)

    async def one(name: str, allowance: float) -> int:
        request = request_for(name).within(allowance)

        async def work(log: Log) -> ProbeFindings | None:
            found = await probe_log(log, request, lambda _done, _total: None)
            return found if found.complete or not stop.is_set() else None

        return await topics.read(name, request.selector, request.partitions, request.period, work)

    sizes = await topics.sizes(are_needed=max_total_bytes is not None)
    await TotalBudget(max_total_bytes).share_out(sizes, one)
    return topics.finished()


async def probe_log(log: Log, request: ProbeOptions, progress: Progress) -> ProbeFindings:
    selector, budget, cache = request.selector, Budget(request.max_bytes), Cache(keeps_symbols=True)
    count, shapes, names = Count(len(log.held)), SymbolSample(), HotNames()
    advice = Advice(selector, hides_keys=request.hides_keys)
    placement, partition_hot, sizes = (
        Placement(log.topic.name, log.topic.partition_count),
        PartitionHot(),
        Sizes(),
    )
    backlog = backlog_of(request.group, log) if request.group else None
    log.collectors += names, advice
    log.digester.measures_sizes = True
    if at_commits := NextRecords(backlog, selector) if backlog else None:
        log.collectors.append(at_commits)
        if request.period or not request.full:
            await at_commits.fetch(log, budget, cache)

    ranges, passed_over = await _chosen_ranges(log, request, backlog, cache, budget)
    # Keeping each key's size slows a long read, and only a compacted topic has a use for it.
    is_long = request.full and offsets_in(ranges) > EXACT_KEYS
    live = LiveKeys(keeps_sizes=not is_long or log.is_compacted is not False)
    has_partition_hot = selector.is_placed_key or bool(backlog)
    top, strays = TopSymbols(request.top), StrayTombstones()
    collectors: list[Collector] = [shapes, sizes, top]
    collectors += [live] if selector.is_whole_key else []
    collectors += [strays] if selector.is_whole_key and log.is_compacted else []
    collectors += [placement] if selector.is_placed_key else []
    collectors += [partition_hot] if has_partition_hot else []
    plan = Plan(ranges, budget, cache, chance_for(request.seed, log.topic.name), request.target)
    if request.full:
        bar = ProgressBar(offsets_in(ranges), progress)
        await read_whole(log, ranges, budget, [count, *collectors, bar])
        found = Findings.of_whole(ranges, count, "max_bytes" if budget.left <= 0 else None)
    else:
        found = (await carry_out(log, plan)).findings(count, collectors)
    if found.figures and not found.sampled:
        found = replace(found, figures=count.with_flags(found.figures))

    placing = None if found.partial else placement.placing(ranges, sampled=found.sampled)
    layout, hot = placing.layout if placing else None, {}
    if has_partition_hot and found.figures and not found.partial:
        hot = {p.partition: partition_hot.of(p, sampled=found.sampled) for p in ranges}
        hot |= await look_again(log, found, hot, cache, budget) if found.sampled else {}
    if found.figures and placing and placing.is_by_one_hash:
        tighter = await tighter_count(log, plan, found, request.target.max_records)
        found = replace(found, figures=found.figures.with_count(tighter)) if tighter else found
    as_before = set()
    if backlog and found.figures and not found.partial:
        in_backlog = (
            replace(key.hot, share=key.hot.share * found.shares[number])
            for number in sorted(hot, key=lambda number: -found.shares[number])[:HOT_SYMBOLS]
            for key in hot[number] or ()
        )
        suspects = {each.digest: each for each in (*in_backlog, *found.figures.hot)}
        as_before = await as_busy_before(log, found, suspects.values(), budget)
    await log.check_topic()

    weights = None if found.partial else sizes.weights(ranges, sampled=found.sampled)
    names.keep_only(found.figures.hot if found.figures else ())
    others = [*(weights.heavy if weights else ()), *(k for its in hot.values() for k in its or ())]
    for each in others:
        names.add(each.hot, each.key)
    sampled_from = round(found.records * found.counts.symbols / max(1, found.counts.records))
    busiest = top.ranked(sampled_from if found.sampled else 0)
    nexts = at_commits.by_partition if at_commits else {}
    for its_hot, symbol in (
        *(e[:2] for e in busiest),
        *filter(None, (e.key for e in nexts.values())),
    ):
        names.add(its_hot, symbol)
    names.decode = layout.read if layout else names.decode
    has_live = selector.is_whole_key and found.exact
    has_stale = has_live and len(ranges) == log.topic.partition_count and not backlog
    return ProbeFindings(
        **{field.name: getattr(found, field.name) for field in fields(found)},
        topic=log.topic.name,
        request=request,
        backlog=backlog,
        next_records=nexts,
        as_busy_before=as_before,
        top=busiest,
        is_top_exact=top.is_exact,
        strays=strays.among(live.deleted(), hides_text=request.hides_keys) if has_live else None,
        names=Names() if request.hides_keys else names,
        shapes=shapes.shapes(layout, hides_text=request.hides_keys),
        schema_ids=shapes.schema_ids(layout),
        placing=placing,
        partition_hot=hot,
        weights=weights,
        live=live.count(found.figures.distinct_count) if has_live and found.figures else None,
        live_size=live.size() if has_live and found.figures else None,
        is_compacted=has_live and bool(found.figures and log.is_compacted),
        stale=live.stale(placing.succession) if has_stale and placing else None,
        advice=advice.words() if 2 * found.counts.symbols < found.counts.records else None,
        bytes_fetched=log.bytes_fetched,
        held_back=log.held_back,
        passed_over=passed_over,
        trimmed=log.trimmed(ranges),
        wrong_unit=log.digester.wrong_unit,
    )


async def _chosen_ranges(
    log: Log, request: ProbeOptions, backlog: Backlog | None, cache: Cache, budget: Budget
) -> tuple[Ranges, int]:
    """The offsets that can hold the chosen records, and how many others were passed over."""
    ranges = backlog.ranges if backlog else log.held
    if not request.period:
        return ranges, 0
    search, (since, until) = PeriodSearch(log, cache, budget), request.period
    if since is not None:
        ranges = {p: overlap(ranges[p], r) for p, r in (await search.ranges_since(since)).items()}
    if request.full:
        return ranges, 0
    ranges, new = (ranges, 0) if until is None else await search.pass_over_new(ranges, until)
    ranges, old = await search.pass_over_old(ranges)
    return ranges, new + old
