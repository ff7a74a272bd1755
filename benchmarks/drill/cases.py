"""A stream, a daemon, a change and a moment make a case."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from benchmarks.drill.changes import HARMLESS, INCIDENTS, Change, Facts
from benchmarks.drill.daemons import DAEMONS
from streamest.estimators.judge import FEWEST_WINDOWS, USUAL_WINDOWS
from streamest.estimators.sample import different
from streamest.estimators.verdict import FEWEST_RECORDS

DEADLINE = 3  # windows, with the one in which an incident starts
_HARMLESS_WINDOWS = USUAL_WINDOWS + 4  # until the usual has turned over


@dataclass(frozen=True)
class Case:
    change: str
    moment: float  # in windows
    is_quiet: bool  # there were too few records to judge
    left_out: bool = False
    paged: str | None = None  # the kind


@dataclass
class Outcome:
    """Of one daemon on one stream."""

    stream: str
    kind: str
    daemon: str
    windows: int
    judged: int = 0
    pages: list[tuple[int, str]] = field(default_factory=list)  # on the healthy stream
    cases: list[Case] = field(default_factory=list)


def drill(stream, daemon_name, seed):
    outcome = Outcome(stream.name, stream.kind, daemon_name, stream.windows)
    daemon, moments, change = DAEMONS[daemon_name](seed), _moments(stream, seed), None
    keys = _count(stream, range(stream.windows), most=2_000_000)[0]
    for number in range(stream.windows):
        for moment in (each for each in moments if int(each) == number):
            outcome.cases += _cases(stream, daemon, moment, keys, seed, was_paging=bool(change))
        ruling = daemon.feed(stream.window(number))
        outcome.judged += ruling.verdict is not None
        if ruling.change and not change:
            outcome.pages.append((number, ruling.change.kind))
        change = ruling.change
    return outcome


def _moments(stream, seed):
    """Random ones, until the stream has its number of them with enough traffic."""
    draw, moments = np.random.default_rng([seed, *stream.name.encode()]), []
    while sum(not _is_quiet(stream, int(each)) for each in moments) < stream.moments:
        moments.append(draw.uniform(USUAL_WINDOWS, stream.windows - 2 * _HARMLESS_WINDOWS))
        if len(moments) == 20 * stream.moments:
            break
    return moments


def _is_quiet(stream, number):
    def enough(numbers):
        return sum(len(stream.window(each)) >= FEWEST_RECORDS for each in numbers)

    before, after = range(number - USUAL_WINDOWS, number), range(number, number + DEADLINE)
    return enough(before) < FEWEST_WINDOWS or enough(after) < DEADLINE


def _count(stream, numbers, most=math.inf):
    """The keys and the records of these windows."""
    parts = []
    for number in numbers:
        parts.append(stream.window(number))
        if sum(map(len, parts)) >= most:
            break
    keys = np.concatenate(parts)
    return len(different(keys)), len(keys)


def _cases(stream, daemon, moment, keys, seed, was_paging):
    hour, is_quiet = range(int(moment) - USUAL_WINDOWS, int(moment)), _is_quiet(stream, int(moment))
    in_hour, records = _count(stream, hour)
    in_window = int(np.median([_count(stream, [number])[0] for number in hour]))
    facts = Facts(keys, in_window, in_hour / max(1, records))
    for change in INCIDENTS + HARMLESS:
        if change.left_out(facts):
            yield Case(change.name, moment, is_quiet, left_out=True)
            continue
        its, draw, paged = copy.deepcopy(daemon), np.random.default_rng([seed, 2]), None
        is_paging = was_paging
        for window in changed(stream, change, moment, facts, draw):
            now = its.feed(window).change
            if now and not is_paging:
                paged = now.kind
                break
            is_paging = bool(now)
        yield Case(change.name, moment, is_quiet, paged=paged)


def changed(stream, change: Change, moment, facts, draw, windows=None):
    """The windows from the one in which the change starts."""
    first = int(moment)
    for number in range(
        first, first + (windows or (DEADLINE if change.kinds else _HARMLESS_WINDOWS))
    ):
        start, stop = (moment + change.speed * max(0, at - moment) for at in (number, number + 1))
        altered = change.apply(_between(stream, start, stop), facts, draw)
        yield np.concatenate([_between(stream, number, max(number, moment)), altered])


def _between(stream, start, stop):
    """The records between two moments."""
    parts = [np.empty(0, np.int64)]
    for number in range(int(start), math.ceil(stop)):
        keys = stream.window(number)
        ends = (round(len(keys) * max(0, each - number)) for each in (start, stop))
        parts.append(keys[slice(*ends)])
    return np.concatenate(parts)
