"""Many topics at once, so that a slow or broken one holds up no other."""

import asyncio
import logging
import threading
import time
import traceback
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import TypeVar

from streamest.errors import InputError, StreamestError
from streamest.kafka.cluster import Cluster, Extent, Topic
from streamest.kafka.reader import Reader
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.probe.choice import only
from streamest.probe.consumers import Tuning
from streamest.probe.digester import Digester
from streamest.probe.loop import PATIENCE_SECONDS, FetchLoop
from streamest.probe.own_topics import OwnTopic, OwnTopics
from streamest.probe.reading import TopicReading
from streamest.probe.request import Request
from streamest.records import Partition
from streamest.symbols import RegistryDown

log = logging.getLogger(__name__)

T = TypeVar("T")
Extents = Mapping[Partition, Extent]  # of the partitions that the request chose
Visit = Callable[[Topic, Extents, TopicReading], Awaitable[None]]
Fail = Callable[[str, Unreadable, int], None]
"""It hears of a topic that could not be read, and of the bytes that it cost."""

_QUICK_SECONDS = 2
_NAMED_PARTITIONS = 3
_AT_ONCE = 32  # topics, each of which holds its digests in memory
_TURN_SECONDS = 3  # of waiting, and then a slow topic makes room for another


class Prober:
    def __init__(
        self,
        cluster: Cluster,
        request: Request,
        interrupted: threading.Event,
        tuning: Tuning | None = None,
    ) -> None:
        self._cluster = cluster
        self._request = request
        self._interrupted = interrupted
        self._tuning = tuning or {}
        self._waiting: set[str] = set()  # for their offsets, or for a turn

    async def probe(self, names: Collection[str], visit: Visit, fail: Fail, own: OwnTopics) -> None:
        """Look up the topics' offsets, and visit them all side by side, but for our `own`.

        A topic that an earlier call has yet to visit is left to that call.
        """
        loop, turns = FetchLoop(self._open_reader, self._interrupted), asyncio.Semaphore(_AT_ONCE)

        async def in_turn(topic: Topic, extents: Extents) -> None:
            async with turns:
                self._waiting.discard(topic.name)
                task = asyncio.create_task(self._visit(topic, extents, loop, visit, fail, own))
                tasks.append(task)
                turn_ends = _waited() + _TURN_SECONDS
                while not task.done() and _waited() < turn_ends:
                    await asyncio.wait([task], timeout=0.25)
            await task

        async def attempt(names: Collection[str], seconds: float) -> None:
            names = set(names) - self._waiting
            self._waiting |= names
            ready, failed = await asyncio.to_thread(self._look_up, names, seconds)
            self._waiting -= names - {topic.name for topic, _ in ready}
            work = [in_turn(*each) for each in ready]
            late = [name for name, why in failed.items() if isinstance(why, Unavailable)]
            if late and seconds < PATIENCE_SECONDS and not self._interrupted.is_set():
                work.append(attempt(late, PATIENCE_SECONDS))
                failed = {name: failed[name] for name in failed.keys() - late}
            for name, why in failed.items():
                fail(name, why, 0)
            await asyncio.gather(*work)

        seconds = _QUICK_SECONDS if len(names) > 1 else PATIENCE_SECONDS
        tasks = [asyncio.create_task(loop.run()), asyncio.create_task(attempt(names, seconds))]
        try:
            done, _ = await asyncio.wait(tasks[:2], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()

    def probe_one(
        self, name: str, visit: Callable[[Topic, Extents, TopicReading], Awaitable[T]]
    ) -> T:
        """What `visit` returns for this topic. Raises `Unreadable` if it cannot be read."""
        results: list[T | Unreadable] = []

        async def keep(topic: Topic, extents: Extents, reading: TopicReading) -> None:
            results.append(await visit(topic, extents, reading))

        asyncio.run(
            self.probe([name], keep, lambda _, why, __: results.append(why), OwnTopics([name]))
        )
        if isinstance(found := results[0], Unreadable):
            raise found
        return found

    def _open_reader(self, tuning: Tuning) -> Reader:
        return Reader(self._cluster.connection, "streamest-probe", {**self._tuning, **tuning})

    def _look_up(
        self, names: Collection[str], seconds: float
    ) -> tuple[list[tuple[Topic, Extents]], dict[str, Unreadable]]:
        chosen: dict[str, list[Partition]] = {}
        failed: dict[str, Unreadable] = {}
        try:
            topics = self._cluster.topics(names, seconds)
            for name, topic in topics.found.items():
                try:
                    chosen[name] = only(topic, self._request.partitions)
                except Unreadable as error:
                    failed[name] = error
            extents = self._cluster.extents([p for its in chosen.values() for p in its], seconds)
        except Unavailable as error:
            return [], dict.fromkeys(names, error)
        failed |= {
            name: Unreadable(self._cluster.no_such(name), trouble)
            if trouble is Trouble.MISSING
            else trouble.about(name)
            for name, trouble in topics.failed.items()
        }
        ready: list[tuple[Topic, Extents]] = []
        for name, partitions in chosen.items():
            if troubles := {p: extents.failed[p] for p in partitions if p in extents.failed}:
                failed[name] = _summed_up(troubles)
            else:
                ready.append((topics.found[name], {p: extents.found[p] for p in partitions}))
        # The large ones take the most round trips, so they start first.
        ready.sort(key=lambda each: -sum(len(extent.offsets) for extent in each[1].values()))
        return ready, failed

    async def _visit(
        self,
        topic: Topic,
        extents: Extents,
        loop: FetchLoop,
        visit: Visit,
        fail: Fail,
        own: OwnTopics,
    ) -> None:
        ends = {partition: extent.offsets.stop for partition, extent in extents.items()}
        if own.leaves_out(topic.name, is_empty=not any(e.offsets for e in extents.values())):
            return None
        digester, check = Digester(self._request), own.check(topic.name)
        reading = TopicReading(self._cluster, loop, digester, ends, self._interrupted, check)
        try:
            return await visit(topic, extents, reading)
        except OwnTopic:
            return None
        except InputError:
            raise  # a bad setting is not the topic's fault
        except Unreadable as error:
            why = error
        except StreamestError as error:
            is_down = isinstance(error, RegistryDown)
            why = Unreadable(str(error), Trouble.NO_ANSWER if is_down else Trouble.CORRUPT)
        except Exception as error:  # or one odd topic would end the watch over all of them
            words = f"an unexpected {type(error).__name__}"  # its text may quote a record
            where = "".join(traceback.format_tb(error.__traceback__)).rstrip()
            log.error("%s while reading %r:\n%s", words, topic.name, where)
            why = Unreadable(words, Trouble.CORRUPT)
        return fail(topic.name, why, reading.bytes_fetched)


def _waited() -> float:
    """A clock that stands still while we work. More topics at once would not make that faster."""
    return time.monotonic() - time.thread_time()


def _summed_up(troubles: Mapping[Partition, Trouble]) -> Unreadable:
    first, *others = (each.about(p) for p, each in list(troubles.items())[:_NAMED_PARTITIONS])
    named = list(map(str, (first, *others)))
    if more := len(troubles) - len(named):
        named.append(f"{more:,} more cannot be read either")
    return type(first)("; ".join(named), first.trouble)
