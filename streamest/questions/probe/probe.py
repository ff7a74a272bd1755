"""The steps of a probe: choose the offsets, read them into the collectors, and sum those up."""

import threading
from collections.abc import Callable
from dataclasses import replace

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
from streamest.sketches.busy_keys import BusyKeys
from streamest.sketches.chunks import Cache, Collector, Ranges, offsets_in, overlap
from streamest.sketches.count import Count
from streamest.sketches.key_count import EXACT_KEYS
from streamest.sketches.live import LiveKeys, StrayTombstones
from streamest.sketches.names import Advice, Names
from streamest.sketches.placement import Placement
from streamest.sketches.symbol_sample import SymbolSample
from streamest.sketches.top import TopSymbols
from streamest.tasks import Progress


async def probe(
    fetcher: Fetcher, name: str, options: ProbeOptions, stop: threading.Event, progress: Progress
) -> ProbeFindings:
    async with fetcher.topic(
        name, options.selector, options.partitions, options.period, stop
    ) as log:
        return await probe_log(log, options, progress)


async def probe_many(
    fetcher: Fetcher,
    choice: Choice,
    options_for: Callable[[str], ProbeOptions],
    max_total_bytes: int | None,
    stop: threading.Event,
    progress: Progress,
) -> dict[str, ProbeFindings | Unreadable]:
    topics = ManyTopics[ProbeFindings](fetcher, choice, stop, progress)

    async def one(name: str, allowance: float) -> int:
        options = options_for(name).within(allowance)

        async def work(log: Log) -> ProbeFindings | None:
            findings = await probe_log(log, options, lambda _done, _total: None)
            return findings if findings.complete or not stop.is_set() else None

        return await topics.read(name, options.selector, options.partitions, options.period, work)

    sizes = await topics.sizes(are_needed=max_total_bytes is not None)
    await TotalBudget(max_total_bytes).share_out(sizes, one)
    return topics.finished()


async def probe_log(log: Log, options: ProbeOptions, progress: Progress) -> ProbeFindings:
    selector, hides_keys = options.selector, options.hides_keys
    budget, cache = Budget(options.max_bytes), Cache(keeps_symbols=True)
    log.collectors.append(advice := Advice(selector, hides_keys=hides_keys))
    log.digester.measures_sizes = True
    backlog = backlog_of(options.group, log) if options.group else None
    next_records = NextRecords(backlog.ranges if backlog else {}, selector)
    log.collectors.append(next_records)
    if options.period or not options.full:  # A full read meets them anyway.
        await next_records.fetch(log, budget, cache)

    ranges, passed_over = await _chosen_ranges(log, options, backlog, cache, budget)
    kept = _Collectors(log, options, ranges)
    plan = Plan(ranges, budget, cache, chance_for(options.seed, log.topic.name), options.target)
    read = await _read(log, plan, options.full, kept.needed, progress)

    placing = None if read.partial else kept.placement.placing(ranges, sampled=read.sampled)
    hot, as_before = {}, set()
    if read.figures and not read.partial and (selector.is_placed_key or backlog):
        hot = kept.busy.hot_in(ranges, sampled=read.sampled)
        hot |= await look_again(log, read, hot, cache, budget) if read.sampled else {}
    if read.figures and placing and placing.is_by_one_hash:
        tighter = await tighter_count(log, plan, read, options.target.max_records)
        read = replace(read, figures=read.figures.with_count(tighter)) if tighter else read
    if backlog and not read.partial:
        as_before = await as_busy_before(log, read, hot, budget)
    await log.check_topic()

    weights = None if read.partial else kept.busy.weights(ranges, sampled=read.sampled)
    top = kept.top.ranked(read.symbols if read.sampled else 0)
    layout = placing.layout if placing else None
    names = kept.busy.names(read.figures.hot if read.figures else ())
    names.decode = layout.read if layout else names.decode
    at_commits = [record.key for record in next_records.by_partition.values() if record.key]
    for keys in weights.heavy if weights else (), *hot.values(), top, at_commits:
        for key in keys or ():
            names.add(key.hot, key.key)

    live, figures = kept.live, read.figures if selector.is_whole_key and read.exact else None
    has_stale = figures and len(ranges) == log.topic.partition_count and not backlog
    return ProbeFindings(
        **vars(read),
        topic=log.topic.name,
        options=options,
        backlog=backlog,
        next_records=next_records.by_partition,
        as_busy_before=as_before,
        top=top,
        is_top_exact=kept.top.is_exact,
        strays=kept.strays.among(live.deleted(), hides_text=hides_keys) if figures else None,
        names=Names() if hides_keys else names,
        shapes=kept.sample.shapes(layout, hides_text=hides_keys),
        schema_ids=kept.sample.schema_ids(layout),
        placing=placing,
        partition_hot=hot,
        weights=weights,
        live=live.count(figures.distinct_count) if figures else None,
        live_size=live.size() if figures else None,
        is_compacted=bool(figures and log.is_compacted),
        stale=live.stale(placing.succession) if has_stale and placing else None,
        advice=advice.words() if read.counts.mostly_lack_symbols else None,
        bytes_fetched=log.bytes_fetched,
        held_back=log.held_back,
        passed_over=passed_over,
        trimmed=log.trimmed(ranges),
        wrong_unit=log.digester.wrong_unit,
    )


class _Collectors:
    """Each keeps one thing about the records. Those that are not `needed` stay empty."""

    def __init__(self, log: Log, options: ProbeOptions, ranges: Ranges) -> None:
        self.sample, self.busy, self.top = SymbolSample(), BusyKeys(), TopSymbols(options.top)
        self.placement = Placement(log.topic.name, log.topic.partition_count)
        self.strays = StrayTombstones()
        # Keeping each key's size slows a long read, and only a compacted topic has a use for it.
        is_long = options.full and offsets_in(ranges) > EXACT_KEYS
        self.live = LiveKeys(keeps_sizes=not is_long or log.is_compacted is not False)
        is_whole_key, is_placed = options.selector.is_whole_key, options.selector.is_placed_key
        self.needed: list[Collector] = [self.sample, self.busy, self.top]
        self.needed += [self.live] if is_whole_key else []
        self.needed += [self.strays] if is_whole_key and log.is_compacted else []
        self.needed += [self.placement] if is_placed else []


async def _read(
    log: Log, plan: Plan, is_full: bool, collectors: list[Collector], progress: Progress
) -> Findings:
    count, ranges, budget = Count(len(log.held)), plan.ranges, plan.budget
    if is_full:
        bar = ProgressBar(offsets_in(ranges), progress)
        await read_whole(log, ranges, budget, [count, *collectors, bar])
        read = Findings.of_whole(ranges, count, "max_bytes" if budget.is_spent else None)
    else:
        read = (await carry_out(log, plan)).findings(count, collectors)
    if read.figures and not read.sampled:
        return replace(read, figures=count.with_flags(read.figures))
    return read


async def _chosen_ranges(
    log: Log, options: ProbeOptions, backlog: Backlog | None, cache: Cache, budget: Budget
) -> tuple[Ranges, int]:
    """The offsets that can hold the chosen records, and how many others were passed over."""
    ranges = backlog.ranges if backlog else log.held
    if not options.period:
        return ranges, 0
    search, (since, until) = PeriodSearch(log, cache, budget), options.period
    if since is not None:
        ranges = {p: overlap(ranges[p], r) for p, r in (await search.ranges_since(since)).items()}
    if options.full:
        return ranges, 0
    ranges, new = (ranges, 0) if until is None else await search.pass_over_new(ranges, until)
    ranges, old = await search.pass_over_old(ranges)
    return ranges, new + old
