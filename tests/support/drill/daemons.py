"""Both daemons without a broker: the product's own windows, plans and judge."""

import math
import random
from functools import partial

import numpy as np

from streamest.daemons.partition.changes import Changes
from streamest.daemons.partition.events import Origin
from streamest.daemons.partition.windows import Stretch, Windows
from streamest.daemons.watch.following import FEWEST_OFFSETS, Follower
from streamest.judge.judge import FACTOR
from streamest.judge.window import FEWEST_RECORDS
from streamest.records import Partition
from streamest.sampling.budget import MAX_BYTES
from tests.support.arrays import NULL, WINDOW_MS, ArrayTopic, as_longs, by_key, digests_of

CRITICAL = {"collapsed", "exploded", "missing", "reshaped", "hot"}  # as in the alerts

_HOUR = 12  # windows


class _Gauges:
    """As the alerts hold a judge's last word on each kind for an hour."""

    def __init__(self):
        self._time, self._last_paged = 0, {}

    def paging(self, ruling):
        self._time += 1
        self._last_paged |= {k: self._time if on else -math.inf for k, on in ruling.pages.items()}
        return {kind for kind, time in self._last_paged.items() if self._time - time < _HOUR}


class _Partition:
    def __init__(self, number, partitions, spell):
        self.windows, self.changes = Windows(WINDOW_MS), Changes(FACTOR, WINDOW_MS, partitions)
        self.events = []  # of the last window
        self.profile = None  # of that
        self.gauges = _Gauges()
        self._origin, self._spell, self._offset = Origin(Partition("t", number)), spell, 0

    def feed(self, keys, time):
        """The window is closed at once, where a worker would wait for the next record."""
        offsets = range(self._offset, self._offset + len(keys))
        keyed = keys[keys != NULL]
        at = offsets if len(keyed) == len(keys) else (np.flatnonzero(keys != NULL) + offsets.start)
        at = at if at is offsets else at.tolist()
        self.windows._add(Stretch(offsets, at, digests_of(keyed), self._spell(keyed)))
        self._offset, self.events, self.profile = offsets.stop, [], None
        if len(keys):
            closed = self.windows._close(time, self._origin)
            self.events = self.changes.feed(closed, self._origin)
            self.profile = closed.event and self.windows.closed.profile
        is_overdue = self.changes.is_overdue(time + WINDOW_MS)
        return self.changes.ruling.lapsed() if is_overdue else self.changes.ruling


class Run:
    def __init__(self, _seed, spell=as_longs, partitions=1):
        self.partitions = [_Partition(number, partitions, spell) for number in range(partitions)]
        self._time, self._was_large_at = 0, -math.inf

    @property
    def news(self):
        return [(e.state, e.kind) for each in self.partitions for e in each.events]

    def feed(self, keys):
        """The rulings that the gauges show once this window has closed."""
        parts = by_key(keys, len(self.partitions)) if len(self.partitions) > 1 else [keys]
        self._time += WINDOW_MS
        return [p.feed(its, self._time) for p, its in zip(self.partitions, parts, strict=True)]

    def paging(self, rulings):
        """As in the alerts, a hot key pages if it has lately had enough of the whole topic."""
        pairs = list(zip(self.partitions, rulings, strict=True))
        symbols = sum(each.profile.symbols for each in self.partitions if each.profile)
        hot = [each.profile for each, ruling in pairs if each.profile and ruling.pages.get("hot")]
        least = 0.2 if symbols >= FEWEST_RECORDS * (len(pairs) - 1) else 2 / 3
        if any(each.top_share * each.symbols >= least * symbols for each in hot):
            self._was_large_at = self._time
        paging = {kind for each, ruling in pairs for kind in each.gauges.paging(ruling)}
        is_large = self._time - self._was_large_at < _HOUR * WINDOW_MS
        return paging & CRITICAL - (set() if is_large else {"hot"})


class Watch:
    """Records of 200 bytes in Java's batches of 16 kB, and the default budget."""

    def __init__(self, seed, spell=as_longs, partitions=4):
        self._topic = ArrayTopic(by_key(np.empty(0, np.int64), partitions), spell=spell)
        self._follower = Follower(MAX_BYTES, FACTOR, random.Random(seed))
        self._gauges = _Gauges()
        self._topic.round(self._follower)

    @property
    def news(self):
        return [(each.state, each.change.kind) for each in self._follower.ruling.news]

    def feed(self, keys):
        self._topic.trim(keep=FEWEST_OFFSETS)
        self._topic.append(by_key(keys, len(self._topic.logs)))
        self._topic.round(self._follower)
        return [self._follower.ruling]

    def paging(self, rulings):
        return self._gauges.paging(*rulings) & CRITICAL


def kinds(rulings):
    """Of the changes that are under way."""
    return {change.kind for ruling in rulings for change in ruling.changes}


DAEMONS = {"run": Run, "run, 12": partial(Run, partitions=12), "watch": Watch}
