"""Reading short runs at random offsets, in rounds, until the answer is good enough."""

import random
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate

from streamest.estimators.slots import FIRST_SLOTS, SlotSample
from streamest.probe.fetch import Piece, Run
from streamest.probe.findings import Findings, positions
from streamest.records import Partition, offsets_of
from streamest.symbols import Selector, Skip, digests_of
from streamest.symbols.names import Names

_SLOT_OFFSETS = 256
_EMPTY_ALLOWANCE = 4  # times --max-records in offsets, for logs that are mostly gaps


class Sampler:
    def __init__(
        self,
        extents: Mapping[Partition, range],
        selector: Selector,
        max_records: int,
        chance: random.Random,
    ) -> None:
        self._extents = extents
        self._selector = selector
        self._max_records = max_records
        self._width = max(1, min(_SLOT_OFFSETS, max_records // FIRST_SLOTS))
        self._partitions = sorted(extents, key=lambda partition: -len(extents[partition]))
        slots = [-(-len(extents[partition]) // self._width) for partition in self._partitions]
        self._first_slots = list(accumulate(slots, initial=0))
        total = self._first_slots[-1]
        most = min(total, _EMPTY_ALLOWANCE * max_records // self._width, 100_000)
        self._sample = SlotSample(slots)
        self._order = self._sample.order(most, chance)
        self._summary = self._sample.summary()
        self._names = Names()
        self._skipped: Counter[Skip] = Counter()
        self._records = self._offsets = 0

    @property
    def likely_records(self) -> float:
        return self._records / max(1, len(self._sample)) * self._first_slots[-1]

    def read_round(self, fetch: Callable[[Iterable[Run]], Iterable[Piece]], cv: float) -> bool:
        """Returns False when there is nothing more to do."""
        affordable = (self._max_records - self._records) // self._width
        wanted = min(self._sample.more_slots(self._summary, cv), affordable)
        runs = {self._run(slot): slot for slot in self._order[len(self._sample) :][:wanted]}
        if not runs or (self._records >= 10_000 and not self._sample.symbols):
            return False
        slots: dict[Run, tuple[list[int], list[int]]] = {run: ([], []) for run in runs}
        skipped: Counter[Skip] = Counter()
        passed = 0
        for piece in fetch(runs):
            symbols = self._selector.symbols(piece.records)
            digests, kept = digests_of(symbols, piece.records, skipped)
            slots[piece.run][0].extend(digests.tolist())
            slots[piece.run][1].extend(positions(piece.run.partition, offsets_of(kept)))
            self._names.note(symbols)
            passed += piece.passed
        if passed < sum(len(run.offsets) for run in runs):
            return False  # interrupted: the slots that came first are not a random choice
        for run, slot in slots.items():
            self._sample.add(runs[run], *slot)
        self._skipped += skipped
        self._records = self._sample.symbols + self._skipped.total()
        self._offsets += passed
        self._summary = self._sample.summary()
        return True

    def findings(self, cv: float) -> Findings:
        return Findings(
            extents=self._extents,
            sizes={partition: len(extent) for partition, extent in self._extents.items()},
            sampled=True,
            complete=self._summary.cv <= cv,
            has_gaps=self._records < self._offsets,
            records_read=self._records,
            skipped=self._skipped,
            effective=self._summary.effective,
            hot=self._sample.hot(),
            names=self._names,
        )

    def _run(self, slot: int) -> Run:
        index = bisect_right(self._first_slots, slot) - 1
        partition = self._partitions[index]
        extent, (first, stop) = self._extents[partition], self._first_slots[index : index + 2]
        # Cut evenly: a rare short slot would be an error that the jackknife seldom sees.
        start, end = ((at - first) * len(extent) // (stop - first) for at in (slot, slot + 1))
        return Run(partition, extent[start:end])
