"""A log in memory for `history`. It stands in for a `Log`."""

import asyncio
import copy
import zlib
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

from click.testing import CliRunner

from streamest.cli import history_report
from streamest.kafka.catalog import Topic
from streamest.kafka.fetch.digester import Digester
from streamest.kafka.fetch.log import Receipt
from streamest.questions.history.history import history_of
from streamest.questions.options import HistoryOptions
from streamest.records import Batch, Partition, count_before
from streamest.sampling.timeline import DAY, MINUTE, Span
from streamest.sketches.chunks import clamped
from streamest.symbols import Selector

WINDOW, START = 5 * MINUTE, 20_000 * DAY
KEY = Selector("key")


class Stored(NamedTuple):
    at: int
    time: int
    symbol: bytes
    pod: bytes = b""

    def offset(self):
        return self.at

    def timestamp(self):
        return 1, self.time

    def key(self):
        return self.symbol

    def topic(self):
        return "t"

    def headers(self):
        return [("tenant", b"%d" % (self.at % 7)), ("trace", b"%d" % self.time), ("pod", self.pod)]

    def value(self):
        return b"v"


class MemoryLog:
    """`batch` gives the records in the batch at an offset. A `policy` of None is a hidden one."""

    can_look_up_times, is_stopped, held_back, large_batch = True, False, 0, 0

    def __init__(self, partitions=3, policy="delete", record_bytes=30, batch=lambda _: 50):
        self.partitions = [Partition("t", number) for number in range(partitions)]
        self.records = {partition: [] for partition in self.partitions}
        self.first, self.ends = (dict.fromkeys(self.partitions, 0) for _ in range(2))
        self.written = self.bytes_fetched = 0
        self._record_bytes, self._batch = record_bytes, batch
        self.is_compacted = policy and "compact" in policy

    def write(self, windows, place=zlib.crc32, stamp=lambda time: time, commit_every=None):
        """A key may come with the pod that wrote it."""
        for keys in windows:
            for index, written in enumerate(keys):
                key, *pod = written if isinstance(written, tuple) else [written]
                partition = self.partitions[place(key) % len(self.partitions)]
                time = stamp(START + self.written * WINDOW + index * WINDOW // len(keys))
                self.records[partition].append(Stored(self.ends[partition], time, key, *pod))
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
        self.first[partition] = kept[0].at
        return self

    def compact(self, window):
        """Up to this window, only each key's last record stays."""
        for partition, records in self.records.items():
            old = [each for each in records if each.time < START + window * WINDOW]
            last = {each.symbol: each for each in old}
            self.records[partition] = sorted(last.values()) + records[len(old) :]
        return self

    def opened(self, selector=KEY, name="t"):
        """As the fetcher would give it."""
        log = copy.copy(self)
        log._open(selector, name)
        return log

    def _open(self, selector, name):
        self.bytes_fetched = 0
        self._latest = {
            partition: list(accumulate((each.time for each in records), max))
            for partition, records in self.records.items()
        }
        self.topic = Topic(name, None, (0,) * len(self.partitions))
        self.held = {p: range(self.first[p], end) for p, end in self.ends.items()}
        self.collectors, self.gaps, self._digester = [], {}, Digester(selector)
        self.selector = selector

    def history(
        self,
        selector=KEY,
        max_bytes=HistoryOptions.max_bytes,
        since=None,
        until=None,
        window=WINDOW,
        **more,
    ):
        self._open(selector, "t")
        since, until = (number and START + round(number * WINDOW) for number in (since, until))
        span = Span(START + self.written * WINDOW, since, until, window)
        options = HistoryOptions(selector=selector, span=span, max_bytes=max_bytes, seed=0, **more)
        return asyncio.run(history_of(self, options, lambda *_: None))

    def changes(self, **options):
        """With their starts and ends as the numbers of windows."""
        return [
            (each.kind, *(time and (time - START) // WINDOW for time in (each.start, each.end)))
            for each in self.history(**options).changes
        ]

    def text(self, selector=KEY):
        return printed(history_report.print_report, self.history(selector))

    async def check_topic(self):
        """It is never deleted."""

    async def starts(self, partitions):
        return {partition: self.first[partition] for partition in partitions}

    async def first_at(self, partitions, time):
        found = {}
        for partition in partitions:
            records, index = self.records[partition], bisect_left(self._latest[partition], time)
            found[partition] = records[index].at if index < len(records) else self.ends[partition]
            found[partition] = clamped(found[partition], self.held[partition])
        return found, 0

    async def fetch(self, requests, _allowance, collectors):
        receipt = Receipt(len(requests))
        for (partition, offsets), size, *_ in requests:
            batch, records = self._batch(offsets.start), self.records[partition]
            first = offsets.start // batch * batch
            batches = max(1, size // (batch * self._record_bytes))
            end = min(self.ends[partition], first + batches * batch)
            some = records[count_before(records, offsets.start) : count_before(records, end)]
            chunk = await self._digester.chunk(Batch(partition, offsets.start, end, some))
            for collector in receipt, *self.collectors, *collectors:
                collector.feed(chunk)
            receipt.bytes += (end - first) * self._record_bytes
        await asyncio.sleep(0)  # so that other windows are under way before this one pays
        self.bytes_fetched += receipt.bytes
        return receipt


def printed(print_report, *arguments):
    """What it prints, on one line."""
    with CliRunner().isolation() as (output, *_):
        print_report(*arguments)
        return " ".join(output.getvalue().decode().split())
