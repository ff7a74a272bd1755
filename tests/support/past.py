"""A log in memory for `history`. It plays both the cluster and the reading of one topic."""

import asyncio
import zlib
from bisect import bisect_left
from itertools import accumulate
from types import SimpleNamespace
from typing import NamedTuple

from streamest.cli import history_report
from streamest.cli.history import MAX_BYTES, request_for
from streamest.estimators.judge import FACTOR
from streamest.kafka.catalog import Topic
from streamest.kafka.offsets import Extent
from streamest.probe.history.recall import recall
from streamest.probe.history.timeline import DAY, MINUTE, Span
from streamest.records import Batch, Partition, count_before
from streamest.symbols import Selector

WINDOW, START = 5 * MINUTE, 20_000 * DAY
KEY = Selector("key")


class Stored(NamedTuple):
    at: int
    time: int
    symbol: bytes

    def offset(self):
        return self.at

    def timestamp(self):
        return 1, self.time

    def key(self):
        return self.symbol

    def value(self):
        return b"v"


class MemoryLog:
    """`batch` gives the records in the batch at an offset. A `policy` of None is a hidden one."""

    is_built_in = False

    def __init__(self, partitions=3, policy="delete", record_bytes=30, batch=lambda _: 50):
        self.partitions = [Partition("t", number) for number in range(partitions)]
        self.records = {partition: [] for partition in self.partitions}
        self.starts, self.ends = (dict.fromkeys(self.partitions, 0) for _ in range(2))
        self.cluster, self.digester = self, None
        self.written = self.bytes_fetched = 0
        self._policy, self._record_bytes, self._batch = policy, record_bytes, batch

    def write(self, windows, place=zlib.crc32, stamp=lambda time: time, commit_every=None):
        for keys in windows:
            for index, key in enumerate(keys):
                partition = self.partitions[place(key) % len(self.partitions)]
                time = stamp(START + self.written * WINDOW + index * WINDOW // len(keys))
                self.records[partition].append(Stored(self.ends[partition], time, key))
                self.ends[partition] += 1
                if commit_every and (index + 1) % commit_every == 0:
                    self.skip(1)
            self.written += 1
        return self

    def skip(self, offsets):
        """As markers and aborted records do, in every partition."""
        self.ends = {partition: end + offsets for partition, end in self.ends.items()}
        return self

    def trim(self, number, window):
        """As retention does."""
        partition, time = self.partitions[number], START + window * WINDOW
        self.records[partition] = kept = [r for r in self.records[partition] if r.time >= time]
        self.starts[partition] = kept[0].at
        return self

    def compact(self, window):
        """Up to this window, only each key's last record stays."""
        for partition, records in self.records.items():
            old = [each for each in records if each.time < START + window * WINDOW]
            last = {each.symbol: each for each in old}
            self.records[partition] = sorted(last.values()) + records[len(old) :]
        return self

    def history(self, selector=KEY, max_bytes=MAX_BYTES, since=None, until=None):
        self.bytes_fetched = 0
        self._latest = {
            partition: list(accumulate((each.time for each in records), max))
            for partition, records in self.records.items()
        }
        topic = Topic("t", None, (0,) * len(self.partitions))
        extents = {p: Extent(self.starts[p], end, end) for p, end in self.ends.items()}
        since, until = (window and START + window * WINDOW for window in (since, until))
        span = Span(START + self.written * WINDOW, since, until, WINDOW)
        request = request_for(selector, max_bytes)
        return asyncio.run(recall(topic, extents, self, request, span, FACTOR, lambda *_: None))

    def changes(self, **options):
        """With their starts and ends as the numbers of windows."""
        return [
            (each.kind, *(time and (time - START) // WINDOW for time in (each.start, each.end)))
            for each in self.history(**options).episodes
        ]

    def text(self, selector=KEY):
        return " ".join(history_report.lines("t", self.history(selector), request_for(selector)))

    def configs(self, names):
        return {name: {"cleanup.policy": self._policy} if self._policy else {} for name in names}

    def note_settings(self, config):
        """Nothing waits here."""

    def first_at(self, partitions, time):
        found = {}
        for partition in partitions:
            records, index = self.records[partition], bisect_left(self._latest[partition], time)
            found[partition] = records[index].at if index < len(records) else None
        return SimpleNamespace(complete=lambda: found)

    async def carry_out(self, plan):
        while wants := plan.wants():
            cost = 0
            for (partition, offsets), size, *_ in wants:
                batch, records = self._batch(offsets.start), self.records[partition]
                first = offsets.start // batch * batch
                batches = max(1, size // (batch * self._record_bytes))
                end = min(self.ends[partition], first + batches * batch)
                some = records[count_before(records, offsets.start) : count_before(records, end)]
                plan.add(await self.digester.chunk(Batch(partition, offsets.start, end, some)))
                cost += (end - first) * self._record_bytes
            await asyncio.sleep(0)  # so that other windows are under way before this one pays
            self.bytes_fetched += cost
            plan.pay(wants, cost)
