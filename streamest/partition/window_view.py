"""Which window a partition's gauges show.

Events wait for the record that closes a window. Gauges cannot, or a quiet partition would show
its last figures for ever. So the wall clock has a say here, and only here: the caller passes it
in, in epoch milliseconds.
"""

from dataclasses import dataclass

from streamest.estimators.profile import Profile
from streamest.partition.stored import ViewState
from streamest.partition.windows import Summary, Windows

_SILENT_WINDOWS = 2
_QUIET = 5000  # ms. Without this wait, a producer's slow clock would end each window early.


@dataclass(frozen=True)
class Shown:
    profile: Profile | None  # None for an empty window
    end: int | None
    complete: bool


EMPTY = Shown(None, None, complete=True)


class WindowView:
    """The last closed window, a preview of the open one, or an empty one after a silence."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._preview: Summary | None = None
        self._preview_is_complete = False
        self._previewed_at = -1  # the newest offset at the last preview
        self._newest = windows.newest_offset
        self._arrived_at: int | None = None  # when we read the symbol at that offset
        self._silence = 0  # how long the partition is known to have had no symbol since then
        self._emptied_at: int | None = None  # the newest offset at the last long silence

    @property
    def shown(self) -> Shown | None:
        if self._emptied_at == self._windows.newest_offset:
            return EMPTY
        closed, preview = self._closed(), self._preview
        if preview and not (closed and closed.last_offset >= preview.last_offset):
            return Shown(preview.profile, preview.end, self._preview_is_complete)
        if closed:
            return Shown(closed.profile, closed.end, complete=True)
        return None if self._emptied_at is None else EMPTY

    def note_time(self, now: int, caught_up_at: int | None) -> bool:
        """Returns whether that empties the window.

        Every record that had arrived by `caught_up_at` has been read. Silence counts only up to
        then, because a backlog or an outage is not silence.
        """
        if self._arrived_at is None or self._newest != self._windows.newest_offset:
            self._newest, self._arrived_at = self._windows.newest_offset, now
        self._silence = 0 if caught_up_at is None else caught_up_at - self._arrived_at
        if self._silence < _SILENT_WINDOWS * self._windows.size or self._emptied_at == self._newest:
            return False
        self._emptied_at, self._preview = self._newest, None
        return True

    def wants_preview(self, now: int) -> bool:
        """With no closed window to show, or when the open one is over but no record closes it."""
        if self._newest in (-1, self._emptied_at):
            return False
        is_current = self._previewed_at == self._newest
        if is_current and (self._preview_is_complete or not self._is_over(now, self._preview)):
            return False
        end = self._windows.open_end
        return not self._closed() or (self._is_quiet() and (end is None or now >= end))

    def preview(self, now: int) -> None:
        """Show the open window as it stands. This takes a few milliseconds."""
        self._preview = self._windows.preview(-1 if self._emptied_at is None else self._emptied_at)
        self._previewed_at = self._newest
        self._preview_is_complete = self._is_over(now, self._preview)

    def dump(self) -> ViewState:
        is_noted = self._newest == self._windows.newest_offset
        return ViewState(
            arrived_at=self._arrived_at if is_noted else None, emptied_at=self._emptied_at
        )

    def load(self, state: ViewState | None) -> None:
        """After the windows have loaded. A restart or a rebalance does not end a silence."""
        self._newest = self._windows.newest_offset
        if state:
            self._arrived_at, self._emptied_at = state["arrived_at"], state["emptied_at"]

    def _closed(self) -> Summary | None:
        """The records that end a silence close the window before it, which is no news."""
        closed = self._windows.closed
        if closed and self._emptied_at is not None and closed.last_offset <= self._emptied_at:
            return None
        return closed

    def _is_quiet(self) -> bool:
        return self._silence >= min(_QUIET, self._windows.size // 2)

    def _is_over(self, now: int, window: Summary | None) -> bool:
        return bool(window and window.end is not None and now >= window.end and self._is_quiet())
