"""Which window of record time is open, when timestamps cannot be trusted one by one.

The wall clock has no say, because a replay must cut the same windows. Each timestamp is one of:

    missing, or old  │ previous window │ open window │ next window │  far ahead
        a stray      └──────────────── on time ────────────────────┘  a jump, or a stray

A record of the next window closes the open one. A record far ahead is a jump if the records after
it agree, as after a pause in the traffic. A stray counts in the open window and moves nothing,
unless there are only strays for so long that the clock itself must be wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from streamest.daemons.partition.stored import ClockState
from streamest.records import Record
from streamest.timestamps import Unit, in_milliseconds, wrong_unit

_MENDED_AFTER = 300_000  # ms of record time without a timestamp in the wrong unit
_LOWEST, _HIGHEST = 10**10, 10**15  # no number between these is a date in a wrong unit

MOST_UNDECIDED = 1024  # records that may wait for a jump to be confirmed or refuted
MOST_STRAYS = 1_000_000  # in a row, after which the window closes without a time
_DAY = 86_400_000
_RECORDS_FOR_A_PAUSE = 3  # confirm a jump of up to a day
_RECORDS_FOR_A_NEW_CLOCK = 8  # confirm a longer jump, or a step back, if their time is running


class Times(NamedTuple):
    each: list[int]
    earliest: int
    latest: int


class TimeReader:
    """Converts each timestamp by itself, so that batches and replays make no difference."""

    def __init__(self) -> None:
        self._last_wrong: dict[Unit, int] = {}
        self._now = 0  # the time of the last record

    @property
    def wrong_units(self) -> list[Unit]:
        """Those that recent records have had."""
        last_wrong = self._last_wrong.items()
        return [unit for unit, time in last_wrong if abs(self._now - time) < _MENDED_AFTER]

    def read(self, records: Sequence[Record]) -> Times:
        if not records:
            return Times([], 0, 0)
        times = [record.timestamp()[1] for record in records]
        ranked = sorted(times)  # they are nearly in order, so this beats min and max
        if ranked[0] < _LOWEST or ranked[-1] >= _HIGHEST:
            converted = {time: self._convert(time) for time in dict.fromkeys(times)}
            times, ranked = [converted[time] for time in times], sorted(converted.values())
        self._now = times[-1]
        return Times(times, ranked[0], ranked[-1])

    def _convert(self, time: int) -> int:
        if unit := wrong_unit(time):
            time = self._last_wrong[unit] = in_milliseconds(time)
        return time


class NewWindow(NamedTuple):
    first: int  # the index of its first record
    start: int | None


class _Verdict(NamedTuple):
    """On a record that is far ahead."""

    jump_to: int | None  # None if the record is a stray
    strays_until: int = 0  # the index of a record that is on time, and so refutes all before it


@dataclass
class Clock:
    size: int  # of a window, in milliseconds
    start: int | None = None  # of the open window. With None, any time is far ahead.
    _on_time: int = 0  # records of the open window that were on time
    _strays: int = 0  # records since the last of those
    _old: int = 0  # how many of the strays were old
    _first_old_time: int = 0

    def place_all(self, times: Times) -> bool:
        """Nearly every batch stays within the open window, and needs no step for each record."""
        start = self.start
        if start is None or self._is_behind(times.earliest) or times.latest >= start + self.size:
            return False
        self._count_on_time(len(times.each))
        return True

    def advance(self, times: Sequence[int]) -> tuple[list[NewWindow], int]:
        """The windows that open, and how many records are placed. Pass the others again later."""
        opened: list[NewWindow] = []
        verdict = _Verdict(None)
        for index, time in enumerate(times):
            if opened and opened[-1].first == index - 1 and self._place_rest(times, index):
                break
            start, size = self.start, self.size
            if start is not None and max(0, start - size) <= time < start + 2 * size:
                if time >= start + size:
                    opened.append(self._open(index, time))
                self._count_on_time(1)
                continue
            if self._is_far_ahead(time) and index >= verdict.strays_until:
                if (judged := self._judge_jump(times, index)) is None:
                    return opened, index
                verdict = judged
                if verdict.jump_to is not None:
                    opened.append(self._open(index, verdict.jump_to))
                    continue
            self._count_stray(time)
            if self._must_step_back_to(time):
                opened.append(self._open(index, time))
            elif self._strays >= MOST_STRAYS:
                opened.append(self._open(index, None))
        return opened, len(times)

    def dump(self) -> ClockState:
        return ClockState(
            size=self.size,
            start=self.start,
            on_time=self._on_time,
            adrift=self._strays,
            past=self._old,
            past_from=self._first_old_time,
        )

    @classmethod
    def load(cls, state: ClockState) -> Self:
        counts = state["on_time"], state["adrift"], state["past"], state["past_from"]
        return cls(state["size"], state["start"], *counts)

    def _place_rest(self, times: Sequence[int], first: int) -> bool:
        """The window that has just opened is usually the batch's last."""
        if self.start is None or times[-1] >= self.start + self.size:
            return False
        rest = list(times[first:])
        return self.place_all(Times(rest, min(rest), max(rest)))

    def _judge_jump(self, times: Sequence[int], first: int) -> _Verdict | None:
        """Was there a pause before this record, or is its clock wrong? None until more tell."""
        agreeing = 0
        earliest = latest = times[first]
        running = True  # their times have never gone back
        for index in range(first, min(first + MOST_UNDECIDED, len(times))):
            time = times[index]
            if self._is_behind(time):
                continue
            if not self._is_far_ahead(time):
                return _Verdict(None, strays_until=index)
            agreeing += 1
            running = running and time >= latest
            earliest, latest = min(earliest, time), time
            within_a_day = self.start is None or earliest <= self.start + self.size + _DAY
            if within_a_day and agreeing >= _RECORDS_FOR_A_PAUSE:
                return _Verdict(earliest)
            if running and agreeing >= _RECORDS_FOR_A_NEW_CLOCK and latest - earliest >= self.size:
                return _Verdict(earliest)
        if len(times) - first < MOST_UNDECIDED:
            return None
        return _Verdict(earliest if agreeing >= _RECORDS_FOR_A_NEW_CLOCK else None)

    def _must_step_back_to(self, time: int) -> bool:
        """Old records have come for a whole window of their time, and outnumber those on time."""
        return (
            self._is_old(time)
            and self._old >= max(_RECORDS_FOR_A_NEW_CLOCK, self._on_time)
            and time - self._first_old_time >= self.size
        )

    def _is_far_ahead(self, time: int) -> bool:
        return time >= (0 if self.start is None else self.start + 2 * self.size)

    def _is_old(self, time: int) -> bool:
        return self.start is not None and 0 <= time < self.start - self.size

    def _is_behind(self, time: int) -> bool:
        """Old, or missing: a record without a timestamp has −1."""
        return time < 0 or self._is_old(time)

    def _count_on_time(self, records: int) -> None:
        self._on_time += records
        self._strays = self._old = 0

    def _count_stray(self, time: int) -> None:
        self._strays += 1
        if self._is_old(time):
            self._first_old_time = self._first_old_time if self._old else time
            self._old += 1

    def _open(self, index: int, time: int | None) -> NewWindow:
        self.start = None if time is None else time - time % self.size
        self._on_time = self._strays = self._old = 0
        return NewWindow(index, self.start)
