"""Keeping the memory bounded for records that compress very well, or that have huge keys.

librdkafka decompresses a whole response at once, and a megabyte of zstd can hold gigabytes. So a
topic's first fetch is a short one, and what it grows to sets the size of the later ones. Records
further on may be of another kind, so short fetches also scout ahead before the first longer one. A
stretch between the scouted places that compresses far better can still take more, for one fetch.
"""

from collections.abc import Mapping, Sequence

from streamest.kafka.fetch.requests import LONG_FETCH, SHORT_FETCH, SIZES, FetchRequest
from streamest.records import Partition, Record
from streamest.sketches.chunks import OffsetRange, offsets_in

_MOST_BYTES = 32_000_000  # that one response may grow to
_TINY_FETCH = 1024
_FEW_RECORDS = 2000  # They fit in memory even at 100 kB each.
_SCOUTED = 0.9, 0.5  # of the way to the end of the log
_LONG_KEY = 1000  # bytes. librdkafka's limit on what it reads ahead leaves out the keys.


class Unpacking:
    def __init__(self) -> None:
        self._growth: float | None = None  # bytes in memory for each one that is fetched
        self._has_long_keys = False
        self._growth_ahead = 1.0  # the most that the latest scouts have met
        self._places: Sequence[float] = _SCOUTED

    def note(self, unpacked: float, fetched: float) -> None:
        self._growth = max(1, unpacked / max(1, fetched), (self._growth or 0) / 2)

    def note_scouts(self, growth: float) -> None:
        """Once a topic has proved ordinary, the scout near its end is enough to show a change."""
        self._growth_ahead = growth
        self._places = _SCOUTED[:1] if growth * LONG_FETCH <= _MOST_BYTES else _SCOUTED

    def note_keys(self, records: Sequence[Record]) -> None:
        self._has_long_keys |= any(len(record.key() or b"") > _LONG_KEY for record in records[:1])

    def scouts(
        self, requests: Sequence[FetchRequest], ends: Mapping[Partition, int], density: float
    ) -> list[FetchRequest]:
        """The fetches to make before these, in the two partitions that have the most to come.

        The `density` is the records for each offset so far, which compaction makes few.
        """
        starts = dict(request.offset_range for request in requests)
        ahead = {p: range(offsets.start, ends[p]) for p, offsets in starts.items()}
        if density * offsets_in(ahead) <= _FEW_RECORDS:
            return []
        longest = sorted(ahead, key=lambda partition: -len(ahead[partition]))
        return [
            FetchRequest(OffsetRange(p, ahead[p][int(part * len(ahead[p])) :][:1]), SHORT_FETCH)
            for p, part in zip(2 * longest, self._places, strict=False)
        ]

    def limit(self, requests: Sequence[FetchRequest]) -> Sequence[FetchRequest]:
        """As many of these as are safe, each at a size that is safe."""
        if self._growth is None:
            return [requests[0]._replace(size=SHORT_FETCH)]
        most = _MOST_BYTES / max(self._growth, self._growth_ahead)
        if most >= LONG_FETCH:  # which no response passes
            if self._has_long_keys:
                return [request._replace(size=request.size or LONG_FETCH) for request in requests]
            return requests
        size = max((size for size in SIZES if size <= most), default=_TINY_FETCH)
        safe = [request._replace(size=min(size, request.size or size)) for request in requests]
        return safe[: max(1, int(most // max(request.size or size for request in safe)))]
