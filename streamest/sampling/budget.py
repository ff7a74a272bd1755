"""The bytes that reading a topic may cost."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.wants import LONG_FETCH, Want
from streamest.records import Partition
from streamest.sampling.costs import Costs, long_fetch, size_for
from streamest.sketches.chunks import Collector, Run

MAX_BYTES = 50_000_000  # for a topic, unless the user says otherwise

_RESERVE = 0.05  # since a price is only an average
_MOST_AT_ONCE = 16 * LONG_FETCH


class Budget:
    """A step is one list of wants, which are fetched together."""

    def __init__(self, max_bytes: float | None) -> None:
        self.max_bytes = math.inf if max_bytes is None else max_bytes
        self.spent = 0.0
        self.dearest = 0.0  # the most that a step has cost for each of its fetches

    @property
    def left(self) -> float:
        return (1 - _RESERVE) * self.max_bytes - self.spent

    async def spend(self, log: Log, step: Sequence[Want], collectors: Sequence[Collector]) -> Costs:
        """Fetch a step. Returns its average fetch."""
        got = await log.fetch(step, self.max_bytes - self.spent, collectors)
        self.spent += got.bytes + got.scouting
        self.dearest = max(self.dearest, got.bytes / got.fetches)
        totals = max(1, got.bytes), max(1, got.offsets), got.records, got.in_period
        cost, reach, records, in_period = (each / got.fetches for each in totals)
        size = max(want.size or LONG_FETCH for want in step)
        return Costs(size, cost, reach, records, in_period, got.fetches)

    def step(self, priced: Iterable[tuple[Want, float]]) -> list[Want]:
        """The first few of these: one while anything is left, and more for up to half of that."""
        wants, prices = zip(*pairs, strict=True) if (pairs := list(priced)) else ((), ())
        most = min(self.left / 2, _MOST_AT_ONCE)
        count = sum(total <= most for total in accumulate(prices))
        return list(wants[: max(1, count)]) if self.left > 0 else []

    def in_order(
        self, runs: Iterable[Run], ends: Mapping[Partition, int], costs: Costs | None
    ) -> list[Want]:
        """The next step of reading these runs whole. A fetch stops only where its log `ends`."""
        size = long_fetch(self.max_bytes, costs)
        batch = costs.bytes if costs and costs.is_one_batch else 0

        def priced(run: Run) -> tuple[Want, float]:
            its, end = size, ends[run.partition]
            if run.offsets.stop < end:  # so the rest of a long fetch would be wasted
                its = min(size, size_for(len(run.offsets) * costs.per_offset if costs else 0))
            to_end = (end - run.offsets.start) * costs.per_offset if costs else its
            return Want(run, its, batch), min(to_end, max(its, batch))

        return self.step(map(priced, runs))
