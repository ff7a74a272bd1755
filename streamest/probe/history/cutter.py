"""Cutting a log into windows of time.

Kafka gives the first offset at or after a time. One record from a fast clock is the answer for
every time up to its own, and a timestamp in the wrong unit is the answer for all or for none. So a
partition's windows are spot-checked, and if need be it is cut by the records' own times.
"""

import asyncio
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from streamest.errors import InputError, StreamestError
from streamest.estimators.judge import FEWEST_WINDOWS
from streamest.probe.budget import Budget
from streamest.probe.chunks import Fetched, Run
from streamest.probe.findings import Ranges
from streamest.probe.history.examples import Example, ExampleKeeper
from streamest.probe.history.timeline import DAY, HOUR, MINUTE, SECOND, Span, Timeline
from streamest.probe.reading import TopicReading
from streamest.probe.since import Glances
from streamest.records import Partition
from streamest.timestamps import Unit, in_unit

MOST_WINDOWS = 5000

_ROUND_LENGTHS = [SECOND * n for n in (1, 2, 5, 10, 15, 30)] + [
    MINUTE * n for n in (1, 2, 5, 10, 15)
]
_ROUND_LENGTHS += [30 * MINUTE] + [HOUR * n for n in (1, 2, 3, 6, 12, 24, 48, 120, 240, 720)]
_FEWEST_SHOWN = 50
_ENDS = 4  # the largest partitions, whose first and last records show how long the log is
_GLANCE = 16  # offsets
_OUTSIZED = 4  # times the average window
_TRIMMED = 0.05  # of an average window's records: a smaller loss is let pass
_SEARCH_SHARE = 0.25  # of the budget

_Place = tuple[range, float, float]  # offsets, and the earliest and latest time they should have
_Places = Callable[[range, Sequence[int], Sequence[int]], Iterator[_Place]]
_Check = tuple[Run, float, float]


class Cutter:
    def __init__(
        self, held: Ranges, reading: TopicReading, examples: ExampleKeeper, budget: Budget
    ) -> None:
        self._held = {partition: offsets for partition, offsets in held.items() if offsets}
        self._largest = sorted(self._held, key=lambda partition: -len(self._held[partition]))
        self._reading, self._examples, self._budget = reading, examples, budget
        self._unit: Unit | None = None

    async def cut(self, span: Span) -> Timeline:
        """The log must not be empty."""
        oldest, newest = await self._oldest_and_newest(span.now)
        end = min(span.until or newest, newest)
        start = span.since
        if start is None:  # a log that ended long ago is shown all the same
            recent = min(end, span.now) - DAY
            start = recent if span.until or end < span.now - DAY else span.now - DAY
        if (start := max(start, oldest)) >= end:
            return Timeline((start, start), {}, 0, self._unit)
        length = span.window or _round_length(end - start)
        if (end - start) / length > MOST_WINDOWS:
            raise InputError(f"--window gives over {MOST_WINDOWS:,} windows; make it longer")
        first = start // length
        lead_in = min(FEWEST_WINDOWS, first - oldest // length)
        times = range((first - lead_in) * length, end + length, length)

        edges = await self._looked_up([*times[:-1], end])
        for partition, offsets in self._held.items() if end == newest else ():
            edges[partition][-1] = offsets.stop
        timeline = Timeline(times, dict(edges), lead_in, self._unit)
        if self._reading.cluster.is_built_in:  # it cannot look up a time
            return Timeline(times, await self._by_records(self._held, times), lead_in)
        odd = await self._disordered(timeline)
        cut = {**edges, **await self._by_records(odd, times)}
        return Timeline(times, cut, lead_in, self._unit, odd, _trimmed(self._held, cut))

    async def _oldest_and_newest(self, now: int) -> tuple[int, int]:
        """The newest is just after the last record."""
        largest = self._largest
        await self._ends(largest[:_ENDS], lambda held, reach: held[:reach])
        last = await self._last_records(largest[:_ENDS], now)
        if not last:
            raise StreamestError(
                "the log ends in no committed record with a timestamp, or --max-bytes is too small"
            )
        newest, self._unit = max(last, key=lambda each: each[0])
        later = await self._looked_up([newest + 1])
        others = [p for p in largest[_ENDS:] if later[p][0] < self._held[p].stop]
        others.sort(key=lambda p: later[p][0] - self._held[p].stop)
        newest = max([newest, *(time for time, _ in await self._last_records(others[:_ENDS], now))])
        if any(later[p][0] < held.stop for p, held in self._held.items()):
            newest = await self._before_replay(newest, now)
        times = (each.time for each in self._examples.within(self._held))
        return min(time for time in times if time is not None), min(newest, now + DAY) + 1

    async def _last_records(
        self, partitions: Sequence[Partition], now: int
    ) -> list[tuple[int, Unit | None]]:
        """The times at the partitions' ends. One from the future counts only if most agree."""
        tails = await self._ends(partitions, lambda held, reach: held[-_GLANCE * reach :])
        past = (e for e in self._examples.within(dict(tails)) if (e.time or 0) <= now)
        found = (*map(self._typical, tails), *past)
        return [(each.time, each.unit) for each in found if each and each.time is not None]

    async def _ends(
        self, partitions: Sequence[Partition], end: Callable[[range, int], range]
    ) -> list[Run]:
        """Glance at an end of each, and further in while aborted records leave nothing to see."""
        runs: dict[Partition, Run] = {}
        fetched, reach = Fetched(self._reading.ends), 1
        while partitions:
            runs |= (wider := {p: Run(p, end(self._held[p], reach)) for p in partitions})
            await self._glance(list(wider.values()), fetched)
            blank = (p for p, run in wider.items() if not self._examples.within({p: run.offsets}))
            partitions, reach = [p for p in blank if wider[p].offsets != self._held[p]], 2 * reach
        return list(runs.values())

    async def _before_replay(self, last: int, now: int) -> int:
        """The newest time of a log that ends at `last`, perhaps in a replay of old records."""
        if last + SECOND >= now:
            return last
        future = await self._looked_up([now + 1])  # where a fast clock answers for every time

        async def reaching(time: int) -> list[Run]:
            firsts = await self._looked_up([time])
            return [
                Run(p, range(self._held[p].start, firsts[p][0] + 1)[-_GLANCE:])
                for p in self._largest
                if firsts[p][0] < future[p][0]
            ]

        low, high = last + SECOND, now
        runs = await reaching(low)
        while runs and high - low > SECOND:
            if later := await reaching(middle := (low + high) // 2):
                low, runs = middle, later
            else:
                high = middle
        await self._glance(runs := runs[:_ENDS])
        # A lone record is from a clock that was fast back then.
        is_borne_out = any((each := self._typical(r)) and (each.time or 0) > last for r in runs)
        return low if is_borne_out else last

    async def _looked_up(self, times: Sequence[int]) -> dict[Partition, list[int]]:
        def look_up(time: int) -> dict[Partition, int | None]:
            return self._reading.cluster.first_at(self._held, in_unit(time, self._unit)).complete()

        if self._reading.cluster.is_built_in:
            return {partition: [each.stop] * len(times) for partition, each in self._held.items()}
        found = await asyncio.gather(*(asyncio.to_thread(look_up, time) for time in times))
        return {
            p: [held.stop if at[p] is None else _clamped(at[p] or 0, held) for at in found]
            for p, held in self._held.items()
        }

    async def _disordered(self, timeline: Timeline) -> list[Partition]:
        """Those whose records are not of the time that Kafka said.

        A clock that is always fast shifts every edge alike, and no place looks odd. So the middle
        of the largest partitions is always checked, and that of the rest if one of them fails.
        """

        def checks(partitions: Iterable[Partition], places: _Places) -> list[_Check]:
            return [
                (Run(p, offsets), earliest, latest)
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
        await self._glance([run for run, *_ in checks])
        return {
            run.partition
            for run, earliest, latest in checks
            if (typical := self._typical(run))
            and not earliest - slack <= (typical.time or 0) <= latest + slack
        }

    async def _by_records(
        self, partitions: Iterable[Partition], times: Sequence[int]
    ) -> dict[Partition, Sequence[int]]:
        """From glances all over each log, and then from more of them in the part that matters."""
        parts, edges = {partition: self._held[partition] for partition in partitions}, {}
        fetched = Fetched(self._reading.ends)
        for glances in 16, 96:
            await self._glance(
                [
                    Run(partition, part[at : at + 1])
                    for partition, part in parts.items()
                    for at in (*range(0, len(part), len(part) // glances + 1), len(part) - 1)
                ],
                fetched,
            )
            for partition in parts:
                held = self._held[partition]
                edges[partition] = its = _interpolated(
                    self._examples.within({partition: held}), held, times
                )
                margin = len(held) // glances
                parts[partition] = range(
                    _clamped(its[0] - margin, held), _clamped(its[-1] + margin, held)
                )
        return dict(edges)

    async def _glance(self, runs: Sequence[Run], fetched: Fetched | None = None) -> None:
        """Its examples have every record of these runs that was not `fetched` before."""
        self._examples.wanted, most = runs, _SEARCH_SHARE * self._budget.max_bytes
        fetched = fetched or Fetched(self._reading.ends)
        await self._reading.carry_out(Glances(runs, fetched, self._budget, most))
        self._examples.wanted = ()

    def _typical(self, run: Run) -> Example | None:
        """The record with the middle time, in a run that was glanced at."""
        examples = self._examples.within({run.partition: run.offsets})
        timed = sorted((e for e in examples if e.time is not None), key=lambda e: e.time or 0)
        return timed[len(timed) // 2] if timed else None


def _round_length(span: int) -> int:
    fitting = (each for each in _ROUND_LENGTHS if span / each >= _FEWEST_SHOWN)
    return max(fitting, default=_ROUND_LENGTHS[0])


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
    sizes = np.diff(edges)
    if not sizes[0] and edges[0] > held.start:
        yield range(max(held.start, edges[0] - _GLANCE), edges[0]), -np.inf, times[0]
    if not sizes[-1] and edges[-1] < held.stop:
        yield range(edges[-1], min(held.stop, edges[-1] + _GLANCE)), times[-2], np.inf
    if sizes[at := int(sizes.argmax())] > max(
        _GLANCE, min(_OUTSIZED * sizes.mean(), sizes.sum() / 2)
    ):
        quarter = edges[at] + int(sizes[at]) // 4
        yield range(quarter, min(quarter + _GLANCE, edges[at + 1])), times[at], times[at + 1]


def _middle(_: range, edges: Sequence[int], times: Sequence[int]) -> Iterator[_Place]:
    """The first offsets of the window that has the middle record."""
    if edges[0] < edges[-1]:
        at = bisect_right(edges, (edges[0] + edges[-1]) // 2) - 1
        yield range(edges[at], edges[at + 1])[:_GLANCE], times[at], times[at + 1]


def _interpolated(examples: Sequence[Example], held: range, times: Sequence[int]) -> list[int]:
    rising = _longest_rise([each for each in examples if each.time is not None])
    if not rising:
        return [held.stop] * len(times)
    known = [each.time or 0 for each in rising], [each.offset for each in rising]
    return [round(at) for at in np.interp(times, *known, left=held.start, right=held.stop)]


def _longest_rise(examples: Sequence[Example]) -> list[Example]:
    """The most examples whose times never go back. The rest are from wrong clocks, or replayed."""
    ends: list[int] = []  # of the best rise of each length
    lengths = []
    for each in examples:
        lengths.append(at := bisect_right(ends, each.time or 0))
        ends[at : at + 1] = [each.time or 0]
    rise: list[Example] = []
    for each, length in zip(examples[::-1], lengths[::-1], strict=True):
        if length == len(ends) - 1 - len(rise):
            rise.append(each)
    return rise[::-1]


def _clamped(offset: int, held: range) -> int:
    return min(max(offset, held.start), held.stop)
