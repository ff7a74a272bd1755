"""From a plan to the judge's window, in the same way for `watch` and `history`."""

from collections.abc import Sequence
from dataclasses import replace

from streamest.judge.window import Window
from streamest.kafka.fetch.log import Log
from streamest.sampling.findings import Findings
from streamest.sampling.plan import Plan
from streamest.sketches import theta
from streamest.sketches.chunks import Cache, OffsetRange, Ranges, partition_and_offset
from streamest.sketches.hot import Hot
from streamest.sketches.symbol_sample import SymbolSample
from streamest.sketches.trait_samples import SAMPLE_SIZE
from streamest.symbols.traits import traits_of

FEWEST_SLOTS = 32  # for a sample to show a pool, or which keys return
_SMALL_SLOTS, _SMALL_OFFSETS = 64, 12_000  # two thirds and a half of the usual first round


def window_of(plan: Plan, partition_counts: set[int]) -> tuple[Findings, Window]:
    """Of only the records that were read, if the findings are partial.

    The plan's cache must keep its symbols. With no `partition_counts`, no key can have `moved`.
    """
    findings = plan.findings(others=[spelling := SymbolSample(SAMPLE_SIZE)])
    records = findings.counts.records if findings.partial else findings.records
    if not (figures := findings.figures):
        return findings, Window(records)
    symbols = round(records * findings.counts.symbols / findings.counts.records)
    traits = spelling.traits(), _traits_by_digest(figures.hot, plan.cache, plan.ranges)
    window = replace(
        Window.of(records, symbols, figures, theta.Short(findings.sketch), *traits),
        misplaced=spelling.misplaced(partition_counts) if partition_counts else None,
    )
    if not findings.sampled:
        return findings, replace(window, read=records)
    bounds = figures.distinct_low, figures.distinct_high
    read = findings.counts.records if findings.slots >= FEWEST_SLOTS else 0
    return findings, replace(
        window, bounds=bounds, is_small_sample=is_small_sample(findings), read=read
    )


def _traits_by_digest(hot: Sequence[Hot], cache: Cache, ranges: Ranges) -> dict[int, int]:
    """Each hot symbol is looked up at its example."""
    partitions, symbols = {partition.partition: partition for partition in ranges}, []
    for number, offset in (partition_and_offset(key.offset) for key in hot):
        (chunk,) = cache.chunks(OffsetRange(partitions[number], range(offset, offset + 1)))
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
    before = [p.partition + 1 for p, offsets in ranges.items() if offsets.start]
    by_now = [p.partition + 1 for p, offsets in ranges.items() if offsets.stop]
    return {today, max(before, default=today), max(by_now, default=today)}


def is_small_sample(findings: Findings) -> bool:
    """The sample is so small that its count can be many times off."""
    return findings.sampled and (
        findings.slots < _SMALL_SLOTS or findings.counts.offsets < _SMALL_OFFSETS
    )
