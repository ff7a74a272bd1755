"""From a plan to the judge's window, in the same way for `watch` and `history`."""

from collections.abc import Sequence
from dataclasses import replace

from streamest.judge.window import Window
from streamest.kafka.fetch.log import Log
from streamest.sampling.findings import Findings
from streamest.sampling.plan import Plan
from streamest.sketches import theta
from streamest.sketches.chunks import Cache, Ranges, Run, partition_and_offset
from streamest.sketches.hot import Hot
from streamest.sketches.symbol_sample import SymbolSample
from streamest.symbols.traits import SAMPLE_SIZE, traits_of

FEWEST_SLOTS = 32  # for a sample to show a pool, or which keys return
_ROUGH_SLOTS, _ROUGH_OFFSETS = 64, 12_000  # two thirds and a half of the usual first round


def window_of(plan: Plan, partition_counts: set[int]) -> tuple[Findings, Window]:
    """Of only the records that were read, if the findings are partial.

    The plan's cache must keep its symbols. With no `partition_counts`, no key can have `moved`.
    """
    found = plan.findings(others=[spelling := SymbolSample(SAMPLE_SIZE)])
    records = found.counts.records if found.partial else found.records
    if not (figures := found.figures):
        return found, Window(records)
    symbols = round(records * found.counts.symbols / found.counts.records)
    traits = spelling.traits(), _traits_by_digest(figures.hot, plan.cache, plan.ranges)
    window = replace(
        Window.of(records, symbols, figures, theta.Short(found.sketch), *traits),
        misplaced=spelling.misplaced(partition_counts) if partition_counts else None,
    )
    if not found.sampled:
        return found, replace(window, read=records)
    bounds = figures.distinct_low, figures.distinct_high
    read = found.counts.records if found.slots >= FEWEST_SLOTS else 0
    return found, replace(window, bounds=bounds, is_rough=is_rough(found), read=read)


def _traits_by_digest(hot: Sequence[Hot], cache: Cache, ranges: Ranges) -> dict[int, int]:
    """Each hot symbol is looked up at its example."""
    partitions, symbols = {each.partition: each for each in ranges}, []
    for number, offset in (partition_and_offset(each.offset) for each in hot):
        (chunk,) = cache.chunks(Run(partitions[number], range(offset, offset + 1)))
        symbols.append(chunk.raw[0])
    return dict(zip((int(e.digest, 16) for e in hot), traits_of(symbols).tolist(), strict=True))


def partition_counts(log: Log, ranges: Ranges) -> set[int]:
    """How many partitions the producers of these ranges may have known of, to place their keys.

    Partitions that were added later, or only just now, had no record before the ranges.
    """
    today = log.topic.partition_count
    if today < 2 or not log.selector.is_placed_key:
        return set()
    if len(log.held) < today:
        return {today}
    before = [p.partition + 1 for p, each in ranges.items() if each.start]
    by_now = [p.partition + 1 for p, each in ranges.items() if each.stop]
    return {today, max(before, default=today), max(by_now, default=today)}


def is_rough(found: Findings) -> bool:
    """The sample is so small that its count can be many times off."""
    return found.sampled and (found.slots < _ROUGH_SLOTS or found.counts.offsets < _ROUGH_OFFSETS)
