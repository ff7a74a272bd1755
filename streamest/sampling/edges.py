"""Finding the offsets at which the windows begin.

Kafka's look-up by time can be misled. So a partition's windows are spot-checked, and if need be it
is cut by the times of its own records.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from streamest.errors import InputError, StreamestError
from streamest.kafka.fetch.log import LOOK_UP_BYTES, Log
from streamest.kafka.fetch.requests import SHORT_FETCH
from streamest.records import Partition
from streamest.sampling.budget import Budget
from streamest.sampling.examples import Example, Examples
from streamest.sampling.period import check_not_stopped, offsets_at
from streamest.sampling.read import read_ranges
from streamest.sampling.timeline import (
    DAY,
    FEWEST_SHOWN,
    MINUTE,
    ROUND_LENGTHS,
    SECOND,
    Span,
    Timeline,
    lead_in_starts,
    with_thin_lead_in,
)
from streamest.sampling.window_reader import TooFewBytes, bytes_needed
from streamest.sketches.chunks import Cache, OffsetRange, Ranges, clamped, offsets_in
from streamest.timestamps import Unit

MOST_WINDOWS = 5000

_MOST_SHOWN = 150  # windows, unless --window says otherwise
_FULL_WINDOW, _WATCH_WINDOW = 2000, 5 * MINUTE  # offsets, and the default of the daemons
_ENDS = 4  # the largest partitions, whose first and last records show how long the log is
_CHECKED = 16  # offsets in a spot check
_OUTSIZED = 4  # times the average window
_TRIMMED = 0.05  # of an average window's records: a smaller loss is let pass
_SEARCH_SHARE = 0.25  # of the budget

_Place = tuple[range, float, float]  # offsets, and the earliest and latest time they should have
_Places = Callable[[range, Sequence[int], Sequence[int]], Iterator[_Place]]
_Check = tuple[OffsetRange, float, float]


class EdgeSearch:
    def __init__(self, log: Log, examples: Examples, budget: Budget) -> None:
        self._held = {partition: offsets for partition, offsets in log.held.items() if offsets}
        self._largest = sorted(self._held, key=lambda partition: -len(self._held[partition]))
        self._log, self._examples, self._budget = log, examples, budget
        self._unit: Unit | None = None
        self._is_cut_short = False  # a spot check was left out for lack of bytes

    async def timeline(self, span: Span) -> Timeline:
        """The log must not be empty."""
        oldest, newest = await self._oldest_and_newest(span.now)
        end = newest if span.until is None else min(span.until, newest)
        start = span.since
        if start is None:  # a log that ended long ago is shown all the same
            is_past = span.until is not None or end < span.now - DAY
            start = (min(end, span.now) if is_past else span.now) - DAY
        if (start := max(start, oldest)) >= end:
            return Timeline((start, start), {}, 0, self._unit)
        length = span.window or max(
            _round_length(end - start, span.fewest_windows), self._shortest(newest - oldest)
        )
        if (end - start) / length > MOST_WINDOWS:
            raise InputError(f"--window gives over {MOST_WINDOWS:,} windows; make it longer")
        first = start // length
        earlier = lead_in_starts(first, oldest // length, length, span.fewest_windows * 3 // 5)
        times = [number * length for number in earlier]
        times += range(first * length, end + length, length)

        if not self._log.can_look_up_times:
            cut = await self._by_records(self._held, times)
            return with_thin_lead_in(Timeline(times, cut, len(earlier), newest=newest))
        if (cost := len(times) * len(self._held) * LOOK_UP_BYTES) > self._budget.left:
            batches = len(times) * max(self._budget.dearest, SHORT_FETCH)
            raise TooFewBytes(bytes_needed(self._budget, cost + batches))
        edges = await self._looked_up([*times[:-1], end])
        # If retention has just moved a start, that is the answer for every earlier time.
        for p, start in (await self._log.starts(self._held)).items():
            edges[p] = [self._held[p].start if at <= start else at for at in edges[p]]
        for partition, offsets in self._held.items() if end == newest else ():
            edges[partition][-1] = offsets.stop
        misled = await self._misled(Timeline(times, dict(edges), len(earlier)))
        cut = {**edges, **await self._by_records(misled, times)}
        disordered = await self._misled_by_records({p: edges[p][-2] for p in misled})
        trimmed = _trimmed(self._held, cut)
        whole = Timeline(times, cut, len(earlier), self._unit, disordered, trimmed, newest)
        return with_thin_lead_in(whole)

    def _shortest(self, duration: int) -> int:
        """A short --since must not cut a slow topic finer than `watch` does, and so see less."""
        full = _FULL_WINDOW * duration / offsets_in(self._held)
        enough = next((length for length in ROUND_LENGTHS if length >= full), _WATCH_WINDOW)
        return min(enough, _WATCH_WINDOW, _round_length(duration, FEWEST_SHOWN))

    async def _oldest_and_newest(self, now: int) -> tuple[int, int]:
        """The newest is just after the last record."""
        largest = self._largest
        await self._ends(largest[:_ENDS], lambda held, reach: held[:reach])
        last = await self._last_records(largest[:_ENDS], now)
        if not last:
            why = "it ends in no committed record whose timestamp is a date"
            why = "retention removed its records while it was read" if self._log.gaps else why
            raise StreamestError(f"topic {self._log.topic.name!r} has no history to show: {why}")
        newest, self._unit = max(last, key=lambda pair: pair[0])
        later = await self._looked_up([newest + 1])
        others = [p for p in largest[_ENDS:] if later[p][0] < self._held[p].stop]
        others.sort(key=lambda p: later[p][0] - self._held[p].stop)
        newest = max([newest, *(time for time, _ in await self._last_records(others[:_ENDS], now))])
        if any(later[p][0] < held.stop for p, held in self._held.items()):
            newest = await self._before_replay(newest, now)
        times = (example.time for example in self._examples.within(self._held))
        return min(time for time in times if time is not None), min(newest, now + DAY) + 1

    async def _last_records(
        self, partitions: Sequence[Partition], now: int
    ) -> list[tuple[int, Unit | None]]:
        """The times at the partitions' ends. One from the future counts only if most agree."""
        tails = await self._ends(partitions, lambda held, reach: held[-_CHECKED * reach :])
        past = [last for last in self._examples.within(dict(tails)) if (last.time or 0) <= now]
        examples = filter(None, (*map(self._typical, tails), *past))
        return [(example.time, example.unit) for example in examples if example.time is not None]

    async def _ends(
        self, partitions: Sequence[Partition], end: Callable[[range, int], range]
    ) -> list[OffsetRange]:
        """Check an end of each, and further in while aborted records leave nothing to see."""
        offset_ranges: dict[Partition, OffsetRange] = {}
        cache, reach = Cache(), 1
        while partitions:
            wider = {p: OffsetRange(p, end(self._held[p], reach)) for p in partitions}
            offset_ranges |= wider
            await self._check(list(wider.values()), cache, is_needed=True)
            blank = (p for p in wider if not self._examples.within({p: wider[p].offsets}))
            partitions, reach = [p for p in blank if wider[p].offsets != self._held[p]], 2 * reach
        return list(offset_ranges.values())

    async def _before_replay(self, last: int, now: int) -> int:
        """The newest time of a log that ends at `last`, perhaps in a replay of old records."""
        if last + SECOND >= now:
            return last
        future = await self._looked_up([now + 1])  # where a fast clock answers for every time

        async def reaching(time: int) -> list[OffsetRange]:
            firsts = await self._looked_up([time])
            return [
                OffsetRange(p, range(self._held[p].start, firsts[p][0] + 1)[-_CHECKED:])
                for p in self._largest
                if firsts[p][0] < future[p][0]
            ]

        low, high = last + SECOND, now
        offset_ranges = await reaching(low)
        while offset_ranges and high - low > SECOND:
            if later := await reaching(middle := (low + high) // 2):
                low, offset_ranges = middle, later
            else:
                high = middle
        await self._check(offset_ranges := offset_ranges[:_ENDS])
        # A lone record is from a clock that was fast back then.
        is_borne_out = any(
            (example := self._typical(r)) and (example.time or 0) > last for r in offset_ranges
        )
        return low if is_borne_out else last

    async def _looked_up(self, times: Sequence[int]) -> dict[Partition, list[int]]:
        return await offsets_at(self._log, times, self._budget, self._unit)

    async def _misled_by_records(self, answers: Mapping[Partition, int]) -> list[Partition]:
        """Given the offsets that Kafka wrongly gave for a late time.

        Where no record has that offset, it is a commit marker's. A marker always has the time at
        which it was written, so it misleads in any log whose producer gives earlier times.
        """
        spots = {p: range(at, min(at + 1, self._held[p].stop)) for p, at in answers.items()}
        await self._check([OffsetRange(*spot) for spot in spots.items()])
        if self._is_cut_short:
            return list(spots)
        return [p for p, spot in spots.items() if not spot or self._examples.within({p: spot})]

    async def _misled(self, timeline: Timeline) -> list[Partition]:
        """Those whose records are not of the time that Kafka said.

        A clock that is always fast shifts every edge alike, and no place looks odd. So the middle
        of the largest partitions is always checked, and that of the rest if one of them fails.
        """

        def checks(partitions: Iterable[Partition], places: _Places) -> list[_Check]:
            return [
                (OffsetRange(p, offsets), earliest, latest)
                for p in partitions
                for offsets, earliest, latest in places(
                    self._held[p], timeline.edges[p], timeline.times
                )
            ]

        first = checks(self._held, _odd_places) + checks(self._largest[:_ENDS], _middle)
        if failed := await self._failing(first, timeline.slack):
            rest = (p for p in self._largest[_ENDS:] if p not in failed)
            failed |= await self._failing(checks(rest, _middle), timeline.slack)
        return sorted(failed)

    async def _failing(self, checks: Sequence[_Check], slack: int) -> set[Partition]:
        await self._check([offset_range for offset_range, *_ in checks])
        return {
            offset_range.partition
            for offset_range, earliest, latest in checks
            if (typical := self._typical(offset_range))
            and not earliest - slack <= (typical.time or 0) <= latest + slack
        }

    async def _by_records(
        self, partitions: Iterable[Partition], times: Sequence[int]
    ) -> dict[Partition, Sequence[int]]:
        """From spot checks all over each log, and then from more in the part that matters."""
        parts, edges = {partition: self._held[partition] for partition in partitions}, {}
        cache = Cache()
        for checks in 16, 96:
            await self._check(
                [
                    OffsetRange(partition, part[at : at + 1])
                    for partition, part in parts.items()
                    for at in (*range(0, len(part), len(part) // checks + 1), len(part) - 1)
                ],
                cache,
            )
            for partition in parts:
                held = self._held[partition]
                examples, margin = self._examples.within({partition: held}), len(held) // checks
                edges[partition] = _interpolated(examples, held, times)
                start, stop = edges[partition][0] - margin, edges[partition][-1] + margin
                parts[partition] = range(clamped(start, held), clamped(stop, held))
        return dict(edges)

    async def _check(
        self,
        offset_ranges: Sequence[OffsetRange],
        cache: Cache | None = None,
        *,
        is_needed: bool = False,
    ) -> None:
        """The examples get every record of these ranges that was not in the `cache` before."""
        most = math.inf if is_needed else _SEARCH_SHARE * self._budget.max_bytes
        self._examples.keep_all_of(offset_ranges)
        has_all = await read_ranges(self._log, offset_ranges, self._budget, cache or Cache(), most)
        self._examples.keep_all_of(())
        check_not_stopped(self._log)
        if is_needed and not has_all:
            batches = 2 * _MOST_SHOWN  # A window can start in one and end in the next.
            raise TooFewBytes(bytes_needed(self._budget, batches * self._budget.dearest))
        self._is_cut_short |= not has_all

    def _typical(self, offset_range: OffsetRange) -> Example | None:
        """The record with the middle time, in a range that was checked."""
        examples = self._examples.within({offset_range.partition: offset_range.offsets})
        timed = [example for example in examples if example.time is not None]
        timed.sort(key=lambda example: example.time or 0)
        return timed[len(timed) // 2] if timed else None


def _round_length(span: int, fewest_windows: int) -> int:
    fitting = (length for length in ROUND_LENGTHS if span / length >= fewest_windows)
    return max(fitting, default=ROUND_LENGTHS[0])


def _trimmed(held: Ranges, edges: Mapping[Partition, Sequence[int]]) -> int:
    """How many of the first windows begin before the start of logs that matter.

    A quiet partition also starts late. So each is taken to have lost only what it has in an average
    window, and no more than the offsets before its start.
    """
    sizes = {p: (at[-1] - at[0]) / (len(at) - 1) for p, at in edges.items()}
    lost = sum(
        (np.array(at[:-1]) == held[p].start) * min(sizes[p], held[p].start)
        for p, at in edges.items()
    )
    return int(np.count_nonzero(lost > _TRIMMED * sum(sizes.values())))


def _odd_places(held: range, edges: Sequence[int], times: Sequence[int]) -> Iterator[_Place]:
    sizes = np.diff(edges) * (times[-1] - times[-2]) / np.diff(times)  # for an ordinary length
    if not sizes[0] and edges[0] > held.start:
        yield range(max(held.start, edges[0] - _CHECKED), edges[0]), -np.inf, times[0]
    if not sizes[-1] and edges[-1] < held.stop:
        yield range(edges[-1], min(held.stop, edges[-1] + _CHECKED)), times[-2], np.inf
    outsized = max(_CHECKED, min(_OUTSIZED * sizes.mean(), sizes.sum() / 2))
    if sizes[at := int(sizes.argmax())] > outsized:
        quarter = edges[at] + (edges[at + 1] - edges[at]) // 4
        yield range(quarter, min(quarter + _CHECKED, edges[at + 1])), times[at], times[at + 1]


def _middle(_: range, edges: Sequence[int], times: Sequence[int]) -> Iterator[_Place]:
    """The first offsets of the window that has the middle record."""
    if edges[0] < edges[-1]:
        at = bisect_right(edges, (edges[0] + edges[-1]) // 2) - 1
        yield range(edges[at], edges[at + 1])[:_CHECKED], times[at], times[at + 1]


def _interpolated(examples: Sequence[Example], held: range, times: Sequence[int]) -> list[int]:
    rising = _longest_rise([example for example in examples if example.time is not None])
    if not rising:
        return [held.stop] * len(times)
    known = [example.time or 0 for example in rising], [example.offset for example in rising]
    return [round(at) for at in np.interp(times, *known, left=held.start, right=held.stop)]


def _longest_rise(examples: Sequence[Example]) -> list[Example]:
    """The most examples whose times never go back. The rest are from wrong clocks, or replayed."""
    ends: list[int] = []  # of the best rise of each length
    lengths = []
    for example in examples:
        lengths.append(at := bisect_right(ends, example.time or 0))
        ends[at : at + 1] = [example.time or 0]
    rise: list[Example] = []
    for example, length in zip(examples[::-1], lengths[::-1], strict=True):
        if length == len(ends) - 1 - len(rise):
            rise.append(example)
    return rise[::-1]
