"""Tumbling windows over one partition, each of which ends in a profile."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from streamest.estimators.profile import Profile, Profiler
from streamest.estimators.sample import Words, words
from streamest.partition.clock import Clock
from streamest.partition.events import Origin, WindowEvent
from streamest.partition.stored import WindowsState
from streamest.records import Record, offsets_of


class Windows:
    def __init__(self, size: int) -> None:
        self._clock = Clock(size)
        self._profiler = Profiler()
        self._first_offset = self._last_offset = -1
        # The digests, offsets and times of records that the clock has not placed yet.
        self._undecided: Sequence[Sequence[int]] = ((), (), ())
        self._closed: Profile | None = None
        self._previewed = True
        self.shown: Profile | None = None  # what the gauges say

    def feed(self, digests: Words, records: Sequence[Record], origin: Origin) -> list[WindowEvent]:
        if not records:
            return []
        offsets, times = offsets_of(records), [record.timestamp()[1] for record in records]
        old_digests, old_offsets, old_times = self._undecided
        if old_digests:
            digests = np.concatenate((words(old_digests), digests))
            offsets, times = [*old_offsets, *offsets], [*old_times, *times]
        start = self._clock.start
        opened, placed = self._clock.advance(times)
        events, begin = [], 0
        for index, next_start in opened:
            self._add(digests[begin:index], offsets[begin:index])
            # Records that came before any timestamp belong to the first window that has one.
            if self._profiler.symbols and (start is not None or next_start is None):
                events.append(self._close(start, origin))
            begin, start = index, next_start
        self._add(digests[begin:placed], offsets[begin:placed])
        self._undecided = digests[placed:].tolist(), list(offsets[placed:]), times[placed:]
        self._previewed = False
        return events

    def wants_preview(self, now: int, *, quiet: bool) -> bool:
        """Only a record closes a window, so the last one of a quiet partition stays open."""
        over = self._clock.start is None or now >= self._clock.start + self._clock.size
        return not self._previewed and (self._closed is None or (quiet and over))

    def preview(self) -> None:
        """Show the open window as it stands."""
        profiler = self._profiler
        if not profiler.symbols:
            profiler = Profiler()
            profiler.feed(*self._undecided[:2])
        self.shown = profiler.profile() if profiler.symbols else self.shown
        self._previewed = True

    def dump(self) -> WindowsState:
        return WindowsState(
            clock=self._clock.dump(),
            profiler=self._profiler.dump(),
            offsets=(self._first_offset, self._last_offset),
            undecided=self._undecided,
            closed=asdict(self._closed) if self._closed else None,
        )

    def load(self, state: WindowsState | None) -> None:
        """If windows were off, or of another size, the first one starts here."""
        if state and state["clock"]["size"] == self._clock.size:
            self._clock = Clock.load(state["clock"])
            self._profiler = Profiler.load(state["profiler"])
            self._first_offset, self._last_offset = state["offsets"]
            self._undecided = state["undecided"]
            if state["closed"]:
                self._closed = self.shown = Profile.from_dict(state["closed"])
            self._previewed = False

    def _add(self, digests: Words, offsets: Sequence[int]) -> None:
        if offsets:
            if not self._profiler.symbols:
                self._first_offset = offsets[0]
            self._last_offset = offsets[-1]
            self._profiler.feed(digests, offsets)

    def _close(self, start: int | None, origin: Origin) -> WindowEvent:
        self._closed = self.shown = self._profiler.profile()
        self._profiler = Profiler()
        end = None if start is None else start + self._clock.size
        return WindowEvent.of(self.shown, origin, start, end, self._first_offset, self._last_offset)
