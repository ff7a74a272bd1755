"""Reading every window of a timeline within one budget.

All windows are read in the same way, since the judge compares them: whole if the budget covers
that, or else as samples of one size. Where batches are so large that a sample would have only a
few, the same part of each window is read whole: its first records in the same partitions.
"""

import math
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from streamest.errors import InputError
from streamest.judge.change import FEWEST_WINDOWS
from streamest.judge.window import FEWEST_RECORDS, Window, gathered_groups
from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.requests import LONG_FETCH, SHORT_FETCH, FetchRequest
from streamest.records import Partition
from streamest.sampling.budget import MAX_BYTES, Budget, Costs
from streamest.sampling.examples import Examples
from streamest.sampling.findings import Findings
from streamest.sampling.plan import Plan, chance_for
from streamest.sampling.read import carry_out, read_whole
from streamest.sampling.timeline import Timeline
from streamest.sampling.windows import FEWEST_SLOTS, partition_counts, window_of
from streamest.sketches.chunks import Cache, OffsetRange, Ranges, offset_ranges_of, offsets_in
from streamest.tasks import Progress, side_by_side

_EXAMPLES, _MOST_PASSED = 300, 12  # of a window, and the records passed over for each
_WHOLE_SHARE = 0.7  # of the budget
_AT_ONCE = 16  # windows
_BLOCK_OFFSETS, _BLOCK_BYTES = 500_000, 64_000_000  # that are read ahead, and of their symbols


@dataclass
class ReadWindows:
    """A group is a range of windows: a busy one alone, or slow ones that are judged together."""

    groups: Sequence[range]
    findings: dict[range, Findings] = field(default_factory=dict)  # of each group and window
    windows: dict[range, Window] = field(default_factory=dict)  # of each group, for the judge
    is_of_parts: bool = False
    bytes_needed: int = 0


class WindowReader:
    def __init__(
        self, log: Log, timeline: Timeline, budget: Budget, seed: int | None, progress: Progress
    ) -> None:
        self._log, self._timeline, self._budget = log, timeline, budget
        self._seed, self._progress = seed, progress
        self._stretches = list(timeline.stretches())
        self._result = ReadWindows(list(self._groups(timeline.edges)))
        self._done = timeline.trimmed

    async def read(self, examples: Examples) -> ReadWindows:
        timeline, groups, budget = self._timeline, self._result.groups, self._budget
        if not groups:
            return self._result
        costs = await self._look(timeline.ranges(range(timeline.trimmed, timeline.windows)))
        sizes = [offsets_in(timeline.ranges(group)) for group in groups]
        price = max(costs.bytes if costs else budget.dearest, SHORT_FETCH)
        # A window can start near the end of a batch, and then takes a second fetch.
        whole = sum(sizes) * costs.per_offset if costs else math.inf
        self._result.bytes_needed = bytes_needed(budget, min(2 * len(groups) * price, whole))
        examples.one_in = int(min(max(median(sizes) / _EXAMPLES, 1), _MOST_PASSED))
        share = min(budget.left / len(groups), MAX_BYTES)
        if self._log.is_stopped:
            return self._result
        if costs and whole <= _WHOLE_SHARE * budget.left:
            ahead = min(_BLOCK_OFFSETS, _BLOCK_BYTES // (1 + examples.longest))
            await self._read_whole(costs, ahead)
        elif not costs or budget.left < min(len(groups), 2 * FEWEST_WINDOWS) * price:
            raise TooFewBytes(self._result.bytes_needed)
        elif share >= FEWEST_SLOTS * costs.slot_price(costs.width(share)):
            await self._side_by_side(share, 1, self._read)
        else:
            self._result.is_of_parts = True
            await self._read_parts(costs, price, share)
        return self._result

    def _groups(self, partitions: Collection[Partition]) -> Iterator[range]:
        """Slow windows are gathered until these partitions have enough records to judge."""
        edges = [self._timeline.edges[partition] for partition in partitions]
        for stretch in self._stretches:
            sizes = (sum(edge[at + 1] - edge[at] for edge in edges) for at in stretch)
            yield from gathered_groups(sizes, stretch.start)

    async def _look(self, everything: Ranges) -> Costs | None:
        """The last of three fetches in a row starts with a batch, and not with the log's first."""
        partition = max(everything, key=lambda p: len(everything[p]))
        offsets = everything[partition]
        later_half = OffsetRange(partition, offsets[len(offsets) // 2 :])
        cache, costs = Cache(), None
        for _ in range(3):
            looks = (
                FetchRequest(h, SHORT_FETCH, alone=True) for h in cache.first_holes([later_half])
            )
            if requests := self._budget.affordable((look, 0) for look in looks):
                costs = await self._budget.spend(self._log, requests, [cache])
        return costs

    async def _read_whole(self, costs: Costs, most: int) -> None:
        """It reads ahead by at most so many offsets."""
        timeline, cache, ahead = self._timeline, Cache(keeps_symbols=True), 0
        for group in self._result.groups:
            if group.stop > ahead:
                cache = cache.within(timeline.ranges(range(group.start, timeline.windows)))
                ahead = group.stop
                end = next(stretch.stop for stretch in self._stretches if group.start in stretch)
                while ahead < end and (
                    offsets_in(timeline.ranges(range(group.start, ahead + 1))) <= most
                ):
                    ahead += 1
                block = timeline.ranges(range(group.start, ahead))
                if offsets_in(block) <= most:  # a larger window is sampled
                    unread = dict(cache.first_holes(offset_ranges_of(block)))
                    await read_whole(self._log, unread, self._budget, [cache], costs)
            await self._read(group, self._budget, cache)

    async def _read_parts(self, costs: Costs, price: float, share: float) -> None:
        fetches = max(1, int(share / price))
        sizes = (self._timeline.ranges(group).values() for group in self._result.groups)
        # A partition gets up to 8 fetches, but no more than it has records for.
        longest = median(max(map(len, ranges)) for ranges in sizes)
        each_has = min(8, 1 + math.ceil(longest / costs.reach))
        partitions = min(max(1, fetches // each_has), len(self._timeline.edges))
        # A part starts anywhere in a batch, so it takes one fetch more than its length.
        offsets = int(costs.reach * max(1, fetches // partitions - 1))
        # Another partition has other keys, so all windows use those with the fewest lulls.
        whole = self._timeline.ranges(range(self._timeline.windows))
        windows = map(self._timeline.ranges, self._result.groups)
        lulls = Counter(p for window in windows for p in window if len(window[p]) < FEWEST_RECORDS)
        busy = sorted(self._timeline.edges, key=lambda p: (lulls[p], -len(whole[p])))[:partitions]
        self._result.groups = list(self._groups(busy))

        async def read(group: range, budget: Budget) -> None:
            ranges = self._timeline.ranges(group)
            part, cache = {p: ranges[p][:offsets] for p in busy}, Cache(keeps_symbols=True)
            await read_whole(self._log, part, budget, [cache], costs)
            self._keep(group, self._plan(part, group, cache, budget))
            # A key keeps to one partition, where it has a far larger share than in the topic.
            fraction = sum(len(ranges[p]) for p in busy) / offsets_in(ranges)
            window = self._result.windows[group]
            self._result.windows[group] = replace(window, top_share=window.top_share * fraction)
            self._count(group)

        # Half a batch more, or a window whose batches are a little larger would lose its last.
        await self._side_by_side((fetches + 0.5) * price, partitions, read)

    async def _side_by_side(
        self, share: float, fetches: int, read: Callable[[range, Budget], Awaitable[None]]
    ) -> None:
        """The newest first, in case the bytes or the user's patience run out.

        A window starts with so many `fetches`, and each may meet a far larger batch than the look
        did. On a busy machine the client may also make each fetch twice. So the budget must cover
        either for all the windows that are read at once.
        """
        groups, budget = list(self._result.groups), self._budget
        at_worst, at_least, under_way = max(2 * share, fetches * LONG_FETCH), share / 2, 0

        def can_pay_for_another() -> bool:
            if under_way:
                return budget.left >= (under_way + 1) * at_worst
            # The budget's reserve is for these last windows, when the others have cost more.
            return max(budget.left, budget.max_bytes - budget.spent - share) >= at_least

        async def work() -> None:
            nonlocal at_least, under_way
            while groups and can_pay_for_another():
                under_way += 1
                await read(groups.pop(), of_window := Budget(share))
                under_way -= 1
                budget.spent += of_window.spent
                at_least = max(at_least, of_window.spent - share)

        await side_by_side(work() for _ in range(_AT_ONCE))

    async def _read(self, group: range, budget: Budget, cache: Cache | None = None) -> None:
        cache = cache or Cache(keeps_symbols=True)
        for windows in dict.fromkeys([group, *(range(at, at + 1) for at in group)]):
            plan = self._plan(self._timeline.ranges(windows), windows, cache, budget)
            await carry_out(self._log, plan)
            if windows == group:
                self._keep(group, plan)
            else:
                self._result.findings[windows] = plan.findings()
        self._count(group)

    def _keep(self, group: range, plan: Plan) -> None:
        counts = partition_counts(self._log, self._timeline.ranges(group))
        self._result.findings[group], self._result.windows[group] = window_of(plan, counts)

    def _plan(self, ranges: Ranges, windows: range, cache: Cache, budget: Budget) -> Plan:
        chance = chance_for(self._seed, self._timeline.times[windows.start], len(windows))
        return Plan(ranges, budget, cache, chance)

    def _count(self, group: range) -> None:
        self._done += len(group)
        self._progress(self._done, self._timeline.windows - len(self._timeline.skipped))


def bytes_needed(budget: Budget, for_windows: float) -> int:
    """The `--max-bytes` that would do, in round megabytes. A larger one also searches longer."""
    return 10**7 * math.ceil((budget.spent + for_windows) / _WHOLE_SHARE / 10**7)


class TooFewBytes(InputError):
    def __init__(self, needed: int, flag: str = "--max-bytes") -> None:
        super().__init__(
            f"{flag} is too small, since each window takes a look-up in every partition and at "
            f"least one of the topic's batches; try {flag} {needed // 10**6}MB"
        )
        self.needed = needed
