"""Short reads that explain a probe: at a group's commits, and in partitions that are large."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

from streamest.kafka.fetch.log import Log
from streamest.records import Partition, time_of
from streamest.sampling.budget import Budget
from streamest.sampling.findings import Findings
from streamest.sampling.read import read_ranges
from streamest.sketches.busy_keys import BusyKeys
from streamest.sketches.chunks import (
    Cache,
    Chunk,
    OffsetRange,
    Ranges,
    feed_joined,
    partition_and_offset,
)
from streamest.sketches.hot import HOT_SYMBOLS, Hot, HotKey
from streamest.sketches.packed import shortened
from streamest.symbols import Selector, digest

_PARTITIONS, _RANGES, _OFFSETS = 5, 12, 64
_LEAST_BYTES = 2_000_000  # that the look may cost, however cheap the sample was

_LAGGING = 3  # partitions
_TIMES_THE_ODDS = 2
_STANDARD_ERRORS = 2


async def look_again(
    log: Log, findings: Findings, known: Mapping[int, object], cache: Cache, budget: Budget
) -> dict[int, list[HotKey] | None]:
    """The hot keys of the largest partitions whose own are not `known`. No other figure moves."""
    busy, partitions = BusyKeys(), []
    most = budget.spent + min(budget.left, max(budget.spent, _LEAST_BYTES))
    for partition in [p for p in findings.outsized if known[p.partition] is None][:_PARTITIONS]:
        offset_ranges = spread_ranges(partition, findings.ranges[partition])
        if not await read_ranges(log, offset_ranges, budget, cache, most):
            break  # The front of a log is no fair sample of it.
        feed_joined((Chunk.joined(cache.chunks(spot)) for spot in offset_ranges), [busy])
        partitions.append(partition)
    return busy.hot_in(partitions, sampled=True)


def spread_ranges(partition: Partition, offsets: range) -> list[OffsetRange]:
    """A few short ranges at even distances."""
    cuts = sorted({at * len(offsets) // _RANGES for at in range(_RANGES + 1)})
    return [
        OffsetRange(partition, offsets[start:stop][:_OFFSETS]) for start, stop in pairwise(cuts)
    ]


class NextRecord(NamedTuple):
    offset: int
    timestamp: int | None
    key: HotKey | None  # None if the record has no symbol


class NextRecords:
    """The first record that the group has yet to read, in each partition where that was fetched."""

    def __init__(self, backlog: Ranges, selector: Selector) -> None:
        self._selector = selector
        self.by_partition: dict[int, NextRecord] = {}
        by_lag = sorted(backlog.items(), key=lambda pair: -len(pair[1]))
        self._unseen = {partition: offsets for partition, offsets in by_lag if offsets}

    async def fetch(self, log: Log, budget: Budget, cache: Cache) -> None:
        """With up to a quarter of the budget, and the worst partition first."""
        offset_ranges = [
            OffsetRange(partition, offsets[:1]) for partition, offsets in self._unseen.items()
        ]
        for some in offset_ranges[:1], offset_ranges[1:]:
            await read_ranges(log, some, budget, cache, budget.max_bytes / 4)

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
    log: Log, findings: Findings, partition_hot: Mapping[int, list[HotKey] | None], budget: Budget
) -> set[str]:
    """The digests of the busy keys that had about as much of the log before the commits."""
    shares = findings.shares
    by_lag = sorted(shares, key=lambda number: -shares[number])
    in_backlog = (
        replace(key.hot, share=key.hot.share * shares[number])
        for number in by_lag[:HOT_SYMBOLS]
        for key in partition_hot.get(number) or ()
    )
    of_topic = findings.figures.hot if findings.figures else ()
    suspects = {hot.digest: hot for hot in (*in_backlog, *of_topic)}.values()
    numbers = [partition_and_offset(hot.offset)[0] for hot in suspects]
    numbers += by_lag[:_LAGGING] if suspects else ()
    before: dict[int, Counter[int]] = {}
    for number in filter(shares.get, dict.fromkeys(numbers)):
        partition, cache = Partition(log.topic.name, number), Cache()
        offset_ranges = spread_ranges(
            partition, range(log.held[partition].start, findings.ranges[partition].start)
        )
        if await read_ranges(log, offset_ranges, budget, cache):
            digests = (
                chunk.symbol_digests
                for offset_range in offset_ranges
                for chunk in cache.chunks(offset_range)
            )
            before[number] = Counter(chain.from_iterable(some.tolist() for some in digests))
    return {hot.digest for hot in suspects if _is_as_busy(hot, before, findings)}


def _is_as_busy(hot: Hot, before: Mapping[int, Counter[int]], findings: Findings) -> bool:
    """Each partition's earlier records weigh as much as it has of the backlog."""
    key, shares = int(hot.digest, 16), findings.shares
    counts = {number: seen for number, seen in before.items() if seen[key]}
    expected = sum(shares[number] * seen[key] / seen.total() for number, seen in counts.items())
    if len(counts) > 1:  # The symbol keeps to no partition, so it is in the unread ones too.
        expected /= sum(shares[number] for number in before)
    sightings = sum(count[key] for count in counts.values()), hot.share * findings.counts.symbols
    error = math.sqrt(sum(1 / max(1, sighting) for sighting in sightings))
    # Unlike a share, the odds can still double for a symbol that had most of the records.
    likely = min(1, expected * (1 + _STANDARD_ERRORS * error * (1 - expected)))
    return hot.share * (1 - likely) <= _TIMES_THE_ODDS * likely * (1 - hot.share)
