"""`--full`: a plan that wants every record, and keeps none."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from streamest.probe.budget import Budget
from streamest.probe.chunks import Chunk, Run
from streamest.probe.costs import Costs, Want
from streamest.probe.findings import Findings, Ranges, offsets_in
from streamest.probe.request import Request
from streamest.probe.whole import WholeRead
from streamest.records import Partition

Progress = Callable[[int, int], None]
"""It hears of the offsets passed, and their total."""


class FullPlan:
    def __init__(
        self,
        ranges: Ranges,
        request: Request,
        ends: Mapping[Partition, int],
        budget: Budget,
        progress: Progress,
    ) -> None:
        self.budget = budget
        self._ends = ends
        self._progress = progress
        self._total = offsets_in(ranges)
        self._unread = dict(ranges)
        self._whole = WholeRead(ranges, request)
        self._costs: Costs | None = None

    def wants(self) -> list[Want]:
        runs = [Run(*each) for each in self._unread.items() if each[1]]
        if self.budget.max_bytes == math.inf:
            return [Want(run, None) for run in runs]
        return self.budget.in_order(runs, self._ends, self._costs)

    def add(self, chunk: Chunk) -> None:
        self.budget.note(chunk)
        unread = self._unread[chunk.partition]
        self._whole.feed(chunk := chunk.cut(unread))
        self._unread[chunk.partition] = unread[len(chunk.span) :]
        self._progress(self._whole.counts.offsets, self._total)

    def pay(self, wants: Sequence[Want], cost: float) -> None:
        self._costs = self.budget.pay(wants, cost)

    def findings(self) -> Findings:
        found = self._whole.findings()
        is_cut_short = not found.complete and self.budget.left <= 0
        return replace(found, limit="max_bytes" if is_cut_short else None)
