"""What the log can tell a judge of the time before this process followed the topic.

A start takes a `Glance` at 9 windows, spread over the last 65. If they and the present are alike,
they become the usual. If not, or before a young process pages, `replay` judges the log's last week
as a process that had run all along would have: the last 32 windows one by one, and the older ones
at a few places, with more wherever it finds something.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

from streamest.daemons.watch.cuts import Cuts
from streamest.daemons.watch.round import Round
from streamest.daemons.watch.typical import unlike, with_typical_shares
from streamest.judge.change import ACCEPTED_AFTER, DAY, FEWEST_WINDOWS, WEEK
from streamest.judge.judge import Judge, Ruling
from streamest.judge.window import FEWEST_RECORDS, Window
from streamest.sketches.chunks import Ranges, offsets_in

_GLANCED = FEWEST_WINDOWS + 1  # windows: a usual, and one to judge
_GLANCE = 65  # windows back, so that most of that usual is older than any change under way
_OLDER = 5  # of those windows are from before the last 24
_IN_A_ROUND = 4  # windows at least, so that two rounds bring all that the judge needs
_SMALLEST = 150  # records in a window
# Of the present's records for each offset. Below it, compaction has been at work, or else the
# transactions were far smaller.
_THINNED = 0.9
_MARGIN = 1.5  # times what the present has cost, for a plan to read a window in the same way

_RECENT = ACCEPTED_AFTER + FEWEST_WINDOWS
_EARLY_OR_LATE = 3, 6, 12  # windows, by which a job may have missed its time
_SPARE, _MOST_READS = 40, 400  # windows that a replay keeps bytes for, and that it may read


class NewWindow(NamedTuple):
    """A window on its way to the judge."""

    ranges: Ranges
    window: Window
    elapsed: int  # rounds since the window before


class _Reader:
    """Reads earlier windows of the size of this one, but never too small to be judged."""

    def __init__(self, ranges: Ranges, density: float, rounds: int = 1) -> None:
        self._density = max(0.1, density)  # records for each offset
        self.size = max(offsets_in(ranges), _SMALLEST / self._density)
        self.pace = round(rounds * self.size / offsets_in(ranges))  # rounds that each stands for

    async def read(self, round_: Round, ranges: Ranges, share: float) -> Window | None:
        """None if that share of the round's bytes is too little, or compaction has thinned it."""
        findings, window = await round_.window(ranges, share)
        is_spoilt = findings.partial or findings.density < _THINNED * self._density
        return None if is_spoilt else replace(window, length=self.pace)


class Glance:
    def __init__(self, first: Ranges, density: float) -> None:
        """`first` has the first new offsets, and `density` their records for each offset."""
        self._first, self._reader = first, _Reader(first, density)
        self._cuts: Cuts | None = None
        self._unread: list[int] = []  # ages, the newest first
        self._windows: dict[int, NewWindow] = {}
        self._rounds = 0

    @property
    def is_read(self) -> bool:
        return self._rounds >= 2 or (self._cuts is not None and not self._unread)

    @property
    def windows(self) -> list[NewWindow]:
        """The oldest first."""
        return [self._windows[age] for age in sorted(self._windows, reverse=True)]

    @property
    def has_gaps(self) -> bool:
        return max(self._windows, default=0) > len(self._windows)

    def teach(self, judge: Judge, present: Sequence[NewWindow]) -> bool:
        """Give the judge all but the newest window. Returns whether a replay is called for.

        Odd windows stay out of its usual, in case the replay fails for lack of bytes.
        """
        windows = [new_window.window for new_window in (*self.windows, *present)]
        earlier, factor = windows[: max(0, len(self._windows) - 1)], judge.counts.factor
        keyed = {at: old for at, old in enumerate(earlier) if old.symbols >= FEWEST_RECORDS}
        is_doubtful = False
        if self.has_gaps and keyed:
            typical = dict(zip(keyed, with_typical_shares([*keyed.values()]), strict=True))
            older = sorted([*typical.values()][:_OLDER], key=lambda old: old.distinct)
            odd = unlike(older[len(older) // 2], windows, factor)
            is_doubtful = bool(odd or unlike(windows[0], windows, factor))
            usual = cycle([window for at, window in typical.items() if at not in odd] or older)
            lasting = (e for at, e in enumerate(earlier) if odd >= {*range(at, len(earlier) + 1)})
            earlier = [*islice(usual, len(earlier)), *lasting]
        for window in earlier:
            judge.feed(window, self._reader.pace)
        return is_doubtful

    def end(self) -> None:
        """The judge has had the windows. Any that are unread are given up."""
        self._windows, self._rounds = {}, 2

    async def read(self, round_: Round, present_bytes: float) -> None:
        """What an error or --max-bytes leaves unread gets one more round.

        What --max-total-bytes leaves unread gets as many as it takes. Each window then gets what
        the present has cost, since a few whole ones are of use, and many small parts are not.
        """
        cuts, unread, dearest = self._cuts or await self._cut(round_), self._unread, 0.0
        self._rounds += not round_.is_capped
        for done in range(2 * _GLANCED):
            left, share = round_.left, 1 / max(1, _IN_A_ROUND - done)
            if round_.is_capped:
                share = min(1, max(share, _MARGIN * present_bytes / max(1, left)))
            is_short = (
                left <= dearest if round_.is_capped else done >= _IN_A_ROUND and left < 2 * dearest
            )
            if not unread or is_short:
                return
            ranges = await cuts.window(round_, age := unread[0])
            if window := await self._reader.read(round_, ranges, share):
                self._windows[unread.pop(0)] = NewWindow(ranges, window, self._reader.pace)
            elif round_.is_capped and round_.left < (1 - share / 2) * left:
                return
            else:  # The log is of no use from there back, so newer windows stand in.
                newer = (younger for younger in range(1, age) if younger not in self._windows)
                unread[:] = [*newer][: _GLANCED - len(self._windows)]
            dearest = max(dearest, left - round_.left)

    async def _cut(self, round_: Round) -> Cuts:
        cuts = Cuts(round_.log.held, self._first, self._reader.size)
        if len(self._first) > 1:
            await cuts.use_times(round_)
        self._cuts, self._unread = cuts, _spread(await cuts.depth(round_, _GLANCE), _GLANCED)
        return cuts


def _spread(oldest: int, count: int) -> list[int]:
    """Up to so many ages, evenly apart from 1 on."""
    ages = {1 + round((oldest - 1) * step / (count - 1)) for step in range(count)}
    return sorted(ages) if oldest > 0 else []


class Replay(NamedTuple):
    judge: Judge
    rulings: Sequence[Ruling]  # on every window that it had, the present ones last
    is_small_sample: bool  # Some samples were so small that it can have missed a mild change.


async def replay(
    round_: Round, latest: Sequence[NewWindow], factor: float, known: int
) -> Replay | None:
    """None if the log goes back no further than the `known` rounds that we have watched."""
    ranges, newest, _ = latest[-1]
    reader = _Reader(ranges, newest.records / offsets_in(ranges), newest.length)
    cuts = Cuts(round_.log.held, latest[0].ranges, reader.size)
    before = sum(new.start - round_.log.held[p].start for p, new in latest[0].ranges.items())
    if before / reader.size * reader.pace < known + FEWEST_WINDOWS:
        return None
    await cuts.use_times(round_)
    unread = await _ages_to_read(round_, cuts, reader.pace)
    windows: dict[int, Window | None] = {}
    judge, rulings, last = Judge(factor), [Ruling()], max(unread, default=0) + 1
    while unread and round_.left > 0:
        age, may_add = unread[-1], len(windows) + len(unread) < _MOST_READS
        if age not in windows:
            share = 1 / (len(unread) + _SPARE * (age > _RECENT))
            windows[age] = await reader.read(round_, await cuts.window(round_, age), share)
        if not (window := windows[age]):
            last = unread.pop()
            continue
        # Quiet stretches count for little, so that small windows do not make a day seem a week.
        passed = last - age - 1 if rulings[-1].accepted else min(last - age - 1, ACCEPTED_AFTER)
        trial = copy.deepcopy(judge) if passed else judge
        ruling = trial.feed(window, reader.pace, passed)
        if passed and may_add and not trial.is_settled:
            unread.append((last + age) // 2)  # It began somewhere in between.
            continue
        judge, last = trial, unread.pop()
        rulings.append(ruling)
        if may_add and not judge.is_settled and unread and unread[-1] < last - 1:
            unread.append(last - 1)
    rulings += [judge.feed(new_window.window, new_window.elapsed) for new_window in latest]
    is_small_sample = any(
        not old or old.is_small_sample for age, old in windows.items() if age <= _RECENT
    )
    return Replay(judge, rulings, is_small_sample) if not unread else None


async def _ages_to_read(round_: Round, cuts: Cuts, pace: int) -> list[int]:
    """The newest first."""
    day, days = max(1, DAY // pace), range(1, WEEK // DAY + 1)
    same_hours = [await cuts.days_ago(round_, ago) or ago * day for ago in days]
    depth = await cuts.depth(round_, max(same_hours[-1], WEEK // pace) + _RECENT)
    ages = {*range(1, _RECENT + 1), *_spread(min(depth, _GLANCE), _GLANCED), *same_hours}
    ages |= {at + by * way for at in same_hours[:2] for by in _EARLY_OR_LATE for way in (-1, 1)}
    ages |= {*_spread(min(depth, same_hours[0]), 12), *_spread(depth, 14)}
    ages |= {depth - step for step in range(FEWEST_WINDOWS)}  # These give the first usual.
    return sorted(age for age in ages if 1 <= age <= depth)
