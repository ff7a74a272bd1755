"""Which window of record time is open, when timestamps cannot be trusted one by one.

The wall clock has no say, because a replay must cut the same windows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

MOST_UNDECIDED = 1024
MOST_ADRIFT = 1_000_000
_DAY = 86_400_000
_WITNESSES = 3  # to a jump of up to a day
_TICKS = 8  # to show that another clock is really running

Move = tuple[int, int | None]  # the index of a new window's first record, and the window's start


@dataclass
class Clock:
    size: int  # of a window, in milliseconds
    start: int | None = None
    on_time: int = 0  # records that belong in the open window
    adrift: int = 0  # records since the last of those
    past: int = 0  # of them, the ones from long before the window
    past_from: int = 0  # and the time of the first

    def advance(self, times: Sequence[int]) -> tuple[list[Move], int]:
        """The new windows, and how many records are placed. Pass the others again, with more."""
        size, start = self.size, self.start
        ranked = sorted(times)  # they are nearly in order, so this beats min and max
        if start is not None and max(0, start - size) <= ranked[0] and ranked[-1] < start + size:
            self._note_on_time(len(times))
            return [], len(times)
        moves: list[Move] = []
        refuted = 0
        for index, time in enumerate(times):
            start = self.start
            if start is not None and max(0, start - size) <= time < start + 2 * size:
                if time >= start + size:
                    moves.append((index, self._open(time)))
                self._note_on_time(1)
                continue
            if self._is_ahead(time) and index >= refuted:
                verdict = self._hear(times, index)
                if verdict is None:
                    return moves, index
                refuted, agreed = verdict
                if agreed is not None:
                    moves.append((index, self._open(agreed)))
                    continue
            self.adrift += 1
            if self._was_wrong(time):
                moves.append((index, self._open(time)))
            elif self.adrift >= MOST_ADRIFT:  # no usable time, but windows must still close
                moves.append((index, self._open(None)))
        return moves, len(times)

    def _hear(self, times: Sequence[int], first: int) -> tuple[int, int | None] | None:
        """A record is far ahead: was there a pause, or is its clock wrong? The next ones tell.

        Returns where to resume doubting, and the time to move to if they agree with it.
        """
        ahead = 0
        earliest = latest = times[first]
        ticking = True
        for index in range(first, min(first + MOST_UNDECIDED, len(times))):
            time = times[index]
            if not self._is_ahead(time):
                if self.start is not None and time >= max(0, self.start - self.size):
                    return index, None
                continue
            ahead += 1
            ticking = ticking and time >= latest
            earliest, latest = min(earliest, time), time
            near = self.start is None or earliest - self.start <= self.size + _DAY
            if (near and ahead >= _WITNESSES) or (
                ticking and ahead >= _TICKS and latest - earliest >= self.size
            ):
                return first, earliest
        if len(times) - first < MOST_UNDECIDED:
            return None
        return first, earliest if ahead >= _TICKS else None

    def _is_ahead(self, time: int) -> bool:
        return time >= (0 if self.start is None else self.start + 2 * self.size)

    def _was_wrong(self, time: int) -> bool:
        """Only older records have come for a whole window of their time: go back to them."""
        if time < 0 or self._is_ahead(time):
            return False
        if not self.past:
            self.past_from = time
        self.past += 1
        return self.past >= max(_TICKS, self.on_time) and time - self.past_from >= self.size

    def _note_on_time(self, records: int) -> None:
        self.on_time += records
        self.adrift = self.past = 0

    def _open(self, time: int | None) -> int | None:
        self.start = None if time is None else time - time % self.size
        self.on_time = self.adrift = self.past = 0
        return self.start
