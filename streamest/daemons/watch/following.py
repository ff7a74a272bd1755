"""What `watch` knows of one topic from round to round.

The judge gets windows that follow one another with no overlap. So a slow topic's offsets gather
over several rounds, until there are enough to judge.

A round has two steps. `read` takes the present, and once that is done for every topic, `read_past`
takes what the judge needs of the time before.
"""

import logging
import math
import random
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from streamest.daemons.watch import past
from streamest.daemons.watch.past import Glance, NewWindow, Replay
from streamest.daemons.watch.round import Round
from streamest.judge.change import FEWEST_WINDOWS, IN_A_ROW, WEEK, Change
from streamest.judge.judge import Judge, Ruling
from streamest.judge.window import Window, is_enough
from streamest.judge.words import after_replay, log_line
from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.records import Partition
from streamest.sampling import total
from streamest.sampling.findings import Findings
from streamest.sketches.chunks import Ranges, offsets_in, overlap

FIRST_OFFSETS = 100_000  # the newest of a topic, for a round that has none before it
FEWEST_OFFSETS = 1000  # a slower topic's window reaches back
MOST_ROUNDS = 12

logger = logging.getLogger(__name__)

_PRESENT_SHARE = 1 / 3  # of --max-bytes, in a round that also reads the past


class Offsets:
    """Where a topic's partitions ended in the last few rounds."""

    def __init__(self) -> None:
        self.held: Ranges = {}  # by the log
        self.new: Ranges = {}  # since the round before
        self.lost = 0  # offsets that came since then, and have been deleted already
        self.window: Ranges = {}  # that the gauges describe
        self.is_first = True  # there was no round before, so `new` is only a guess
        self._id: str | None = None
        self._ends: deque[Mapping[Partition, int]] = deque(maxlen=MOST_ROUNDS + 1)

    def advance(self, topic_id: str | None, held: Ranges) -> None:
        ends = {partition: offsets.stop for partition, offsets in held.items()}
        shrank = self._ends and any(ends.get(p, -1) < end for p, end in self._ends[-1].items())
        if shrank or topic_id != self._id:  # made again, or truncated
            self._ends.clear()
        self.is_first = not self._ends
        if self.is_first:
            self._ends.append({p: new.start for p, new in _newest(held, FIRST_OFFSETS).items()})
        self._id = topic_id

        def since(starts: Mapping[Partition, int]) -> Ranges:
            return {p: overlap(range(starts.get(p, 0), ends[p]), held[p]) for p in held}

        ranges = new = since(self._ends[-1])
        for earlier in list(self._ends)[-2 : -MOST_ROUNDS - 1 : -1]:
            if not offsets_in(new) or (lacking := FEWEST_OFFSETS - offsets_in(ranges)) <= 0:
                break
            before = {p: range(old.start, ranges[p].start) for p, old in since(earlier).items()}
            more = _newest(before, lacking)
            ranges = {p: range(now.start - len(more[p]), now.stop) for p, now in ranges.items()}
        self.lost = sum(max(0, log.start - self._ends[-1].get(p, 0)) for p, log in held.items())
        self._ends.append(ends)
        self.held, self.new, self.window = held, new, ranges


def _newest(ranges: Ranges, most: int) -> Ranges:
    """The same share of each range, from its end."""
    total = max(offsets_in(ranges), most)
    return {p: span[len(span) * (total - most) // total :] for p, span in ranges.items()}


class Present(NamedTuple):
    """What a round has found, for the gauges."""

    findings: Findings
    new: int  # offsets since the round before that the log still had
    lost: int  # and those that were deleted before they could be read
    is_capped: bool  # --max-total-bytes made the sample smaller


class Follower:
    _judge: Judge
    _ruling: Ruling
    _glance: Glance | None  # None until there are new offsets, which show how large a window is
    _waiting: deque[NewWindow]  # New windows wait here until the glance is read.
    _latest: deque[NewWindow]  # that were judged. They follow one another, and end at the present.
    _doubt: Literal["start", "page"] | None  # why the log must be replayed
    _is_held: bool  # A page waits for that replay, but only until the end of its round.
    _gathered: Ranges  # new offsets that are still too few to judge
    _gathering: int  # the rounds that those took
    _rounds: int  # since the last window
    _watched: int  # rounds, since we began to follow the topic
    _has_keys: bool  # among the last round's new records

    def __init__(self, max_bytes: int, factor: float, chance: random.Random | None = None):
        self.offsets = Offsets()
        self._max_bytes, self._factor, self._chance = max_bytes, factor, chance or random.Random()
        self._spent = 0.0  # on this round's present
        self._forget()

    @property
    def ruling(self) -> Ruling:
        """On the last window, unless the next one is overdue."""
        if self._judge.is_overdue(self._rounds):
            return self._ruling.lapsed()
        is_unsettled = self._is_held or self._doubt == "start"
        return replace(self._ruling, pages={}) if is_unsettled else self._ruling

    @property
    def unjudged(self) -> str | None:
        """Why the last round's records got no verdict, if they had keys."""
        if not self._has_keys or self.ruling.verdict:
            return None
        return "deleted" if self.offsets.lost else self.ruling.rule

    @property
    def has_fallen_silent(self) -> bool:
        return self._glance is not None and not offsets_in(self.offsets.new)

    @property
    def needs_past(self) -> bool:
        return bool(self._doubt or (self._glance and not self._glance.is_read))

    def advance(self, log: Log, *, ours: bool) -> None:
        """A round has begun."""
        self.offsets.advance(log.topic.id, log.held)
        self._rounds, self._watched, self._is_held = self._rounds + 1, self._watched + 1, False
        if self.offsets.is_first or not ours:
            self._forget()

    async def read(self, log: Log, allowance: float = math.inf) -> Present:
        offsets, gathered, self._gathered = self.offsets, self._gathered, {}
        if any(span.start < offsets.held[p].start for p, span in gathered.items()):
            gathered = {}
        self._gathering = self._gathering + 1 if offsets_in(gathered) else 1
        new = {p: range(gathered.get(p, span).start, span.stop) for p, span in offsets.new.items()}
        is_due = not offsets.is_first and offsets_in(new) > 0
        reads_past = self.needs_past if self._glance else is_due
        most = self._max_bytes * (_PRESENT_SHARE if reads_past else 1)
        round_ = Round(log, most, allowance, self._chance)
        if new == offsets.window:
            findings, window = await round_.window(new)
        else:
            findings, window = (await round_.read(offsets.window)).findings(), None
        if findings.partial:
            flag = total.FLAG if round_.is_capped else "--max-bytes"
            raise Unreadable(f"{flag} is too small for a sample of its batches", Trouble.TOO_LARGE)

        trimmed = sum(len(overlap(new[p], gap)) for p, gap in log.gaps.items())
        if lost := offsets.lost + trimmed:  # What is left is no fair part of what came.
            self._ruling = self._ruling.lapsed()
        elif is_due:
            self._glance = self._glance or Glance(new, findings.density)
            if not is_enough(offsets_in(new), offsets_in(new)):
                self._gathered = new
            else:
                self._note(new, *((findings, window) if window else await round_.window(new)))
        self._spent = round_.spent
        self._has_keys = bool(is_due and findings.counts.symbols)
        self._judge_waiting(log)
        is_capped = round_.is_capped and findings.limit == "max_bytes"
        return Present(findings, max(0, offsets_in(offsets.new) - trimmed), lost, is_capped)

    async def read_past(self, log: Log, allowance: float = math.inf) -> bool:
        """Returns whether the allowance has left some of the past unread."""
        if not (glance := self._glance):
            return False
        round_ = Round(log, self._max_bytes - self._spent, allowance, self._chance)
        if not glance.is_read:
            await glance.read(round_, self._spent)
            self._judge_waiting(log)
        if self._doubt and round_.spent <= round_.left:  # or else the next round has more bytes
            doubt, self._doubt, self._is_held = self._doubt, None, False
            known = self._watched if doubt == "page" else 0
            replay = await past.replay(round_, self._latest, self._factor, known)
            if replay and self._knows_better(replay, doubt):
                self._judge, self._ruling = replay.judge, replay.rulings[-1]
                logger.info("%s: %s", log.topic.name, after_replay(self._ruling))
        self._is_held = False
        return round_.is_capped and not glance.is_read

    def _knows_better(self, replay: Replay, doubt: str) -> bool:
        """A replay may take a finding back only if it had the power to see it."""
        theirs, ours = replay.rulings[-1], self._ruling
        ended = (news.change for ruling in replay.rulings[-IN_A_ROW:] for news in ruling.news)
        seen = *theirs.suspected, *theirs.changes, *theirs.accepted, *ended
        has_missed = _any_by_counts((*ours.suspected, *ours.changes)) and not _any_by_counts(seen)
        if not theirs.pages or (replay.is_small_sample and has_missed):
            return False
        if doubt == "start":
            return not replay.is_small_sample or any(ruling.news for ruling in replay.rulings)
        return any(pages and not theirs.pages.get(kind, True) for kind, pages in ours.pages.items())

    def _judge_waiting(self, log: Log) -> None:
        """A glance that has taken as many rounds as a usual would is given up."""
        glance = self._glance
        if not glance or not (glance.is_read or len(self._waiting) > FEWEST_WINDOWS + 1):
            return
        is_doubtful = glance.teach(self._judge, self._waiting)
        self._waiting.extendleft(glance.windows[-1:])
        begins_to_page = False
        while self._waiting:
            self._latest.append(new := self._waiting.popleft())
            self._ruling = self._judge.feed(new.window, new.elapsed)
            for news in self._ruling.news:
                logger.info("%s: %s", log.topic.name, log_line(news, self._ruling))
                begins_to_page |= news.state == "began" and not news.is_excused
        if is_doubtful or (glance.has_gaps and not self._judge.is_settled):
            self._doubt = "start"
        elif begins_to_page and not self._doubt and self._watched < WEEK:
            self._doubt, self._is_held = "page", True
        glance.end()

    def _note(self, new: Ranges, findings: Findings, window: Window) -> None:
        if findings.partial:
            return
        if not is_enough(window.records, window.symbols):
            self._gathered = new
            return
        window = replace(window, length=self._gathering)
        self._waiting.append(NewWindow(new, window, max(1, self._rounds)))
        self._rounds = 0

    def _forget(self) -> None:
        self._judge, self._ruling = Judge(self._factor), Ruling()
        self._glance, self._waiting, self._latest = None, deque(), deque(maxlen=IN_A_ROW)
        self._doubt, self._is_held, self._has_keys = None, False, False
        self._gathered, self._gathering, self._rounds, self._watched = {}, 0, 0, 0


def _any_by_counts(changes: Iterable[Change]) -> bool:
    """A small sample can hide a change of the count, but not one of a share."""
    return any(not change.evidence for change in changes)
