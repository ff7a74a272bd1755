"""Short reads that explain a probe: at a group's commits, and in partitions that are large."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain, pairwise
from typing import NamedTuple

from streamest.kafka.fetch.log import Log
from streamest.questions.probe.backlog import Backlog
from streamest.records import Partition, time_of
from streamest.sampling.budget import Budget
from streamest.sampling.findings import Findings
from streamest.sampling.read import spot_check
from streamest.sketches.chunks import Cache, Chunk, Run, partition_and_offset
from streamest.sketches.hot import Hot
from streamest.sketches.packed import shortened
from streamest.sketches.partition_hot import HotKey, PartitionHot
from streamest.symbols import Selector, digest

_PARTITIONS, _RUNS, _OFFSETS = 5, 12, 64
_LEAST_BYTES = 2_000_000  # that the look may cost, however cheap the sample was

_LAGGING = 3  # partitions
_TIMES_THE_ODDS = 2
_STANDARD_ERRORS = 2


async def look_again(
    log: Log, found: Findings, known: Mapping[int, object], cache: Cache, budget: Budget
) -> dict[int, list[HotKey] | None]:
    """The hot keys of the largest partitions whose own are not `known`. No other figure moves."""
    hot, counter = {}, PartitionHot()
    most = budget.spent + min(budget.left, max(budget.spent, _LEAST_BYTES))
    for partition in [p for p in found.outsized if known[p.partition] is None][:_PARTITIONS]:
        runs = spread_runs(partition, found.ranges[partition])
        if not await spot_check(log, runs, budget, cache, most):
            break  # The front of a log is no fair sample of it.
        for run in runs:
            counter.feed(Chunk.joined(cache.chunks(run)))
        hot[partition.partition] = counter.of(partition, sampled=True)
    return hot


def spread_runs(partition: Partition, offsets: range) -> list[Run]:
    """A few short runs at even distances."""
    cuts = sorted({at * len(offsets) // _RUNS for at in range(_RUNS + 1)})
    return [Run(partition, offsets[start:stop][:_OFFSETS]) for start, stop in pairwise(cuts)]


class NextRecord(NamedTuple):
    offset: int
    timestamp: int | None
    key: HotKey | None  # None if the record has no symbol


class NextRecords:
    """The first record that the group has yet to read, in each partition where that was fetched."""

    def __init__(self, backlog: Backlog, selector: Selector) -> None:
        self._selector = selector
        self.by_partition: dict[int, NextRecord] = {}
        by_lag = sorted(backlog.ranges.items(), key=lambda each: -len(each[1]))
        self._unseen = {partition: offsets for partition, offsets in by_lag if offsets}

    async def fetch(self, log: Log, budget: Budget, cache: Cache) -> None:
        """With up to a quarter of the budget, and the worst partition first."""
        runs = [Run(partition, offsets[:1]) for partition, offsets in self._unseen.items()]
        for some in runs[:1], runs[1:]:
            await spot_check(log, some, budget, cache, budget.max_bytes / 4)

    def feed(self, chunk: Chunk) -> None:
        unseen = self._unseen.get(chunk.partition)
        if not unseen or unseen.start not in chunk.span:
            return
        at = int(chunk.offsets.searchsorted(unseen.start))
        if at == len(chunk.offsets):
            self._unseen[chunk.partition] = range(chunk.span.stop, unseen.stop)
            return
        record, key = chunk.records[at], None
        if isinstance(symbol := self._selector.symbols([record])[0], bytes):
            key = HotKey(Hot(f"{digest(symbol):016x}", 0, 0), shortened(symbol))
        self.by_partition[chunk.partition.partition] = NextRecord(
            record.offset(), time_of(record), key
        )
        del self._unseen[chunk.partition]


async def as_busy_before(
    log: Log, found: Findings, suspects: Iterable[Hot], budget: Budget
) -> set[str]:
    """The digests of the suspects that do not have far more of the backlog than of the log before.

    Each suspect has its share of the whole backlog.
    """
    suspects, shares = list(suspects), found.shares
    numbers = [partition_and_offset(hot.offset)[0] for hot in suspects]
    numbers += sorted(shares, key=lambda number: -shares[number])[:_LAGGING]
    before: dict[int, Counter[int]] = {}
    for number in filter(shares.get, dict.fromkeys(numbers)):
        partition, cache = Partition(log.topic.name, number), Cache()
        runs = spread_runs(
            partition, range(log.held[partition].start, found.ranges[partition].start)
        )
        if await spot_check(log, runs, budget, cache):
            digests = (chunk.symbols()[0] for run in runs for chunk in cache.chunks(run))
            before[number] = Counter(chain.from_iterable(some.tolist() for some in digests))
    return {hot.digest for hot in suspects if _is_as_busy(hot, before, found)}


def _is_as_busy(hot: Hot, before: Mapping[int, Counter[int]], found: Findings) -> bool:
    """Each partition's earlier records weigh as much as it has of the backlog."""
    key, shares = int(hot.digest, 16), found.shares
    counts = {number: its for number, its in before.items() if its[key]}
    expected = sum(shares[number] * its[key] / its.total() for number, its in counts.items())
    if len(counts) > 1:  # The symbol keeps to no partition, so it is in the unread ones too.
        expected /= sum(shares[number] for number in before)
    sightings = sum(its[key] for its in counts.values()), hot.share * found.counts.symbols
    error = math.sqrt(sum(1 / max(1, each) for each in sightings))
    # Unlike a share, the odds can still double for a symbol that had most of the records.
    likely = min(1, expected * (1 + _STANDARD_ERRORS * error * (1 - expected)))
    return hot.share * (1 - likely) <= _TIMES_THE_ODDS * likely * (1 - hot.share)
