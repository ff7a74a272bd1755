"""What `watch` knows of one topic from round to round. It does no I/O and reads no clock.

The judge gets windows that follow one another with no overlap. So a slow topic's offsets gather
over several rounds, until there are enough to judge.

A process that has just got the topic has no usual. It cuts the offsets before its first window
into windows of the same size, and reads those too, within its ordinary budget for two rounds.
"""

import math
import random
from collections import deque
from collections.abc import Generator, Iterator, Mapping

from streamest.estimators.judge import USUAL_WINDOWS, Judge, Ruling
from streamest.estimators.verdict import FEWEST_RECORDS, Window
from streamest.kafka.cluster import Extent, Topic
from streamest.probe.budget import Budget
from streamest.probe.chunks import Fetched, overlap
from streamest.probe.findings import Findings, Ranges, offsets_in
from streamest.probe.judging import missed, window_of
from streamest.probe.plan import Plan
from streamest.probe.request import Request
from streamest.probe.watch.offsets import Offsets
from streamest.records import Partition

_PAST_IN_A_ROUND = 4  # at least, so that two rounds bring all that the judge needs
_PRESENT_SHARE = 1 / 3  # of the budget, in a round that also reads the past
_SMALLEST_PAST = 150  # records in a window
_THINNED = 0.9  # of the present's records for each offset: compaction has been at work


class Round:
    """The plans of one round share its budget, and what they have fetched."""

    def __init__(self, held: Ranges, request: Request, chance: random.Random | None) -> None:
        self.left = float(request.max_bytes or math.inf)
        self._fetched = Fetched({partition: each.stop for partition, each in held.items()})
        self._request, self._chance = request, chance

    def read(self, ranges: Ranges, share: float = 1) -> Generator[Plan, None, Findings]:
        budget = Budget(share * self.left)
        yield (plan := Plan(ranges, self._request, self._fetched, budget, self._chance))
        self.left -= budget.spent
        return plan.findings()


class Follower:
    _past: list[Ranges] | None  # still to be read, the newest first. None until it is cut.
    _density: float  # records for each offset, when the past was cut
    _waiting: deque[tuple[Window, int]]  # for the past, which the judge must get first
    _gathered: Ranges  # too few to judge
    _rounds: int  # since the last window
    _pace: int  # the rounds that it took

    def __init__(self, request: Request, factor: float, chance: random.Random | None = None):
        self.offsets = Offsets()
        self._request, self._factor, self._chance = request, factor, chance
        self._forget()

    @property
    def ruling(self) -> Ruling:
        """On the last window, unless the next one is overdue."""
        return self._ruling.lapsed() if self._rounds >= 2 * self._pace else self._ruling

    def advance(self, topic: Topic, extents: Mapping[Partition, Extent], *, ours: bool) -> None:
        """A round has begun."""
        self.offsets.advance(topic, extents)
        self._rounds += 1
        if self.offsets.is_first or not ours:
            self._forget()

    def plans(self) -> Iterator[Plan | Findings]:
        """A round's plans, each to be carried out before the next, and the gauges' findings."""
        offsets, gathered, self._gathered = self.offsets, self._gathered, {}
        starts = {p: gathered.get(p, each).start for p, each in offsets.new.items()}
        new = {p: overlap(range(starts[p], each.stop), each) for p, each in offsets.held.items()}
        is_due = not offsets.is_first and offsets_in(new) > 0
        is_rebuilding = is_due if self._past is None else bool(self._past)

        round_ = Round(offsets.held, self._request, self._chance)
        shown = yield from round_.read(offsets.window, _PRESENT_SHARE if is_rebuilding else 1)
        yield shown
        if is_due and offsets_in(new) < FEWEST_RECORDS:
            self._gathered = new
        elif is_due:
            found = shown if new == offsets.window else (yield from round_.read(new))
            self._note(new, found)
        if is_rebuilding:
            yield from self._read_past(round_, new, shown)
        while self._past == [] and self._waiting:
            self._ruling = self._judge.feed(*self._waiting.popleft())

    def _note(self, new: Ranges, found: Findings) -> None:
        window = window_of(found)
        if found.partial:
            return
        if max(window.symbols, window.records - window.symbols) < FEWEST_RECORDS:
            self._gathered = new
            return
        self._waiting.append((window, missed(self._rounds, self._pace)))
        self._pace, self._rounds = max(1, self._rounds), 0

    def _read_past(self, round_: Round, new: Ranges, shown: Findings) -> Iterator[Plan]:
        """What an error or the budget leaves unread gets one more round."""
        is_last_round = self._past is not None
        if self._past is None:
            self._density = max(0.1, shown.density)
            size = max(offsets_in(new), _SMALLEST_PAST / self._density)
            self._past = _windows_before(new, size, self.offsets.held)
            self._pace = max(self._pace, round(size / offsets_in(new)))
        past, dearest = self._past, 0.0
        if is_last_round:
            self._past = []
        for done, ranges in enumerate(past.copy()):
            if done >= _PAST_IN_A_ROUND and round_.left < 2 * dearest:
                return
            left = round_.left
            found = yield from round_.read(ranges, 1 / max(1, _PAST_IN_A_ROUND - done))
            if found.partial or found.density < _THINNED * self._density:
                break
            self._waiting.appendleft((window_of(found), 0))
            del past[0]
            dearest = max(dearest, left - round_.left)
        past.clear()

    def _forget(self) -> None:
        self._judge, self._ruling = Judge(self._factor), Ruling()
        self._past, self._density, self._waiting = None, 1, deque()
        self._gathered, self._rounds, self._pace = {}, 0, 1


def _windows_before(new: Ranges, size: float, held: Ranges) -> list[Ranges]:
    """Of `size` offsets, the newest first, and as many as the busy partitions still hold."""
    past = {p: range(each.start, new[p].start) for p, each in held.items()}
    if not offsets_in(past):
        return []
    # Retention by size cuts the busy partitions short, and their end offsets still show how busy
    # they are. The present only chooses between the two, since it may be a change.
    now = _shares(new)
    shares = min(
        map(_shares, (past, {p: range(each.stop) for p, each in past.items()})),
        key=lambda shares: sum(abs(shares[p] - now[p]) for p in now),
    )
    busy = (p for p in past if shares[p] >= 0.5 / len(past))
    windows = min(len(past[p]) / (size * shares[p]) for p in busy)

    def back(partition: Partition, steps: int) -> int:
        each = past[partition]
        return max(each.start, each.stop - round(size * shares[partition] * steps))

    return [
        {p: range(back(p, steps + 1), back(p, steps)) for p in past}
        for steps in range(min(USUAL_WINDOWS, int(round(windows, 6))))
    ]


def _shares(ranges: Ranges) -> dict[Partition, float]:
    total = offsets_in(ranges)
    return {partition: len(each) / total for partition, each in ranges.items()}
