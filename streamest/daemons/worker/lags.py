"""How far behind each partition is, and when it was last known to have nothing waiting."""

import time
from dataclasses import dataclass
from typing import NamedTuple


def now() -> int:
    """The wall clock in epoch milliseconds, which is how records and windows tell the time."""
    return round(1000 * time.time())


class _End(NamedTuple):
    readable: int
    written: int  # further on while a transaction is open
    seen_at: int


@dataclass
class Lag:
    """Of one partition. Each figure is None until a look at the cluster has shown it."""

    offsets: int | None = None
    held_back: int | None = None  # behind an open transaction
    caught_up_at: int | None = None  # Every record that had arrived by this time has been read.
    previewed_at: float = 0  # when the gauges last got a preview of the open window
    _ends: tuple[_End, ...] = ()  # at the last two looks

    def note_end(self, end: int, position: int, seen_at: int) -> None:
        self._ends = *self._ends[-1:], _End(end, end + (self.held_back or 0), seen_at)
        # A busy partition is never quite at its end, but it reaches the end that it had before.
        for known in self._ends:
            if position >= known.written:
                self.caught_up_at = known.seen_at
        self.offsets = max(0, end - position)

    def is_in_backlog(self, position: int) -> bool:
        """Whether records that were there two looks ago are still unread."""
        return bool(self._ends) and position < self._ends[0].readable
