"""Tumbling windows over one partition, each of which ends in a profile."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from streamest.estimators.profile import Profile, Profiler
from streamest.estimators.sample import Words, words
from streamest.partition.clock import Clock
from streamest.partition.events import Origin, WindowEvent
from streamest.partition.stored import UNDECIDED_BYTES, WindowsState
from streamest.partition.times import Times
from streamest.timestamps import in_milliseconds


class Summary(NamedTuple):
    profile: Profile
    end: int | None  # in record time
    last_offset: int


class _Undecided(NamedTuple):
    """Records that the clock has not placed yet."""

    digests: Sequence[int] = ()
    offsets: Sequence[int] = ()
    times: Sequence[int] = ()


class Windows:
    def __init__(self, size: int) -> None:
        self.size = size  # in milliseconds
        self.closed: Summary | None = None  # the last
        self._clock = Clock(size)
        self._profiler = Profiler()
        self._first_offset = self._last_offset = -1
        self._undecided = _Undecided()

    @property
    def newest_offset(self) -> int:
        """Of the last record that gave a symbol, or −1."""
        return self._undecided.offsets[-1] if self._undecided.offsets else self._last_offset

    @property
    def open_end(self) -> int | None:
        return self._end(self._clock.start)

    @property
    def stored_bytes(self) -> int:
        return self._profiler.stored_bytes + UNDECIDED_BYTES * len(self._undecided.offsets)

    def feed(
        self, digests: Words, offsets: Sequence[int], times: Times, origin: Origin
    ) -> list[WindowEvent]:
        if not offsets:
            return []
        if not self._undecided.offsets and self._clock.place_all(times):
            self._add(digests, offsets)
            return []
        return self._feed_one_by_one(digests, offsets, times.each, origin)

    def preview(self, after: int) -> Summary:
        """The open window so far. There must be a symbol past the offset `after`.

        If the open window has none of those, they are all undecided, and stand in for it.
        """
        if self._profiler.symbols and self._last_offset > after:
            return Summary(self._profiler.profile(), self.open_end, self._last_offset)
        digests, offsets, times = self._undecided
        first, profiler = bisect_right(offsets, after), Profiler()
        profiler.feed(digests[first:], offsets[first:])
        return Summary(
            profiler.profile(), self._end(times[-1] - times[-1] % self.size), offsets[-1]
        )

    def dump(self) -> WindowsState:
        closed = self.closed
        return WindowsState(
            clock=self._clock.dump(),
            profiler=self._profiler.dump(),
            offsets=(self._first_offset, self._last_offset),
            undecided=self._undecided,
            closed=asdict(closed.profile) if closed else None,
            closed_end=closed.end if closed else None,
            closed_last_offset=closed.last_offset if closed else 0,
        )

    def load(self, state: WindowsState) -> None:
        self._clock = Clock.load(state["clock"])
        self._profiler = Profiler.load(state["profiler"])
        self._first_offset, self._last_offset = state["offsets"]
        digests, offsets, times = state["undecided"]  # format 2 has them in their producer's unit
        self._undecided = _Undecided(digests, offsets, [in_milliseconds(time) for time in times])
        if state["closed"]:
            profile = Profile.from_dict(state["closed"])
            self.closed = Summary(profile, state["closed_end"], state["closed_last_offset"])

    def _feed_one_by_one(
        self, digests: Words, offsets: Sequence[int], times: list[int], origin: Origin
    ) -> list[WindowEvent]:
        if (waiting := self._undecided).offsets:
            digests = np.concatenate((words(waiting.digests), digests))
            offsets, times = [*waiting.offsets, *offsets], [*waiting.times, *times]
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
        self._undecided = _Undecided(digests[placed:].tolist(), [*offsets[placed:]], times[placed:])
        return events

    def _add(self, digests: Words, offsets: Sequence[int]) -> None:
        if offsets:
            if not self._profiler.symbols:
                self._first_offset = offsets[0]
            self._last_offset = offsets[-1]
            self._profiler.feed(digests, offsets)

    def _close(self, start: int | None, origin: Origin) -> WindowEvent:
        profile, end = self._profiler.profile(), self._end(start)
        self.closed, self._profiler = Summary(profile, end, self._last_offset), Profiler()
        return WindowEvent.of(profile, origin, start, end, self._first_offset, self._last_offset)

    def _end(self, start: int | None) -> int | None:
        return None if start is None else start + self.size
