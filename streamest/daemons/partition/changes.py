"""A partition's judge: closed windows in, `change` events and checkpoint rows out.

Its sketches are too large to write with every checkpoint, so each has a row that is written once.
The judge's own row names them, and comes after them and before the partition's row. No row is ever
overwritten, so a frozen worker that wakes can only add an older state beside the newest.

The newest state may be ahead of the partition's row, and then skips the windows that it has had.
Their events are safe, since events are written before any checkpoint.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from streamest.arrays import Words
from streamest.daemons.partition import checkpoint, stored_judge
from streamest.daemons.partition.checkpoint import Rows
from streamest.daemons.partition.events import ChangeEvent, Origin, change_event
from streamest.daemons.partition.stored import Fields, SketchRow
from streamest.daemons.partition.windows import Closed
from streamest.judge.judge import Judge, Ruling
from streamest.judge.window import FEWEST_RECORDS
from streamest.judge.words import log_line

log = logging.getLogger(__name__)


class Changes:
    def __init__(self, factor: float, size: int, partitions: int) -> None:
        self.ruling = Ruling()  # on the last window
        self._judge = Judge(factor)
        self._size = size  # of a window, or 0 if there are none
        self._partitions = partitions  # among which the symbols are divided
        self._start: int | None = None  # of the last window that the judge has had
        self._has_gathered = False
        self._last_offset = -1
        self._stored: set[bytes] = set()

    def feed(self, closed: Closed, origin: Origin) -> list[ChangeEvent]:
        if not (window := closed.window) or window.last_offset <= self._last_offset:
            return []
        if window.length > 1 and not self._has_gathered:
            self._has_gathered = True
            words = "%s: windows with under %d records are gathered, and judged together"
            log.info(words, origin.partition, FEWEST_RECORDS)
        elapsed = max(window.length, self._elapsed(closed.start))
        self._start, self._last_offset = closed.start, window.last_offset
        ruling = self._judge.feed(replace(window, partitions=self._partitions), elapsed)
        self.ruling = replace(ruling, news=())
        for news in ruling.news:
            log.info("%s: %s", origin.partition, log_line(news, ruling))
        return [change_event(e, ruling, window, closed.first_offset, origin) for e in ruling.news]

    def is_overdue(self, open_start: int | None) -> bool:
        """Whether the windows before the open one should have brought another ruling."""
        return self._judge.is_overdue(self._elapsed(open_start) - 1)

    def _elapsed(self, start: int | None) -> int:
        return 0 if start is None or self._start is None else (start - self._start) // self._size

    def stored_bytes(self, origin: Origin) -> int:
        """About how much `dump` would give now."""
        if self._last_offset < 0 or self._key(origin, self._last_offset) in self._stored:
            return 0
        new = (sketch for key, sketch in self._sketches(origin).items() if key not in self._stored)
        return stored_judge.row_bytes(self._judge) + sum(sketch.nbytes for sketch in new)

    def dump(self, origin: Origin) -> tuple[Rows, Rows]:
        """The rows to write before the partition's, and the rows to delete after it."""
        sketches, own = self._sketches(origin), self._key(origin, self._last_offset)
        new: Rows = {
            key: checkpoint.encode(SketchRow(sketch=sketch.astype("<u8").tobytes()))
            for key, sketch in sketches.items()
            if key not in self._stored
        }
        if self._last_offset >= 0 and own not in self._stored:
            new[own] = checkpoint.encode(stored_judge.dump(self._judge, self.ruling, self._start))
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

    def _load(self, row: Fields, offset: int, rows: Mapping[bytes, Any], origin: Origin) -> None:
        def sketch_at(last_offset: int) -> Words:
            return np.frombuffer(rows[self._key(origin, last_offset, "sketch")]["sketch"], "<u8")

        self._judge, self.ruling = stored_judge.load(row, self._judge.counts.factor, sketch_at)
        self._start, self._last_offset = row["start"], offset

    def _sketches(self, origin: Origin) -> dict[bytes, Words]:
        windows = (past.window for past in self._judge.counts.kept)
        return {self._key(origin, w.last_offset, "sketch"): np.asarray(w.sketch) for w in windows}

    def _key(self, origin: Origin, *name: object) -> bytes:
        """Offsets mean something else in another era, and so do windows of another size."""
        return checkpoint.judge_key(origin.partition.partition, f"{self._size}{origin.era}", *name)

    def _offset_of(self, key: bytes, origin: Origin) -> int:
        """The last of the window that a row is named after. It is −1 in a row that is not ours."""
        ours = self._key(origin, "")
        return int(key.removeprefix(ours).partition(b"/")[0]) if key.startswith(ours) else -1
