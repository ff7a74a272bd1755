"""A partition monitor with a list for its topic and a dict for its table."""

from dataclasses import replace

from hypothesis import strategies as st

from streamest.daemons.partition.monitor import Counts
from streamest.daemons.partition.resume import Log, resume
from streamest.daemons.partition.settings import Settings
from streamest.records import Batch, Mark, Partition
from streamest.symbols import Selector

PARTITION = Partition("t", 0)
PER_PARTITION = Settings(
    topics=("t",),
    symbol=Selector("value"),
    blocks=2,
    cap=3,
    min_records=5,
    start="earliest",
    window=1,
)
PER_KEY = replace(PER_PARTITION, per="key", max_keys=2)


class Bench:
    epoch = 7  # of every record

    def __init__(self, settings, records, table=None):
        self.settings, self.records, self.table = settings, records, table or {}
        self.counts, self._written = Counts(), []
        self.restart()

    def restart(self, topic_id="id", **facts):
        start, end = (self.records[0].at, self.records[-1].at + 1) if self.records else (0, 0)
        source = Log(PARTITION, topic_id, start, end, **facts)
        self.monitor, rows = resume(self.settings, source, self.table, self.counts)
        self.store(rows.items())

    def store(self, rows):
        for key, row in rows:
            self.table[key] = row
            if row is None:
                del self.table[key]

    def save_and_maybe_crash(self, draw):
        """A kill tears the checkpoint, and a zombie writes a part of an older one after it."""
        self._written.append(rows := list(self.monitor.checkpoint().items()))
        fate = draw(st.sampled_from(["goes on", "restarts", "is killed", "has a zombie"]))
        self.store(rows[: draw(st.integers(0, len(rows)))] if fate == "is killed" else rows)
        if fate == "has a zombie":
            stale = draw(st.sampled_from(self._written))
            self.store(stale[: draw(st.integers(0, len(stale)))])
        if fate != "goes on":
            self.restart()

    def run(self, count=None):
        """Feed the next records as one batch."""
        position = self.monitor.position
        records = [record for record in self.records if record.at >= position][:count]
        end = records[-1].at + 1 if records else position
        mark = Mark(end - 1, self.epoch) if records else None
        events = self.monitor.feed(Batch(PARTITION, position, end, records, mark))
        return sorted(events, key=lambda event: event.last_offset)
