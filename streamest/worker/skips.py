"""Telling the operator about skipped records, without flooding the log."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping

from streamest.partition.monitor import Counts
from streamest.records import Partition
from streamest.symbols import Skip

log = logging.getLogger(__name__)

_QUIET_SECONDS = 60


class SkipLog:
    """At most one line a minute for each topic."""

    def __init__(self, topic: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._topic = topic
        self._clock = clock
        self._quiet_until = clock()
        self._symbols = 0
        self._skipped: Counter[Skip] = Counter()

    def update(self, counts: Mapping[Partition, Counts]) -> None:
        if self._clock() < self._quiet_until:
            return
        ours = [each for partition, each in counts.items() if partition.topic == self._topic]
        symbols = sum(each.symbols for each in ours)
        skipped = sum((each.skipped for each in ours if each.skipped), Counter[Skip]())
        if new := skipped - self._skipped:
            records = symbols - self._symbols + new.total()
            line = f"skipped {new.total():,} of {records:,} records of {self._topic!r} ("
            line += ", ".join(f"{skip.reason}: {count:,}" for skip, count in new.most_common())
            commonest = new.most_common(1)[0][0]
            advice = f": {commonest.value}" if 2 * new.total() > records else ""
            log.warning("%s)%s", line, advice)
            self._quiet_until = self._clock() + _QUIET_SECONDS
        self._symbols, self._skipped = symbols, skipped
