"""A stream, a daemon, a change and a moment make a case."""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np

from streamest.arrays import different
from streamest.judge.change import FEWEST_WINDOWS
from streamest.judge.counts import USUAL_WINDOWS
from streamest.judge.window import FEWEST_RECORDS
from tests.support.arrays import NULL, as_longs
from tests.support.drill.changes import HARMLESS, INCIDENTS, Change, Facts
from tests.support.drill.daemons import DAEMONS, kinds
from tests.support.drill.releases import DEFAULTS, SPELLINGS, STUCK

_HARMLESS_WINDOWS = USUAL_WINDOWS + 4  # until the usual has turned over
_WITH_RELEASES = "spelt", "flights", "ids"


@dataclass(frozen=True)
class Case:
    change: str
    moment: float  # in windows
    is_quiet: bool  # there were too few records to judge
    left_out: bool = False
    found: frozenset[str] = frozenset()  # the kinds that began
    paged: bool = False


@dataclass
class Outcome:
    """Of one daemon on one stream."""

    stream: str
    kind: str
    daemon: str
    windows: int
    judged: int = 0
    pages: list[tuple[int, str]] = field(default_factory=list)  # on the healthy stream
    warnings: list[tuple[int, str]] = field(default_factory=list)  # changes that do not page
    cases: list[Case] = field(default_factory=list)


def drill(stream, daemon_name, seed):
    outcome = Outcome(stream.name, stream.kind, daemon_name, stream.windows)
    daemon = DAEMONS[daemon_name](seed, stream.vocabulary or as_longs)
    moments = _moments(stream, seed)
    keys = _count(stream, range(stream.windows), most=2_000_000)[0] if moments else 0
    changing = paging = set()
    for number in range(stream.windows):
        for moment in (each for each in moments if int(each) == number):
            outcome.cases += _cases(stream, daemon, moment, keys, seed, (changing, paging))
        rulings = daemon.feed(stream.window(number))
        outcome.judged += any(each.verdict for each in rulings)
        now_changing, now_paging = kinds(rulings), daemon.paging(rulings)
        if new := now_paging - paging:
            outcome.pages.append((number, " and ".join(sorted(new))))
        elif new := now_changing - changing:
            outcome.warnings.append((number, " and ".join(sorted(new))))
        changing, paging = now_changing, now_paging
    return outcome


def _moments(stream, seed):
    """Random ones, until the stream has its number of them with enough traffic."""
    draw, moments = np.random.default_rng([seed, *stream.name.encode()]), []
    while sum(not _is_quiet(stream, int(each)) for each in moments) < stream.moments:
        moments.append(draw.uniform(USUAL_WINDOWS, stream.windows - 2 * _HARMLESS_WINDOWS))
        if len(moments) == 20 * stream.moments:
            break
    return moments


def _is_quiet(stream, number, deadline=3):
    def enough(numbers):
        return sum(len(stream.window(each)) >= FEWEST_RECORDS for each in numbers)

    before, after = range(number - USUAL_WINDOWS, number), range(number, number + deadline)
    return enough(before) < FEWEST_WINDOWS or enough(after) < deadline


def _count(stream, numbers, most=math.inf):
    """The keys and the records of these windows."""
    parts = []
    for number in numbers:
        parts.append(stream.window(number))
        if sum(map(len, parts)) >= most:
            break
    keys = np.concatenate(parts)
    return len(different(keys)), len(keys)


def _facts(stream, moment, keys):
    hour = range(int(moment) - USUAL_WINDOWS, int(moment))
    in_hour, records = _count(stream, hour)
    in_window = int(np.median([_count(stream, [number])[0] for number in hour]))
    facts = keys, in_window, in_hour / max(1, records)
    if not stream.vocabulary:
        return Facts(*facts)
    some = different(np.concatenate([stream.window(number) for number in hour]))
    words = stream.vocabulary(some[some != NULL])
    return Facts(*facts, stream.vocabulary, words, int(np.median([*map(len, words)] or [1])))


def _cases(stream, daemon, moment, keys, seed, before):
    facts, changes = _facts(stream, moment, keys), INCIDENTS + HARMLESS
    if stream.kind in _WITH_RELEASES:
        changes += [*SPELLINGS.values(), *STUCK, *DEFAULTS.values()]
    quiet = {n: _is_quiet(stream, int(moment), n) for n in {c.deadline for c in changes}}
    for change in changes:
        case = Case(change.name, moment, quiet[change.deadline], change.left_out(facts))
        if not case.left_out:
            windows = changed(stream, change, moment, facts, np.random.default_rng([seed, 2]))
            case = _tried(case, change, copy.deepcopy(daemon), windows, *before)
        yield case


def _tried(case, change, daemon, windows, changing, paging):
    """Only what begins counts, and not what the healthy stream already had under way."""
    for window in windows:
        rulings = daemon.feed(window)
        now_changing, now_paging = kinds(rulings), daemon.paging(rulings)
        case = replace(case, found=case.found | now_changing - changing)
        if now_paging - paging:
            case = replace(case, paged=True)
        if case.paged and (not change.kinds or case.found & {*change.kinds}):
            break
        changing, paging = now_changing, now_paging
    return case


def changed(stream, change: Change, moment, facts, draw, windows=None):
    """The windows from the one in which the change starts."""
    first = int(moment)
    windows = windows or (change.deadline if change.kinds else _HARMLESS_WINDOWS)
    for number in range(first, first + windows):
        start, stop = (moment + change.speed * max(0, at - moment) for at in (number, number + 1))
        keys = _between(stream, start, stop)
        altered = change.apply(keys, facts, draw)
        if change.reach:
            ages = np.linspace(start, stop, len(keys), endpoint=False) - moment
            altered = np.where(draw.random(len(keys)) < change.reach(ages), altered, keys)
        yield np.concatenate([_between(stream, number, max(number, moment)), altered])


def _between(stream, start, stop):
    """The records between two moments."""
    parts = [np.empty(0, np.int64)]
    for number in range(int(start), math.ceil(stop)):
        keys = stream.window(number)
        ends = (round(len(keys) * max(0, each - number)) for each in (start, stop))
        parts.append(keys[slice(*ends)])
    return np.concatenate(parts)
