"""The timestamps of a partition's records, in milliseconds whatever their producers wrote."""

from collections.abc import Sequence
from typing import NamedTuple

from streamest.records import Record
from streamest.timestamps import Unit, in_milliseconds, wrong_unit

_MENDED_AFTER = 300_000  # ms of record time without a timestamp in the wrong unit
_LOWEST, _HIGHEST = 10**10, 10**15  # no number between these is a date in a wrong unit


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
