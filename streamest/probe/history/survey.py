"""Reading every window of a timeline within one budget.

All windows are read in the same way, since the judge compares them: whole if the budget covers
that, or else as samples of one size. Where batches are so large that a sample would have only a
few, the same part of each window is read whole: its first records in the same partitions.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median

from streamest.estimators.verdict import FEWEST_RECORDS
from streamest.probe.budget import Budget
from streamest.probe.chunks import Chunk, Fetched, Run
from streamest.probe.costs import LONG_FETCH, SHORT_FETCH, Costs, Want
from streamest.probe.findings import Findings, Ranges, offsets_in
from streamest.probe.history.examples import ExampleKeeper
from streamest.probe.history.timeline import Timeline
from streamest.probe.judging import FEWEST_SLOTS
from streamest.probe.plan import Plan
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request

_EXAMPLES, _MOST_PASSED = 300, 12  # of a window, and the records passed over for each
_WHOLE_SHARE = 0.7  # of the budget
_AT_ONCE = 16  # windows
_BLOCK_OFFSETS = 500_000  # that are read ahead and held at one time


@dataclass
class Survey:
    """Its keys are ranges of windows: each one alone, and the runs of slow ones."""

    groups: Sequence[range]  # that the judge gets
    found: dict[range, Findings] = field(default_factory=dict)
    is_of_parts: bool = False


class InOrder:
    """A plan that fetches these runs whole, or with `looks`, only makes so many short fetches."""

    def __init__(
        self, ranges: Ranges, fetched: Fetched, budget: Budget, costs: Costs | None, looks: int = 0
    ) -> None:
        self.budget, self.costs = budget, costs
        self._runs = [Run(*each) for each in ranges.items()]
        self._fetched = fetched
        self._looks = iter(range(looks)) if looks else None

    def wants(self) -> list[Want]:
        holes = self._fetched.first_holes(self._runs)
        if self._looks is None:
            return self.budget.in_order(holes, self._fetched.ends, self.costs)
        is_due = next(self._looks, None) is not None
        return self.budget.step((Want(h, SHORT_FETCH, alone=True), 0) for h in holes[:is_due])

    def add(self, chunk: Chunk) -> None:
        self.budget.note(chunk)
        self._fetched.add(chunk)

    def pay(self, wants: Sequence[Want], cost: float) -> None:
        self.costs = self.budget.pay(wants, cost)


class Surveyor:
    def __init__(
        self,
        timeline: Timeline,
        reading: TopicReading,
        request: Request,
        budget: Budget,
        progress: Callable[[int, int], None],
    ) -> None:
        self._timeline, self._reading, self._request = timeline, reading, request
        self._budget, self._progress = budget, progress
        self._survey = Survey(list(_groups(timeline)))
        self._done = timeline.trimmed

    async def survey(self, examples: ExampleKeeper) -> Survey:
        timeline, groups = self._timeline, self._survey.groups
        everything = timeline.ranges(range(timeline.trimmed, timeline.windows))
        if not groups or not (costs := await self._look(everything)):
            return self._survey
        usual = median(offsets_in(timeline.ranges(group)) for group in groups)
        examples.one_in = int(min(max(usual / _EXAMPLES, 1), _MOST_PASSED))
        share = min(self._budget.left / len(groups), Request.max_bytes or 0)
        if offsets_in(everything) * costs.per_offset <= _WHOLE_SHARE * self._budget.left:
            await self._read_whole(costs)
        elif share >= FEWEST_SLOTS * costs.slot_price(costs.width(share)):
            await self._side_by_side(
                share, 1, lambda group, its: self._read(group, self._new(), its)
            )
        else:
            self._survey.is_of_parts = True
            await self._read_parts(costs, share)
        return self._survey

    async def _look(self, everything: Ranges) -> Costs | None:
        """The last of three fetches in a row starts with a batch, and not with the first of all."""
        partition = max(everything, key=lambda each: len(everything[each]))
        later_half = {partition: everything[partition][len(everything[partition]) // 2 :]}
        await self._reading.carry_out(
            look := InOrder(later_half, self._new(), self._budget, None, 3)
        )
        return look.costs

    async def _read_whole(self, costs: Costs) -> None:
        timeline, fetched, ahead = self._timeline, self._new(), 0
        for group in self._survey.groups:
            if group.stop > ahead:
                onwards = timeline.ranges(range(group.start, timeline.windows))
                fetched, ahead = self._new(fetched, onwards), group.stop
                while ahead < timeline.windows and (
                    offsets_in(timeline.ranges(range(group.start, ahead + 1))) <= _BLOCK_OFFSETS
                ):
                    ahead += 1
                block = timeline.ranges(range(group.start, ahead))
                if offsets_in(block) <= _BLOCK_OFFSETS:  # a larger window is sampled
                    await self._reading.carry_out(InOrder(block, fetched, self._budget, costs))
            await self._read(group, fetched, self._budget)

    async def _read_parts(self, costs: Costs, share: float) -> None:
        price = max(costs.bytes, SHORT_FETCH)
        fetches = max(1, int(share / price))
        partitions = min(max(1, fetches // 8), len(self._timeline.edges))
        # A part starts anywhere in a batch, so it takes one fetch more than its length.
        offsets = int(costs.reach * max(1, fetches // partitions - 1))
        # Another partition has other keys, so all windows use those with the fewest lulls.
        whole = self._timeline.ranges(range(self._timeline.windows))
        windows = map(self._timeline.ranges, self._survey.groups)
        lulls = Counter(p for each in windows for p in each if len(each[p]) < FEWEST_RECORDS)
        busy = sorted(self._timeline.edges, key=lambda p: (lulls[p], -len(whole[p])))[:partitions]

        async def read(group: range, budget: Budget) -> None:
            ranges = self._timeline.ranges(group)
            part, fetched = {p: ranges[p][:offsets] for p in busy}, self._new()
            await self._reading.carry_out(InOrder(part, fetched, budget, costs))
            self._survey.found[group] = Plan(part, self._request, fetched, budget).findings()
            self._count(group)

        await self._side_by_side(fetches * price, partitions, read)

    async def _side_by_side(
        self, share: float, fetches: int, read: Callable[[range, Budget], Awaitable[None]]
    ) -> None:
        """The newest first, in case the bytes or the user's patience run out.

        A window starts with so many `fetches`, and each may meet a far larger batch than the look
        did. So the budget must cover that for all the windows that are read at once.
        """
        groups, budget = list(self._survey.groups), self._budget
        at_worst, at_least, under_way = max(share, fetches * LONG_FETCH), share / 2, 0

        async def work() -> None:
            nonlocal at_least, under_way
            while groups and budget.left >= ((under_way + 1) * at_worst if under_way else at_least):
                under_way += 1
                await read(groups.pop(), its := Budget(share))
                under_way -= 1
                budget.spent += its.spent
                at_least = max(at_least, its.spent - share)

        await asyncio.gather(*(work() for _ in range(_AT_ONCE)))

    async def _read(self, group: range, fetched: Fetched, budget: Budget) -> None:
        for windows in dict.fromkeys([group, *(range(each, each + 1) for each in group)]):
            plan = Plan(self._timeline.ranges(windows), self._request, fetched, budget)
            await self._reading.carry_out(plan)
            self._survey.found[windows] = plan.findings()
        self._count(group)

    def _count(self, group: range) -> None:
        self._done += len(group)
        self._progress(self._done, self._timeline.windows)

    def _new(self, old: Fetched | None = None, kept: Ranges | None = None) -> Fetched:
        fetched = Fetched(self._reading.ends)
        for run in (Run(*each) for each in (kept or {}).items()):
            for chunk in old.chunks(run) if old else ():
                fetched.add(chunk)
        return fetched


def _groups(timeline: Timeline) -> Iterator[range]:
    """As in `watch`, slow windows gather until there are enough offsets to judge."""
    start = timeline.trimmed
    for stop in range(start + 1, timeline.windows + 1):
        offsets = offsets_in(timeline.ranges(range(start, stop)))
        if offsets >= FEWEST_RECORDS or (offsets and stop == timeline.windows):
            yield range(start, stop)
            start = stop
