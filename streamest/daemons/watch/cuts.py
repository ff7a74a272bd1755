"""Cutting the offsets before a window into earlier windows of the same size.

A window's age is 1 for the newest of those. Each partition must have the share of a window that it
had at the time, or its keys would count too much or too little. Timestamps show those shares, but
only ever order the records, so their unit and their zone do not matter.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from streamest.daemons.watch.round import Round
from streamest.kafka.troubles import Unreadable
from streamest.records import Partition
from streamest.sampling.timeline import DAY
from streamest.sketches.chunks import Ranges, clamped, offsets_in

_LATEST = 2**62  # as a timestamp in any unit


class _Mark(NamedTuple):
    """Where each partition was at one time."""

    time: int
    offsets: Mapping[Partition, int]
    place: float  # in windows from the start of the present one. The past is negative.


class Cuts:
    """Until `use_times` succeeds, each partition has the same share of every window."""

    def __init__(self, held: Ranges, present: Ranges, size: float) -> None:
        """`size` is in offsets."""
        self._past = {p: range(held[p].start, now.start) for p, now in present.items()}
        self._size, self._marks = size, list[_Mark]()
        # The present may be a change, so it cannot give the shares. It only picks among guesses.
        # Retention by size cuts the busy partitions short, and their ends still show their traffic.
        self._is_spread = sum(map(bool, present.values())) > 1
        now, ends = _shares(present), {p: range(past.stop) for p, past in self._past.items()}
        guesses = map(_shares, (self._past, ends, dict.fromkeys(present, range(1))))
        self._shares = max(guesses, key=lambda g: sum(now[p] * math.log(g[p] + 1e-9) for p in now))

    async def use_times(self, round_: Round) -> None:
        """It changes nothing if no time cuts the log near its end, as after a fast clock."""
        if not round_.log.can_look_up_times:
            return
        held = round_.log.held
        self._marks = [
            self._mark(0, {p: past.start for p, past in self._past.items()}),
            self._mark(_LATEST, {p: held[p].stop for p in self._past}),
        ]
        with suppress(Unreadable):
            early, late = await self._around(round_, -0.5, 1)
            if late.place - early.place <= 2:
                return
        self._marks = []

    async def depth(self, round_: Round, most: int) -> int:
        """The age of the oldest window, up to `most`, that retention has left whole."""
        busy = [p for p, share in self._shares.items() if share >= 0.5 / len(self._shares)]
        if not self._marks:
            left = (len(self._past[p]) / (self._size * self._shares[p]) for p in busy)
            return int(round(min([most, *left]), 6))
        trimmed = [p for p in busy if self._past[p].start]
        whole, lacking = 0, min(most, int(offsets_in(self._past) / self._size)) + 1
        age = lacking - 1
        while whole + 1 < lacking:
            ranges = await self.window(round_, age)
            is_whole = all(ranges[p].start > self._past[p].start for p in trimmed)
            # A log that begins in one partition alone begins with a flood, which is no usual.
            is_flood = self._is_spread and sum(map(bool, ranges.values())) == 1
            whole, lacking = (age, lacking) if is_whole and not is_flood else (whole, age)
            age = (whole + lacking) // 2
        return lacking - 1

    async def window(self, round_: Round, age: int) -> Ranges:
        starts, stops = await self._starts(round_, age), await self._starts(round_, age - 1)
        return {p: range(starts[p], max(starts[p], stops[p])) for p in starts}

    async def days_ago(self, round_: Round, days: int) -> int | None:
        """The age of the window at this time of day, so many days before the present one ended."""
        if not self._marks:
            return None
        now, _ = await self._around(round_, 1, 0.25)
        then = await self._look_up(round_, max(0, now.time - days * DAY))
        return math.ceil(-then.place)

    async def _starts(self, round_: Round, age: int) -> dict[Partition, int]:
        starts = {
            p: past.stop - self._size * self._shares[p] * age for p, past in self._past.items()
        }
        if self._marks and age:
            early, late = await self._around(round_, -age, 1)
            part = (-age - early.place) / ((late.place - early.place) or 1)
            starts = {p: at + part * (late.offsets[p] - at) for p, at in early.offsets.items()}
        return {p: clamped(round(starts[p]), past) for p, past in self._past.items()}

    async def _around(self, round_: Round, place: float, apart: float) -> tuple[_Mark, _Mark]:
        """The marks on either side of a place, as near as so many windows if the times allow."""
        while True:
            at = bisect_left(
                self._marks, place, 1, len(self._marks) - 1, key=lambda mark: mark.place
            )
            early, late = self._marks[at - 1], self._marks[at]
            if late.place - early.place <= apart or late.time - early.time <= 1 or round_.left <= 0:
                return early, late
            middle = (early.time + late.time) // 2
            if late.time > 4 * (early.time + 1):  # The order of magnitude comes first.
                middle = math.isqrt((early.time + 1) * late.time)
            await self._look_up(round_, middle)

    async def _look_up(self, round_: Round, time: int) -> _Mark:
        offsets, cost = await round_.log.first_at(self._past, time)
        round_.charge(cost)
        mark = self._mark(time, offsets)
        insort(self._marks, mark, key=lambda other: other.time)
        return mark

    def _mark(self, time: int, offsets: Mapping[Partition, int]) -> _Mark:
        since = sum(offsets[p] - past.stop for p, past in self._past.items())
        return _Mark(time, offsets, since / self._size)


def _shares(ranges: Ranges) -> dict[Partition, float]:
    total = max(1, offsets_in(ranges))
    return {partition: len(offsets) / total for partition, offsets in ranges.items()}
