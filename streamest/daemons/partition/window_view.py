"""Which window a partition's gauges show.

Events wait for the record that closes a window. Gauges cannot, or a quiet partition would show
its last figures for ever. So the wall clock has a say here, and only here: the caller passes it
in, in epoch milliseconds.
"""

from dataclasses import dataclass

from streamest.daemons.partition.stored import ViewState
from streamest.daemons.partition.windows import Summary, Windows
from streamest.sketches.profile import Profile

_SILENT_WINDOWS = 2
_QUIET = 5000  # ms. Without this wait, a producer's slow clock would end each window early.


@dataclass(frozen=True)
class Shown:
    profile: Profile | None  # None for an empty window
    end: int | None
    complete: bool


EMPTY = Shown(None, None, complete=True)


@dataclass
class _Silence:
    """Since the record at the offset `newest`."""

    newest: int
    arrived_at: int | None = None  # when we read that record
    length: int = 0  # that is known

    def note(self, newest: int, now: int, caught_up_at: int | None) -> None:
        if self.arrived_at is None or self.newest != newest:
            self.newest, self.arrived_at = newest, now
        self.length = 0 if caught_up_at is None else caught_up_at - self.arrived_at

    def began_at(self, newest: int) -> int | None:
        return self.arrived_at if self.newest == newest else None


class WindowView:
    """The last closed window, a preview of the open one, or an empty one after a silence."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._preview: Summary | None = None
        self._preview_is_complete = False
        self._previewed_at = -1  # the newest offset at the last preview
        self._no_symbol = _Silence(windows.newest_offset)
        self._no_record = _Silence(windows.newest_record)
        self._emptied_at: int | None = None  # the newest offset at the last long silence

    @property
    def is_silent(self) -> bool:
        """Not even records without a symbol have come for two windows."""
        return self._no_record.length >= _SILENT_WINDOWS * self._windows.size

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
        """Returns whether that changes the gauges.

        Every record that had arrived by `caught_up_at` has been read. Silence counts only up to
        then, because a backlog or an outage is not silence.
        """
        was_silent, newest = self.is_silent, self._windows.newest_offset
        self._no_symbol.note(newest, now, caught_up_at)
        self._no_record.note(self._windows.newest_record, now, caught_up_at)
        is_long = self._no_symbol.length >= _SILENT_WINDOWS * self._windows.size
        if not is_long or self._emptied_at == newest:
            return self.is_silent != was_silent
        self._emptied_at, self._preview = newest, None
        return True

    def wants_preview(self, now: int) -> bool:
        """With no closed window to show, or when the open one is over but no record closes it."""
        newest, closed = self._no_symbol.newest, self._windows.closed
        if newest in (-1, self._emptied_at, closed and closed.last_offset):
            return False
        is_current = self._previewed_at == newest
        if is_current and (self._preview_is_complete or not self._is_over(now, self._preview)):
            return False
        end = self._windows.open_end
        return not self._closed() or (self._is_quiet() and (end is None or now >= end))

    def preview(self, now: int) -> None:
        """Show the open window as it stands. This takes a few milliseconds."""
        self._preview = self._windows.preview(-1 if self._emptied_at is None else self._emptied_at)
        self._previewed_at = self._no_symbol.newest
        self._preview_is_complete = self._is_over(now, self._preview)

    def dump(self) -> ViewState:
        return ViewState(
            arrived_at=self._no_symbol.began_at(self._windows.newest_offset),
            heard_at=self._no_record.began_at(self._windows.newest_record),
            emptied_at=self._emptied_at,
        )

    def load(self, state: ViewState | None) -> None:
        """After the windows have loaded. A restart or a rebalance does not end a silence."""
        state = state or ViewState(arrived_at=None, heard_at=None, emptied_at=None)
        self._no_symbol = _Silence(self._windows.newest_offset, state["arrived_at"])
        self._no_record = _Silence(self._windows.newest_record, state["heard_at"])
        self._emptied_at = state["emptied_at"]

    def _closed(self) -> Summary | None:
        """The records that end a silence close the window before it, which is no news."""
        closed = self._windows.closed
        if closed and self._emptied_at is not None and closed.last_offset <= self._emptied_at:
            return None
        return closed

    def _is_quiet(self) -> bool:
        return self._no_symbol.length >= min(_QUIET, self._windows.size // 2)

    def _is_over(self, now: int, window: Summary | None) -> bool:
        return bool(window and window.end is not None and now >= window.end and self._is_quiet())
