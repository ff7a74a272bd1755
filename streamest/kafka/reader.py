"""Reading partitions in batches, from offsets that the caller chooses."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from confluent_kafka import Consumer

from streamest.kafka.batches import LASTING, BatchConsumer, Place
from streamest.kafka.connection import Connection
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.records import Batch, Mark, Partition

# A broker that hangs does not close its connections. By default librdkafka then waits a minute for
# its answer, and five minutes before it asks who leads now.
FOLLOW_LEADERS = {
    "topic.metadata.refresh.interval.ms": 3_000,
    "metadata.max.age.ms": 900_000,  # its default, which would otherwise shrink with the above
    "api.version.request.timeout.ms": 5_000,
}
# The question about leaders can itself go to the frozen broker. A link that needs longer than
# this for one fetch is too slow for a daemon, but may do for a probe.
FAILOVER = {**FOLLOW_LEADERS, "socket.timeout.ms": 7_000}

BATCH_RECORDS = 5000  # 10,000 outgrow the CPU's cache, and cost 40% more each
_FETCH_BYTES = 1_000_000  # from each broker, and before decompression

_CONFIG = {
    **FOLLOW_LEADERS,
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",  # a silent jump would splice two parts of the stream
    "enable.partition.eof": True,  # moves the position past commit markers
    # A backlog waits in the broker, not in our memory.
    "queued.max.messages.kbytes": 8_000,
    "queued.min.messages": 40_000,
    "fetch.max.bytes": _FETCH_BYTES,
    "fetch.queue.backoff.ms": 5,  # the default pauses for a second whenever the queue fills
}
# librdkafka unpacks a zstd batch into a buffer that it triples until the batch fits, up to this
# setting. So only a third of the setting is sure to fit.
_UNPACKING_LIMIT = "receive.message.max.bytes"
_LARGEST_BATCH = 128_000_000
# It also unpacks a whole fetch at once, and a megabyte can hold hundreds of such batches. So they
# have a consumer of their own, whose every fetch is one batch.
_LARGE_BATCHES = {
    _UNPACKING_LIMIT: 3 * _LARGEST_BATCH,
    "max.partition.fetch.bytes": 1,
    "fetch.max.bytes": 1000,
    "message.max.bytes": 1000,  # may not be above fetch.max.bytes
    "queued.min.messages": 1,
}
_LARGE_SECONDS = 10  # then the ordinary consumer, which is faster, tries the partition again


def tuning_for(partitions: int) -> dict[str, int]:
    """A broker looks at every partition in each fetch, so many of them call for larger fetches."""
    return {"fetch.max.bytes": min(max(_FETCH_BYTES, 16_000 * partitions), 4 * _FETCH_BYTES)}


class Reader:
    """Joins no group and commits nothing. librdkafka wants a group's name all the same."""

    def __init__(
        self, connection: Connection, group: str, tuning: Mapping[str, Any] | None = None
    ) -> None:
        self._connection = connection
        self._config = {**_CONFIG, "group.id": group, **(tuning or {})}
        self._ordinary = BatchConsumer(connection.open(Consumer, self._config))
        self._large: BatchConsumer | None = None
        self._large_until: dict[Partition, float] = {}
        self.stopped: dict[Partition, Unreadable] = {}
        """Partitions that are not read any more. The number −1 stands for a whole topic."""

    @property
    def out_of_range(self) -> set[Partition]:
        """Those whose log no longer has their position."""
        return {p for p, why in self.stopped.items() if why.trouble not in LASTING}

    @property
    def truncated(self) -> set[Partition]:
        """Those of them whose log has lost records that were read, whatever its length now."""
        return {p for p, why in self.stopped.items() if why.trouble is Trouble.TRUNCATED}

    @property
    def is_drained(self) -> bool:
        """Whether the last poll took all that had arrived."""
        return self._ordinary.is_drained and (not self._large or self._large.is_drained)

    def read(
        self, positions: Mapping[Partition, int], marks: Mapping[Partition, Mark] | None = None
    ) -> None:
        """Start, or start again. A partition gives no record until its mark is confirmed."""
        self.drop(positions)
        self._ordinary.read({p: Place(at, (marks or {}).get(p)) for p, at in positions.items()})

    def drop(self, partitions: Iterable[Partition]) -> None:
        """Stop fetching, and discard what was fetched ahead."""
        dropped = set(partitions)
        self.stopped = {p: why for p, why in self.stopped.items() if p not in dropped}
        self._ordinary.drop(dropped)
        if self._large:
            self._large.drop(dropped)

    def poll(self, timeout: float = 0, limit: int = BATCH_RECORDS) -> list[Batch]:
        """What has arrived, as one batch for each partition. Raises if one can never be read."""
        batches = self.poll_each(timeout, limit)
        for why in self.stopped.values():
            if why.trouble in LASTING:
                raise why
        return batches

    def poll_each(self, timeout: float = 0, limit: int = BATCH_RECORDS) -> list[Batch]:
        """As `poll`, but a partition that cannot be read only goes into `stopped`."""
        batches = self._poll_large(self._large, limit) if self._large else []
        ordinary, stops = self._ordinary.poll(limit, 0 if batches else timeout)
        for partition, stop in stops.items():
            if stop.trouble is Trouble.TOO_LARGE:
                self._large = self._large or BatchConsumer(
                    self._connection.open(Consumer, self._config | _LARGE_BATCHES)
                )
                self._large_until[partition] = time.monotonic() + _LARGE_SECONDS
                _move(partition, self._ordinary, self._large)
            else:
                self._lose(partition, stop)
        return batches + ordinary

    def refresh(self, topics: Iterable[str]) -> None:
        self._ordinary.refresh(topics)

    def close(self, seconds: float = 0) -> None:
        """Wait this long at most for each client to end."""
        self._ordinary.close(seconds)
        if self._large:
            self._large.close(seconds)

    def _poll_large(self, large: BatchConsumer, limit: int) -> list[Batch]:
        batches, stops = large.poll(limit, 0)
        for partition, stop in stops.items():
            if stop.trouble is Trouble.TOO_LARGE:
                cause = self._too_large(large.places[partition])
                stop = Unreadable(f"cannot read {partition}: {cause}", stop.trouble)
            self._lose(partition, stop)
        for partition in {batch.partition for batch in batches} - stops.keys():
            if time.monotonic() > self._large_until[partition]:
                _move(partition, large, self._ordinary)
        return batches

    def _lose(self, partition: Partition, why: Unreadable) -> None:
        self.drop([partition])
        self.stopped[partition] = why

    def _too_large(self, place: Place) -> str:
        setting = int(self._connection.properties.get(_UNPACKING_LIMIT, 3 * _LARGEST_BATCH))
        return (
            f"the batch at offset {max(0, place.position)} unpacks to more than the limit of "
            f"{setting / 3e6:,.0f} MB, or is corrupt; to read a larger one, "
            f"set -X {_UNPACKING_LIMIT} to three times its unpacked size"
        )


def _move(partition: Partition, source: BatchConsumer, target: BatchConsumer) -> None:
    target.read({partition: source.places[partition]})
    source.drop([partition])
