"""Tumbling windows over one partition, each of which ends in a profile.

Records without a symbol move the clock too, or no window would show that the keys are missing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from streamest.arrays import NO_WORDS, Words, words
from streamest.daemons.partition.clock import Clock, Times
from streamest.daemons.partition.events import Origin, WindowEvent
from streamest.daemons.partition.gathered import Gathered
from streamest.daemons.partition.stored import UNDECIDED_BYTES, WindowsState
from streamest.judge.window import Window
from streamest.sketches.profile import Profile
from streamest.sketches.profiler import Profiler
from streamest.sketches.trait_samples import reduced


class Summary(NamedTuple):
    profile: Profile
    end: int | None  # in record time
    last_offset: int


class Closed(NamedTuple):
    event: WindowEvent | None  # None if no record had a symbol
    start: int | None
    window: Window | None = None  # for the judge. None while slow windows are being gathered.
    first_offset: int = 0  # of any record in that


class Stretch(NamedTuple):
    """Records in a row."""

    offsets: Sequence[int] = ()
    symbol_offsets: Sequence[int] = ()  # of those that have a symbol
    digests: Words = NO_WORDS  # of those symbols
    symbols: Sequence[bytes | int] = ()  # A record that has had to wait keeps only its traits.

    def split(self, index: int) -> tuple["Stretch", "Stretch"]:
        offsets, symbol_offsets, digests, symbols = self
        at = bisect_left(symbol_offsets, offsets[index]) if index < len(offsets) else len(digests)
        return (
            Stretch(offsets[:index], symbol_offsets[:at], digests[:at], symbols[:at]),
            Stretch(offsets[index:], symbol_offsets[at:], digests[at:], symbols[at:]),
        )

    def then(self, later: "Stretch") -> "Stretch":
        return Stretch(
            [*self.offsets, *later.offsets],
            [*self.symbol_offsets, *later.symbol_offsets],
            np.concatenate((self.digests, later.digests)),
            [*self.symbols, *later.symbols],
        )


class Windows:
    def __init__(self, size: int) -> None:
        self.size = size  # in milliseconds
        self.closed: Summary | None = None  # the last that had a symbol
        self._clock = Clock(size)
        self._profiler, self._gathered = Profiler(), Gathered()
        self._records = 0  # in the open window
        self._first_record = self._last_record = -1  # their offsets
        self._first_offset = self._last_offset = -1  # of those that have a symbol
        self._undecided = Stretch()  # records that the clock has not placed yet
        self._undecided_times: list[int] = []

    @property
    def newest_offset(self) -> int:
        """Of the last record that gave a symbol, or −1."""
        waiting = self._undecided.symbol_offsets
        return waiting[-1] if waiting else self._last_offset

    @property
    def newest_record(self) -> int:
        """The offset of the last record of any kind, or −1."""
        return self._undecided.offsets[-1] if self._undecided.offsets else self._last_record

    @property
    def open_start(self) -> int | None:
        return self._clock.start

    @property
    def open_end(self) -> int | None:
        return self._end(self._clock.start)

    @property
    def stored_bytes(self) -> int:
        waiting = UNDECIDED_BYTES * len(self._undecided.offsets)
        return self._profiler.stored_bytes + self._gathered.stored_bytes + waiting

    def feed(self, stretch: Stretch, times: Times, origin: Origin) -> list[Closed]:
        if not stretch.offsets:
            return []
        if not self._undecided.offsets and self._clock.place_all(times):
            self._add(stretch)
            return []
        return self._feed_one_by_one(stretch, times.each, origin)

    def preview(self, after: int) -> Summary:
        """The open window so far. There must be a symbol past the offset `after`, not yet closed.

        If the open window has none of those, they are all undecided, and stand in for it.
        """
        if self._profiler.symbols and self._last_offset > after:
            return Summary(self._profiler.profile(), self.open_end, self._last_offset)
        _, offsets, digests, _ = self._undecided
        first, profiler, time = bisect_right(offsets, after), Profiler(), self._undecided_times[-1]
        profiler.feed(digests[first:], offsets[first:])
        return Summary(profiler.profile(), self._end(time - time % self.size), offsets[-1])

    def dump(self) -> WindowsState:
        closed, (offsets, symbol_offsets, digests, symbols) = self.closed, self._undecided
        traits = list(map(dict(zip(symbol_offsets, symbols, strict=True)).get, offsets))
        return WindowsState(
            clock=self._clock.dump(),
            profiler=self._profiler.dump(),
            records=(self._records, self._first_record, self._last_record),
            offsets=(self._first_offset, self._last_offset),
            gathered=self._gathered.dump(),
            undecided=(digests.tolist(), traits, self._undecided_times, [*offsets]),
            closed=asdict(closed.profile) if closed else None,
            closed_end=closed.end if closed else None,
            closed_last_offset=closed.last_offset if closed else 0,
        )

    def load(self, state: WindowsState) -> None:
        self._clock = Clock.load(state["clock"])
        self._profiler = Profiler.load(state["profiler"])
        self._records, self._first_record, self._last_record = state["records"]
        self._first_offset, self._last_offset = state["offsets"]
        self._gathered = Gathered.load(state["gathered"])
        digests, traits, times, offsets = state["undecided"]
        known = {at: word for at, word in zip(offsets, traits, strict=True) if word is not None}
        self._undecided = Stretch(offsets, [*known], words(digests), [*known.values()])
        self._undecided_times = list(times)
        if state["closed"]:
            profile = Profile.from_dict(state["closed"])
            self.closed = Summary(profile, state["closed_end"], state["closed_last_offset"])

    def _feed_one_by_one(self, rest: Stretch, times: list[int], origin: Origin) -> list[Closed]:
        if self._undecided.offsets:
            rest, times = self._undecided.then(rest), [*self._undecided_times, *times]
        start = self._clock.start
        opened, placed = self._clock.advance(times)
        closed, begin = [], 0
        for index, next_start in opened:
            before, rest = rest.split(index - begin)
            self._add(before)
            # Records that came before any timestamp belong to the first window that has one.
            if self._records and (start is not None or next_start is None):
                closed.append(self._close(start, origin))
            begin, start = index, next_start
        before, waiting = rest.split(placed - begin)
        self._add(before)
        traits = reduced(waiting.symbols).tolist() if waiting.symbols else ()
        self._undecided = waiting._replace(symbols=traits)
        self._undecided_times = times[placed:]
        return closed

    def _add(self, stretch: Stretch) -> None:
        offsets, symbol_offsets, digests, symbols = stretch
        if offsets:
            if not self._records:
                self._first_record = offsets[0]
            self._records, self._last_record = self._records + len(offsets), offsets[-1]
        if symbol_offsets:
            if not self._profiler.symbols:
                self._first_offset = symbol_offsets[0]
            self._last_offset = symbol_offsets[-1]
            self._profiler.feed(digests, symbol_offsets)
            self._gathered.note_traits(digests, symbols)

    def _close(self, start: int | None, origin: Origin) -> Closed:
        profiler, self._profiler, event, profile = self._profiler, Profiler(), None, None
        if profiler.symbols:
            profile, end = profiler.profile(), self._end(start)
            self.closed = Summary(profile, end, self._last_offset)
            offsets = self._first_offset, self._last_offset
            event = WindowEvent.of(profile, origin, start, end, *offsets)
        gathered, records, self._records = self._gathered, self._records, 0
        if not (window := gathered.add(profiler, profile, records, self._first_record, start)):
            return Closed(event, start)
        length = 1 + max(0, start - window.start) // self.size if start and window.start else 1
        window = replace(window, length=length, last_offset=self._last_record)
        self._gathered = Gathered()
        return Closed(event, start, window, gathered.first_offset)

    def _end(self, start: int | None) -> int | None:
        return None if start is None else start + self.size
