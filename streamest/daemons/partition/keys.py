"""`--per key`: a bounded number of splitters in one partition, each in a row of its own.

The rows of a checkpoint are not written atomically. So the partition's row lists the keys that
had a place at its offset, and the last record of each. A key's row that is ahead of that list
skips the records it already has. One that is behind it, or gone, reads them again.
"""

from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from streamest.arrays import Words
from streamest.daemons.partition import checkpoint
from streamest.daemons.partition.checkpoint import Rows
from streamest.daemons.partition.events import EstimateEvent, Origin
from streamest.daemons.partition.series import Series
from streamest.daemons.partition.settings import Settings
from streamest.daemons.partition.stored import DIGEST_BYTES, KEY_ENTRY_BYTES, KeyEntry, KeyRow
from streamest.nhat import BlockSplitter
from streamest.records import Record
from streamest.symbols import Skip, digest
from streamest.symbols.readings import name_of

IDLE_OFFSETS = 1_000_000  # frees a place where timestamps are missing or wrong
_USUAL_ROW_BYTES = 400  # of a key, without its digests
_MOST_MISTIMED = 64  # keys to look past for an idle one, which bounds the cost of a record


@dataclass(slots=True)
class _Place:
    series: Series[BlockSplitter]
    since: int  # the offset at which the key got this place
    seen: int  # the offset of its last record
    time: int  # and that record's timestamp
    fed: int = -1  # the offset of the last record in `series`
    saved: int | None = None  # what `fed` is in the stored row


class Keys:
    def __init__(self, settings: Settings, partition: int) -> None:
        self._settings = settings
        self._partition = partition
        self._places: OrderedDict[int, _Place] = OrderedDict()  # least recently seen first
        self._stored: set[bytes] = set()

    def feed(
        self,
        digests: Words,
        records: Sequence[Record],
        times: Sequence[int],
        origin: Origin,
        skipped: Counter[Skip],
        *,
        again: bool = False,
    ) -> list[EstimateEvent]:
        """With `again`, the list already covers these records, and only late rows take them."""
        places, events = self._places, []
        for symbol, record, time in zip(digests.tolist(), records, times, strict=True):
            key = record.key()
            if key is None:
                skipped[Skip.NO_KEY] += 1
                continue
            name, offset = digest(key), record.offset()
            place = places.get(name)
            if not again:
                if place is not None:
                    place.seen, place.time = offset, time
                    places.move_to_end(name)
                elif self._make_room(offset, time):
                    place = places[name] = self._new_place(offset, offset, time)
                else:
                    skipped[Skip.MAX_KEYS] += 1
            if place is None or offset <= place.fed:
                continue
            place.fed = offset
            series = place.series
            if series.first_offset is None:
                series.first_offset, series.key = offset, name_of(key)
            if estimate := series.splitter.add(symbol):
                events.append(series.finish(estimate, record, origin))
        return events

    def active(self) -> list[Series[BlockSplitter]]:
        """The keys that are not idle, oldest place first."""
        if not self._places:
            return []
        newest = next(reversed(self._places.values()))
        places = [p for p in self._places.values() if not self._idle(p, newest.seen, newest.time)]
        return [place.series for place in sorted(places, key=lambda place: place.since)]

    def first_unread(self, offset: int) -> int:
        """Where to read from, so that every key gets the records that its row lacks."""
        return min((p.fed + 1 for p in self._places.values() if p.fed < p.seen), default=offset)

    def skip_to(self, offset: int) -> None:
        """The records before `offset` are gone."""
        for place in self._places.values():
            if place.fed < offset:
                place.series.drop_block()
                place.fed, place.saved = offset - 1, None

    def stored_bytes(self) -> int:
        """About how much `dump` would give now."""
        changed = [p.series.splitter.held for p in self._places.values() if p.saved != p.fed]
        rows = _USUAL_ROW_BYTES * len(changed) + DIGEST_BYTES * sum(changed)
        return rows + KEY_ENTRY_BYTES * len(self._places)

    def dump(self) -> tuple[list[KeyEntry], Rows, Rows]:
        """The list, the rows to write before it, and the rows to delete after it."""
        listed, current = [], set()
        changed: Rows = {}
        for name, place in self._places.items():
            series = place.series
            resume = place.fed + 1 if series.first_offset is None else series.first_offset
            listed.append(KeyEntry(name, place.since, place.seen, place.time, resume))
            current.add(row := self._row_key(name, place))
            if place.saved != place.fed:
                changed[row] = checkpoint.encode(KeyRow(fed=place.fed, series=series.dump()))
                place.saved = place.fed
        freed: Rows = dict.fromkeys(sorted(self._stored - current))
        self._stored = current
        return listed, changed, freed

    def load(self, listed: Sequence[Sequence[int]], rows: Mapping[bytes, KeyRow | None]) -> int:
        """Restore from the list and the keys' rows. Returns how many were corrupt (None)."""
        corrupt = 0
        self._stored = set(rows)
        for entry in map(KeyEntry._make, listed):
            # Without a row, the open measurement is read again from its first record.
            place = self._places[entry.name] = self._new_place(entry.since, entry.seen, entry.time)
            place.fed = entry.resume - 1
            row = self._row_key(entry.name, place)
            if state := rows.get(row):
                place.series.load(state["series"])
                place.fed = place.saved = state["fed"]
            elif row in rows:
                corrupt += 1
                place.fed = entry.seen
        return corrupt

    def _new_place(self, since: int, seen: int, time: int) -> _Place:
        return _Place(Series(BlockSplitter, self._settings), since, seen, time)

    def _make_room(self, offset: int, time: int) -> bool:
        places = self._places
        while len(places) >= self._settings.max_keys:
            if (name := self._first_idle(offset, time)) is None:
                return False
            del places[name]
        return True

    def _first_idle(self, offset: int, time: int) -> int | None:
        """A key whose time is missing or in the future must not shield the idle ones behind it."""
        for name, place in islice(self._places.items(), _MOST_MISTIMED):
            if self._idle(place, offset, time):
                return name
            if time < 0 or 0 <= place.time <= time + 1000 * self._settings.key_idle:
                break
        return None

    def _idle(self, place: _Place, offset: int, time: int) -> bool:
        """By the records' own clocks, so that a replay frees the same places."""
        quiet = place.time >= 0 and time - place.time >= 1000 * self._settings.key_idle
        return quiet or offset - place.seen >= IDLE_OFFSETS

    def _row_key(self, name: int, place: _Place) -> bytes:
        # With `since`, a key that loses its place and returns cannot overwrite its earlier row.
        return checkpoint.row_key(self._partition, f"{name:016x}", place.since)
