"""A Faust driver on librdkafka that hands the agent runs of batches instead of single records.

Faust spends about 150 µs on a message, a hundred times what a record costs us. Its own drivers
are of no use here: the aiokafka one reads record by record, and the confluent one cannot run
tables. This is the only file that touches Faust's internals, and the reason for pinning its
minor version. tests/daemons/worker/test_transport.py covers each hook.
"""

import asyncio
import logging
import os
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any, NoReturn, cast

from streamest.daemons.partition import checkpoint
from streamest.daemons.server import Health
from streamest.kafka.reader import Reader
from streamest.kafka.writer import Writer
from streamest.records import Batch, Partition, count_before


@contextmanager
def _no_environment() -> Iterator[None]:
    """Faust reads variables such as APP_VERSION and WEB_PORT, which are meant for others."""
    hidden = dict(os.environ)
    os.environ.clear()
    try:
        yield
    finally:
        os.environ.update(hidden)


with _no_environment():
    import faust
    from faust import App as FaustApp
    from faust import Table as FaustTable
    from faust.assignor import PartitionAssignor
    from faust.tables import TableManager
    from faust.transport import base
    from faust.types import TP, ConsumerMessage, FutureMessage, Message

# Faust's services log their banners under the name of the module that defines them.
logging.getLogger(__name__).setLevel(logging.ERROR)

_CONSUMING = "the consume loop"
_RESTORING = "restoring from the changelog"
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.1
_FULL_RECORDS, _FULL_BYTES = 500, 1_000_000
_TURN_SECONDS = 0.025  # how long one message keeps the event loop in a backlog


class Consumer(base.Consumer):
    """Faust pulls messages from here: changelog rows during recovery, and then batches."""

    health: Health
    poll: Callable[[], list[Batch]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.subscribed = asyncio.Event()
        self._assigned: set[TP] = set()
        self._source: Partition | None = None  # any one of ours routes a message to the agent
        self._changelog: Reader | None = None
        self._extents: Mapping[Partition, range] = {}
        self._unread: set[Partition] = set()  # changelogs whose end Faust still waits for
        self._abandoned: set[Partition] = set()
        self._pause = _SHORTEST_PAUSE
        self._polls: Counter[bool] = Counter()  # by whether they were full

    async def rebalance(
        self, sources: Set[Partition], changelogs: Mapping[Partition, range], reader: Reader
    ) -> set[Partition]:
        """Take Faust through a rebalance. Returns the changelogs that it has restored in full.

        The caller makes one call at a time. So Faust never meets a rebalance in mid-recovery, the
        case in which it drops queued rows.
        """
        app = self.app
        self.health.moved(_RESTORING)
        self._unread, self._abandoned = {p for p, offsets in changelogs.items() if offsets}, set()
        app.on_rebalance_start()
        await self.on_partitions_revoked(set(self._assigned))
        # Faust would go on from where it left a changelog, whose rows we have since let go.
        recovery = cast(TableManager, app.tables).recovery
        for tp in set(recovery.active_tps):
            recovery.revoke(tp)
        self._source = min(sources, default=None)
        self._changelog, self._extents = reader, changelogs
        self._assigned = {TP(*partition) for partition in (*sources, *changelogs)}
        app.consumer_generation_id += 1
        await self.on_partitions_assigned(set(self._assigned), app.consumer_generation_id)
        while app.rebalancing:
            await asyncio.sleep(0.02)
        self._changelog = None
        reader.close()
        self.health.finished(_RESTORING)
        return changelogs.keys() - self._abandoned

    def abandon(self, changelogs: Set[Partition]) -> None:
        """Let the rebalance that is under way end without the rest of these."""
        self._abandoned |= changelogs & self._unread

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        # librdkafka fetches in threads of its own, so polling never has to block the loop.
        await asyncio.sleep(min(self._pause, _SHORTEST_PAUSE) if self._changelog else self._pause)
        self.health.moved(_CONSUMING)
        if not self.flow_active:
            self._pause = _SHORTEST_PAUSE
            return
        if self._changelog:
            for message in self._rows(self._changelog):
                yield message.tp, message
        if self._source:
            # Faust drops a message whose offset goes back. We check positions ourselves.
            message = self._message(self._source, 0, None, self._batches())
            yield message.tp, message

    def _batches(self) -> Iterator[Batch]:
        """Polled as the agent asks for them, so that their records are still in the CPU's cache."""
        deadline = time.monotonic() + _TURN_SECONDS
        while True:
            batches = self.poll()
            self._pace(batches)
            while batches:  # each is freed before the next poll, which is then a tenth faster
                yield batches.pop(0)
            if self._pause or time.monotonic() > deadline:
                return

    def _pace(self, batches: list[Batch]) -> None:
        """Poll again at once in a backlog, and let a trickle gather into batches."""
        sampled = (len(b.records) * len(b.records[0].value() or b"") for b in batches if b.records)
        full = sum(len(b.records) for b in batches) >= _FULL_RECORDS or sum(sampled) >= _FULL_BYTES
        self._polls[full] += 1
        self._pause = 0 if full else min(2 * self._pause + _SHORTEST_PAUSE, _LONGEST_PAUSE)

    def was_saturated(self) -> bool:
        """Whether records were waiting at nearly every poll since the last call."""
        polls, self._polls = self._polls, Counter()
        return polls[True] > 10 * polls[False]

    def _rows(self, reader: Reader) -> list[Message]:
        """The newest row of each key in a batch, in order. The others would only be overwritten."""
        rows, ended = [], set()
        for batch in reader.poll():
            self.health.moved(_RESTORING)
            partition, stop = batch.partition, self._extents[batch.partition].stop
            newest = {r.key(): r for r in batch.records[: count_before(batch.records, stop)]}
            for record in sorted(newest.values(), key=lambda record: record.offset()):
                if checkpoint.partition_of(key := record.key()) == partition.partition:
                    rows.append(self._message(partition, record.offset(), key, record.value()))
            if batch.end >= stop:
                ended.add(partition)
        self.abandon(reader.out_of_range)  # trimmed or truncated since its offsets were looked up
        ended = (ended | self._abandoned) & self._unread
        self._unread -= ended
        reader.drop(ended)
        reached = {(row.tp, row.offset) for row in rows}
        for partition in ended:
            # Faust waits for the last offset, and would wait forever if no row has it.
            if (TP(*partition), last := self._extents[partition].stop - 1) not in reached:
                rows.append(self._message(partition, last, b"the end", None))
        return rows

    def _message(self, partition: Partition, offset: int, key: bytes | None, value: Any) -> Message:
        generation = self.app.consumer_generation_id
        return ConsumerMessage(
            *partition, offset, 0, 0, None, key, value, None, 0, 0, generation_id=generation
        )

    async def subscribe(self, topics: Iterable[str]) -> None:
        self.subscribed.set()

    def assignment(self) -> set[TP]:
        return self._assigned

    async def earliest_offsets(self, *partitions: TP) -> dict[TP, int]:
        return {tp: self._extents[Partition(*tp)].start for tp in partitions}

    async def highwaters(self, *partitions: TP) -> dict[TP, int]:
        return {tp: self._extents[Partition(*tp)].stop for tp in partitions}

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        assert self._changelog
        extents = {Partition(*tp): self._extents[Partition(*tp)] for tp in partitions}
        self._changelog.read(
            {p: max(partitions[TP(*p)], extent.start) for p, extent in extents.items() if extent}
        )

    async def seek_to_committed(self) -> dict[TP, int]:
        """Only the table says where to read."""
        return {}

    def on_buffer_full(self, tp: TP) -> None:
        """Nothing to pause: the next poll already waits for room in the agent's queue."""

    def _unused(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError("Faust needs this only for features that streamest turns off")

    _commit = _getmany = _new_topicpartition = _seek = _to_message = _unused
    create_topic = highwater = key_partition = position = topic_partitions = _unused


class Producer(base.Producer):
    writer: Writer
    sources: Mapping[str, str]  # by their changelogs

    def send_soon(self, fut: FutureMessage) -> None:
        """A table write. It bypasses Faust's buffer, so that waiting for acks covers it."""
        row = fut.message
        topic = cast(faust.Topic, row.channel).get_topic_name()
        key, value = cast(bytes, row.key), cast(bytes | None, row.value)
        partition = cast(int, row.partition)
        self.writer.write(Partition(self.sources[topic], partition), topic, key, value, partition)


class Transport(base.Transport):
    Consumer = Consumer
    Producer = Producer
    driver_version = "streamest"


class Assignor(PartitionAssignor):
    """Kafka's group assigns the source partitions, and their changelog partitions follow them."""

    def assigned_actives(self) -> set[TP]:
        return set(self.app.consumer.assignment())


class Table(FaustTable[bytes, bytes]):
    def partition_for_key(self, key: Any) -> int | None:
        """Faust asks the current event, which would leave an idle partition unable to save."""
        return checkpoint.partition_of(key)

    async def on_recovery_completed(self, active_tps: Set[TP], standby_tps: Set[TP]) -> None:
        """Faust would drop the rows of each partition that this recovery did not restore.

        Those may be ours from an earlier recovery, so only `keep_only` drops rows.
        """
        cast(Any, self.data)._key_partition.clear()  # the index that Faust keeps for that

    def rows(self) -> dict[int | None, dict[bytes, bytes]]:
        """By partition."""
        rows: dict[int | None, dict[bytes, bytes]] = {}
        for key, row in self.data.items():
            rows.setdefault(checkpoint.partition_of(key), {})[key] = row
        return rows

    def store(self, rows: checkpoint.Rows) -> None:
        for key, row in rows.items():
            if row is not None:
                self[key] = row
            elif key in self.data:
                del self[key]

    def keep_only(self, partitions: Set[int]) -> None:
        """Free the rows of partitions that moved away, without deleting them in the changelog."""
        for key in [key for key in self.data if checkpoint.partition_of(key) not in partitions]:
            del self.data[key]


class App(FaustApp):
    def __init__(
        self,
        name: str,
        poll: Callable[[], list[Batch]],
        writer: Writer,
        sources: Mapping[str, str],
        health: Health,
    ) -> None:
        super().__init__(
            name,
            loop=asyncio.get_running_loop(),
            env={},
            PartitionAssignor=Assignor,
            Table=Table,
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_buffer_maxsize=2,  # the default of 4,096 is meant for records, not fetches
            stream_recovery_delay=0,
            broker_request_timeout=365 * 86_400,  # Faust's recovery ends silently on a time-out
        )
        self.finalize()
        self.transport = Transport([], self)
        producer = cast(Producer, self.producer)
        producer.writer, producer.sources = writer, sources
        self.batches = cast(Consumer, self.consumer)
        self.batches.poll, self.batches.health = poll, health

    def checkpoints(self, changelog: str) -> Table:
        topic = self.topic(
            changelog, key_type=bytes, value_type=bytes, acks=False, allow_empty=True
        )
        # The default buffer would hold 1,000 rows, each of up to a megabyte.
        return cast(Table, self.Table(changelog, changelog_topic=topic, recovery_buffer_size=16))

    async def serve(self) -> NoReturn:
        """Run until one of Faust's services fails, and raise its error."""
        await self.start()
        await self.wait_until_stopped()
        raise self.crash_reason or RuntimeError("Faust stopped")

    async def _on_agent_error(self, agent: object, exc: BaseException) -> None:
        """Faust would restart the agent, and fail on the same batch for ever."""
        await self.crash(exc)

    def _init_fixups(self) -> list[Any]:
        """Faust would set Django up wherever DJANGO_SETTINGS_MODULE is set."""
        return []

    def _create_directories(self) -> None:
        """There is no local state, so the root file system may be read-only."""
