"""Fetching given ranges of offsets, from all partitions at once."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import orjson
from confluent_kafka import OFFSET_BEGINNING

from streamest.errors import StreamestError
from streamest.kafka.connection import Connection
from streamest.kafka.reader import Reader
from streamest.records import Partition, Record, count_before

_PATIENCE_SECONDS = 20
_SHORT_RUNS = {
    # Fetch nothing ahead: the next thing that we want is somewhere else.
    "queued.min.messages": 1,
    "max.partition.fetch.bytes": 32_768,
    "fetch.queue.backoff.ms": 1,
}


class Run(NamedTuple):
    partition: Partition
    offsets: range


class Piece(NamedTuple):
    run: Run
    records: Sequence[Record]
    passed: int  # offsets, with the gaps


class Fetcher:
    def __init__(
        self, connection: Connection, interrupted: threading.Event, *, short_runs: bool
    ) -> None:
        self._interrupted = interrupted
        self._statistics: str | None = None
        tuning = {
            "fetch.wait.max.ms": 10,  # a fetch at the end of a partition holds up the next
            "statistics.interval.ms": 50 if short_runs else 250,
            "stats_cb": self._note_statistics,
            **(_SHORT_RUNS if short_runs else {}),
        }
        self._reader = Reader(connection, "streamest-probe", tuning)

    def runs(self, runs: Iterable[Run]) -> Iterator[Piece]:
        """The records of each run, in pieces. Ends early if interrupted."""
        waiting = defaultdict(list)
        for run in runs:
            if run.offsets:
                waiting[run.partition].append(run)
        reader = self._reader
        reader.read({partition: queue[-1].offsets.start for partition, queue in waiting.items()})
        heard_at = time.monotonic()
        try:
            while waiting and not self._interrupted.is_set():
                batches = reader.poll()
                # Retention overtook a run. What is left of it is at the start of the log.
                reader.read(dict.fromkeys(reader.out_of_range, OFFSET_BEGINNING))
                for batch in batches:
                    heard_at = time.monotonic()
                    queue = waiting[batch.partition]
                    run, records = queue[-1], batch.records
                    start, stop = max(batch.start, run.offsets.start), run.offsets.stop
                    inside = records[count_before(records, start) : count_before(records, stop)]
                    yield Piece(run, inside, max(0, min(batch.end, stop) - start))
                    if batch.end >= stop:
                        queue.pop()
                        if queue:
                            reader.read({batch.partition: queue[-1].offsets.start})
                        else:
                            reader.drop([batch.partition])
                            del waiting[batch.partition]
                if not batches:
                    if time.monotonic() - heard_at > _PATIENCE_SECONDS:
                        raise StreamestError(
                            f"{min(waiting)} gave no records for {_PATIENCE_SECONDS} s; "
                            "is its leader up?"
                        )
                    time.sleep(0.0005)
        finally:
            reader.drop(waiting)

    def close(self) -> int | None:
        """Returns the bytes that came from the brokers, by the client's own count."""
        self._reader.poll()
        self._statistics = None
        deadline = time.monotonic() + 1
        while self._statistics is None and time.monotonic() < deadline:
            self._reader.poll(0.01)
        self._reader.close()
        return orjson.loads(self._statistics)["rx_bytes"] if self._statistics else None

    def _note_statistics(self, statistics: str) -> None:
        self._statistics = statistics
