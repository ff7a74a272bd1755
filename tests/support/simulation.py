"""The real monitors and the real saving policy, on a clock of their own."""

import random

from streamest.daemons.partition.monitor import Counts
from streamest.daemons.partition.resume import Log, resume
from streamest.daemons.partition.settings import Settings
from streamest.daemons.worker.saving import SavingPolicy
from streamest.records import Batch, Mark, Partition
from tests.support.streams import START, FakeRecord

DEFAULTS = Settings(topics=("t",))


class Simulation:
    """Partitions that get records of 200 bytes at a steady rate, and a commit each second."""

    def __init__(self, settings=DEFAULTS, keys=10**6, partitions=1, compacted=False):
        self.now, self.keys, self.value = 0, keys, b"v" * 194
        self.policy = SavingPolicy(settings.checkpoint_interval, lambda: self.now)
        logs = [Log(Partition("t", p), "id", 0, 0, compacted=compacted) for p in range(partitions)]
        self.monitors = {log.partition: resume(settings, log, {}, Counts())[0] for log in logs}
        self.saved_at, self.marked_at, self.read, self.written = [], [], 0, 0
        self._draw = random.Random(0).random

    def run(self, seconds, rate):
        for _ in range(seconds):
            for partition, monitor in self.monitors.items():
                offsets, time = range(monitor.position, monitor.position + rate), 1000 * self.now
                records = [FakeRecord(at, self._key(), self.value, START + time) for at in offsets]
                if records:
                    batch = Batch(
                        partition, offsets.start, offsets.stop, records, Mark(offsets[-1], 0)
                    )
                    self.policy.note(batch, monitor.feed(batch))
                self.read += 200 * rate
            for partition in self.policy.due(self.monitors):
                rows = self.monitors[partition].checkpoint()
                self.written += sum(len(key) + len(row or b"") for key, row in rows.items())
                self.saved_at.append(self.now)
                self.policy.forget(partition)
            for partition in self.policy.take_marks():
                self.written += len(*self.monitors[partition].mark_row().values())
                self.marked_at.append(self.now)
            self.now += 1
        return self

    def _key(self):
        return b"%06d" % (self._draw() * self.keys)
