"""Both daemons without a broker: the product's own estimators, plans and judge."""

import random

import numpy as np

from streamest.estimators.judge import FACTOR, Judge, Ruling
from streamest.estimators.profile import Profiler
from streamest.estimators.verdict import Window
from streamest.probe.watch.following import Follower
from streamest.probe.watch.offsets import FEWEST_OFFSETS
from tests.support.arrays import NULL, WATCH, ArrayTopic, by_key, digests_of

_PARTITIONS = 4


class Run:
    """One partition has the whole stream."""

    def __init__(self, _seed):
        self._judge, self._ruling, self._offset, self._missed = Judge(), Ruling(), 0, 0

    def feed(self, keys):
        """Returns the ruling that the gauges show once this window has closed."""
        self._missed += 1
        if not len(keys):
            return self._ruling.lapsed()
        window, offsets = Window(len(keys)), np.flatnonzero(keys != NULL)
        if len(offsets):
            profiler = Profiler()
            profiler.feed(digests_of(keys[offsets]), (self._offset + offsets).astype(np.uint64))
            window = Window.of(len(keys), len(offsets), profiler.profile(), profiler.smallest())
        self._ruling = self._judge.feed(window, self._missed - 1)
        self._offset, self._missed = self._offset + len(keys), 0
        return self._ruling


class Watch:
    """Records of 200 bytes in Java's batches of 16 kB, and the default budget."""

    def __init__(self, seed):
        self._topic = ArrayTopic(by_key(np.empty(0, np.int64), _PARTITIONS))
        self._follower = Follower(WATCH, FACTOR, random.Random(seed))
        self._topic.round(self._follower)

    def feed(self, keys):
        self._topic.trim(keep=FEWEST_OFFSETS)
        self._topic.append(by_key(keys, _PARTITIONS))
        self._topic.round(self._follower)
        return self._follower.ruling


DAEMONS = {"run": Run, "watch": Watch}
