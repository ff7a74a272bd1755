"""Times when one partition got most of the records. The offsets show that, keys or none."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

from streamest.judge.change import IN_A_ROW
from streamest.judge.window import FEWEST_RECORDS
from streamest.questions.history.verdicts import JudgedWindow

_MOST = 0.5
_TIMES_THE_ODDS = 10  # of the usual share, which is high where there are few partitions


class Skew(NamedTuple):
    start: int
    end: int
    partition: int
    share: float
    usual_share: float  # of the largest partition in a window


def skews_in(windows: Sequence[JudgedWindow]) -> Iterator[Skew]:
    """A sticky producer fills one partition at a time, so the same one must lead for a while."""
    busy = [window for window in windows if window.records >= FEWEST_RECORDS]
    if not busy:
        return
    usual = sorted(window.largest_share or 0 for window in busy)[len(busy) // 4]
    least = max(_MOST, _TIMES_THE_ODDS * usual / (1 - usual + _TIMES_THE_ODDS * usual))

    def leader(window: JudgedWindow) -> int | None:
        return window.largest_partition if (window.largest_share or 0) > least else None

    for partition, group in groupby(busy, leader):
        if partition is not None and len(led := list(group)) > IN_A_ROW:
            share = median(window.largest_share or 0 for window in led)
            yield Skew(led[0].start, led[-1].end, partition, share, usual)
