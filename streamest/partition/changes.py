"""A partition's judge: closed windows in, `change` events and checkpoint rows out.

Its sketches are too large to write with every checkpoint, so each has a row that is written once.
The judge's own row names them, and comes after them and before the partition's row. No row is ever
overwritten, so a frozen worker that wakes can only add an older state beside the newest.

The newest state may be ahead of the partition's row, and then skips the windows that it has had.
Their events are safe, since events are written before any checkpoint.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from streamest.estimators.judge import Change, Judge, Ruling
from streamest.estimators.sample import Words
from streamest.estimators.theta import Returning
from streamest.estimators.verdict import Past, Window
from streamest.partition import checkpoint
from streamest.partition.checkpoint import Rows
from streamest.partition.events import ChangeEvent, Origin
from streamest.partition.stored import JUDGE_ROW_BYTES, JudgeRow, SketchRow
from streamest.partition.windows import Closed

_PASTS = "usual", "odd", "calm", "former"  # the judge's fields that hold windows
_CHANGES = "change", "accepted"


class Changes:
    def __init__(self, factor: float, size: int) -> None:
        self.ruling = Ruling()  # on the last window
        self._judge = Judge(factor)
        self._size = size  # of a window, or 0 if there are none
        self._start: int | None = None  # of the last window
        self._last_offset = -1
        self._stored: set[bytes] = set()

    def feed(self, closed: Closed, origin: Origin) -> list[ChangeEvent]:
        window, missed = closed.window, 0
        if window.last_offset <= self._last_offset:
            return []
        if window.start is not None and self._start is not None:
            missed = max(0, (window.start - self._start) // self._size - 1)
        self._start, self._last_offset = window.start, window.last_offset
        ruling = self._judge.feed(window, missed)
        self.ruling = ruling._replace(news=None)
        return [ChangeEvent.of(ruling, window, closed.first_offset, origin)] if ruling.news else []

    def stored_bytes(self, origin: Origin) -> int:
        """About how much `dump` would give now."""
        if self._last_offset < 0 or self._key(origin, self._last_offset) in self._stored:
            return 0
        new = self._sketches(origin).items()
        return JUDGE_ROW_BYTES + sum(each.nbytes for key, each in new if key not in self._stored)

    def dump(self, origin: Origin) -> tuple[Rows, Rows]:
        """The rows to write before the partition's, and the rows to delete after it."""
        sketches, own = self._sketches(origin), self._key(origin, self._last_offset)
        new: Rows = {
            key: checkpoint.encode(SketchRow(sketch=sketch.astype("<u8").tobytes()))
            for key, sketch in sketches.items()
            if key not in self._stored
        }
        if self._last_offset >= 0 and own not in self._stored:
            new[own] = checkpoint.encode(self._row())
        # A row from further on may be a part of a state that another worker is still writing.
        ahead = {key for key in self._stored if self._offset_of(key, origin) > self._last_offset}
        freed = self._stored - ahead - {own, *sketches}
        self._stored = self._stored - freed | new.keys()
        return new, dict.fromkeys(sorted(freed))

    def load(self, rows: Mapping[bytes, Any], origin: Origin) -> None:
        """Go on from the newest whole state among these rows, if there is one."""
        self._stored = set(rows)
        for offset in sorted({self._offset_of(key, origin) for key in rows}, reverse=True):
            with suppress(KeyError):  # a crash came before all of its rows were written
                return self._load(rows[self._key(origin, offset)], offset, rows, origin)
        return None

    def _row(self) -> JudgeRow:
        state = {name: value for name, value in vars(self._judge).items() if name != "factor"}
        for name in _PASTS:
            state[name] = [
                ({**vars(window), "sketch": None}, *rest) for window, *rest in state[name]
            ]
        return JudgeRow(judge=state, start=self._start, ruling=self.ruling)

    def _load(self, row: JudgeRow, offset: int, rows: Mapping[bytes, Any], origin: Origin) -> None:
        def window(fields: dict[str, Any]) -> Window:
            stored = rows[self._key(origin, fields["last_offset"], "sketch")]["sketch"]
            return Window(**fields | {"sketch": np.frombuffer(stored, "<u8")})

        state = row["judge"]
        pasts = {
            name: [Past(window(w), n, Returning(*r)) for w, n, r in state[name]] for name in _PASTS
        }
        changes = {name: state[name] and Change(*state[name]) for name in _CHANGES}
        self._judge = Judge(self._judge.factor, **state | pasts | changes)
        self._start, self._last_offset = row["start"], offset
        self.ruling = Ruling(*row["ruling"])._replace(change=self._judge.change)

    def _sketches(self, origin: Origin) -> dict[bytes, Words]:
        windows = (past.window for name in _PASTS for past in getattr(self._judge, name))
        return {self._key(origin, w.last_offset, "sketch"): np.asarray(w.sketch) for w in windows}

    def _key(self, origin: Origin, *name: object) -> bytes:
        """Offsets mean something else in another era, and so do windows of another size."""
        return checkpoint.judge_key(origin.partition.partition, f"{self._size}{origin.era}", *name)

    def _offset_of(self, key: bytes, origin: Origin) -> int:
        """The last of the window that a row is named after. It is −1 in a row that is not ours."""
        ours = self._key(origin, "")
        return int(key.removeprefix(ours).partition(b"/")[0]) if key.startswith(ours) else -1
