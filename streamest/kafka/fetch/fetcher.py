"""The fetcher: one for a command or a daemon, however many topics it reads.

    async with Fetcher(cluster) as fetcher, fetcher.topic("orders", selector) as log:
        await read_whole(log, log.held, budget, [count, shapes])

Topics that are asked for at the same time share their requests and their consumers. A slow or
broken topic holds up no other.
"""

import asyncio
import logging
import math
import threading
import time
import traceback
from collections import Counter
from collections.abc import AsyncIterator, Collection, Set
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple, Self

from streamest.errors import InputError, Interrupted, StreamestError
from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.fetch import waits
from streamest.kafka.fetch.consumers import Tuning
from streamest.kafka.fetch.digester import Digester, Period
from streamest.kafka.fetch.log import Log
from streamest.kafka.fetch.look_up import LookUp
from streamest.kafka.fetch.loop import FetchLoop
from streamest.kafka.fetch.requests import TopicRead
from streamest.kafka.fetch.unpacking import Unpacking
from streamest.kafka.reader import Reader
from streamest.kafka.settings.timers import FETCH_WAIT
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.symbols import RegistryDown, Selector
from streamest.tasks import side_by_side

logger = logging.getLogger(__name__)

_AT_ONCE = 32  # topics, each of which holds its digests in memory
_TURN_SECONDS = 3  # of waiting, and then a slow topic makes room for another


class _Known(NamedTuple):
    """Of a topic, from one reading to the next."""

    pool: int
    partitions: int
    unpacking: Unpacking


class Fetcher:
    """If its loop fails, so does the block that it was entered with."""

    def __init__(
        self,
        cluster: Cluster,
        tuning: Tuning | None = None,
        pool_size: int = 0,
        settings_seconds: float = 0,
    ) -> None:
        """With a `pool_size`, each set of consumers serves only about that many partitions.

        That takes more connections, but librdkafka goes through all the partitions that a consumer
        ever read whenever it starts or stops one. A topic's settings are asked for again only after
        `settings_seconds`.
        """
        # A long wait that the user asks for goes only to the fetches that may need it.
        properties = dict(cluster.connection.properties)
        asked = properties.get(FETCH_WAIT, "")
        is_long = asked.isdecimal() and int(asked) > waits.USUAL_MS
        self._asked_wait_ms = int(properties.pop(FETCH_WAIT)) if is_long else None

        def open_reader(own: Tuning) -> Reader:
            connection = replace(cluster.connection, properties=properties)
            return Reader(connection, "streamest-probe", {**(tuning or {}), **own})

        self.cluster = cluster
        self._loop = FetchLoop(open_reader)
        self._tasks = asyncio.TaskGroup()
        self._look_up = LookUp(cluster, self._tasks, settings_seconds)
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._pool_size, self._pools = pool_size, Counter[int]()  # with their partitions
        self._known: dict[str, _Known] = {}

    async def __aenter__(self) -> Self:
        await self._tasks.__aenter__()
        self._running = self._tasks.create_task(self._loop.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._running.cancel()
        try:
            await self._tasks.__aexit__(None, None, None)
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    @asynccontextmanager
    async def topic(
        self,
        name: str,
        selector: Selector,
        partitions: Collection[int] = (),
        period: Period | None = None,
        stop: threading.Event | None = None,
    ) -> AsyncIterator[Log]:
        """The topic as it is now. Any failure that is the topic's own leaves as `Unreadable`."""
        looked_up = await self._look_up.extents(name, partitions, stop)
        known = self._known.get(name) or self._meet(looked_up.topic)
        ends = {partition: extent.offsets.stop for partition, extent in looked_up.extents.items()}
        wait_ms = waits.wait_for_topic(looked_up.settings, self._asked_wait_ms)
        topic_read = TopicRead(
            looked_up.topic, stop or threading.Event(), ends, wait_ms, known.pool
        )
        digester = Digester(selector, period)
        log = Log(self.cluster, self._loop, topic_read, looked_up, digester, known.unpacking)
        await self._turns.acquire()
        turn = asyncio.create_task(_while_prompt())
        turn.add_done_callback(lambda _: self._turns.release())
        try:
            try:
                yield log
            except Unreadable:
                await log.check_topic()  # Its deletion would be the better explanation.
                raise
        except (InputError, Interrupted):
            raise
        except Exception as error:
            why = _as_unreadable(error, name)
            why.bytes_fetched = log.bytes_fetched
            raise why from None
        finally:
            turn.cancel()

    async def sizes(self, names: Collection[str], stop: threading.Event) -> dict[str, int]:
        """The offsets that each topic holds, or 0 if that cannot be found out."""

        async def size(name: str) -> int:
            with suppress(Unreadable, Interrupted):
                looked_up = await self._look_up.extents(name, (), stop)
                return sum(len(extent.offsets) for extent in looked_up.extents.values())
            return 0

        return dict(zip(names, await side_by_side(map(size, names)), strict=True))

    def keep_only(self, topics: Set[str]) -> None:
        """Let go of what is known about any other topic."""
        self._loop.keep_only(topics)
        for gone in map(self._known.pop, self._known.keys() - topics):
            self._pools[gone.pool] -= gone.partitions

    def _meet(self, topic: Topic) -> _Known:
        pool = next(n for n in count() if self._pools[n] < (self._pool_size or math.inf))
        self._pools[pool] += topic.partition_count
        return self._known.setdefault(topic.name, _Known(pool, topic.partition_count, Unpacking()))


async def _while_prompt() -> None:
    """Time that we spend working does not count, since more topics would not make that faster."""
    ends = time.monotonic() - time.thread_time() + _TURN_SECONDS
    while time.monotonic() - time.thread_time() < ends:
        await asyncio.sleep(0.25)


def _as_unreadable(error: Exception, topic: str) -> Unreadable:
    if isinstance(error, Unreadable):
        return error
    if isinstance(error, StreamestError):
        is_down = isinstance(error, RegistryDown)
        return Unreadable(str(error), Trouble.NO_ANSWER if is_down else Trouble.CORRUPT)
    # One odd topic must not end the watch over all of them. The error's text may quote a record.
    words = f"an unexpected {type(error).__name__}"
    where = "".join(traceback.format_tb(error.__traceback__)).rstrip()
    logger.error("%s while reading %r:\n%s", words, topic, where)
    return Unreadable(words, Trouble.CORRUPT)
