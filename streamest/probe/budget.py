"""The bytes that a plan may spend, and what its steps have shown of the log."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

from streamest.probe.chunks import Chunk, Run
from streamest.probe.costs import LONG_FETCH, Costs, Want, long_fetch, size_for
from streamest.records import Partition

_RESERVE = 0.05  # since a price is only an average
_MOST_AT_ONCE = 16 * LONG_FETCH


class Budget:
    """A step is one list of wants, with the chunks that answer them and their cost."""

    def __init__(self, max_bytes: float | None) -> None:
        self.max_bytes = math.inf if max_bytes is None else max_bytes
        self.spent = 0.0
        self._reach = self._records = self._recent = 0  # of the step that is under way

    @property
    def left(self) -> float:
        return (1 - _RESERVE) * self.max_bytes - self.spent

    def note(self, chunk: Chunk) -> None:
        self._reach += len(chunk.span)
        self._records += len(chunk.offsets)
        self._recent += chunk.recent

    def pay(self, wants: Sequence[Want], cost: float) -> Costs:
        """End a step. Returns its average fetch."""
        self.spent += cost
        totals = max(1, cost), max(1, self._reach), self._records, self._recent
        self._reach = self._records = self._recent = 0
        size = max(want.size or LONG_FETCH for want in wants)
        return Costs(size, *(each / len(wants) for each in totals))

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
