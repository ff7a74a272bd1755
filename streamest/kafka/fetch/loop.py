"""The fetch loop. It asks for every topic's requests together, and hands back what came.

It knows nothing of sampling. It opens a few consumers as they are needed, and keeps them.
"""

import asyncio
import logging
import time
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager, suppress

from streamest.kafka.fetch import waits
from streamest.kafka.fetch.consumers import ConsumerKind, MeteredConsumer, Tuning, is_alone
from streamest.kafka.fetch.requests import (
    LARGE_BATCH,
    LONG_FETCH,
    SHORT_FETCH,
    FetchGroup,
    FetchRequest,
    PendingFetch,
    TopicRead,
)
from streamest.kafka.reader import Reader
from streamest.kafka.troubles import Trouble, Unavailable

log = logging.getLogger(__name__)

# A consumer makes up to three connections to one broker, and MSK with IAM may allow only four a
# second. Past this number, only a size that no other can stand in for gets a new consumer.
_CONSUMERS = 5
_MOST_DELETED_TOPICS = 200  # that a consumer may remember
_MOST_UNUSED_ROUNDS = 4  # in which other consumers had fetches
_UPKEEP_SECONDS = 1  # An idle consumer is polled this often, since it may need a new token.
_CLOSING_SECONDS = 1  # for each consumer


class FetchLoop:
    def __init__(self, open_reader: Callable[[Tuning], Reader]) -> None:
        self._open_reader = open_reader
        self._consumers: list[MeteredConsumer] = []
        self._waiting: dict[ConsumerKind, list[PendingFetch]] = defaultdict(list)  # for a consumer
        self._groups: set[FetchGroup] = set()
        self._has_work = asyncio.Event()
        self._has_named_quota = False
        self._upkeep_at = 0.0

    @contextmanager
    def group(
        self, topic_read: TopicRead, requests: Sequence[FetchRequest]
    ) -> Iterator[FetchGroup]:
        """The fetches that are still open at the end of the block are given up."""
        self._groups.add(group := FetchGroup(topic_read, requests))
        for fetch in sorted(group.open, key=lambda fetch: fetch.offsets.start):
            self._enqueue(fetch)
        self._has_work.set()
        try:
            yield group
        finally:
            self._groups.remove(group)
            for fetches in self._waiting.values() if group.open else ():
                fetches[:] = [fetch for fetch in fetches if fetch.group is not group]
            for consumer in self._consumers if group.open else ():
                consumer.abandon(group)

    async def run(self) -> None:
        """Until it is cancelled."""
        try:
            while True:
                await self._turn()
                if not self._groups:
                    self._has_work.clear()
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_UPKEEP_SECONDS):
                            await self._has_work.wait()
        finally:
            while self._consumers:
                self._consumers.pop().close(_CLOSING_SECONDS)

    def keep_only(self, topics: Set[str]) -> None:
        """Once a round, close the consumers that know many other topics, or that go unused.

        librdkafka never forgets a topic. And a start reads the past with fetches of many sizes,
        whose consumers would leave no room for the sizes that later rounds need.
        """
        is_quiet = all(consumer.rounds_unused for consumer in self._consumers)
        for consumer in self._consumers.copy() if not self._groups else ():
            consumer.rounds_unused += not is_quiet
            knows_too_many = len(consumer.topics.keys() - topics) > _MOST_DELETED_TOPICS
            if knows_too_many or consumer.rounds_unused > _MOST_UNUSED_ROUNDS:
                self._consumers.remove(consumer)
                consumer.close()

    async def _turn(self) -> None:
        started = time.monotonic()
        for kind in list(self._waiting):
            self._deal(kind)
        is_busy = False
        if is_upkeep_due := started > self._upkeep_at:
            self._upkeep_at = started + _UPKEEP_SECONDS
        for consumer in [c for c in self._consumers if is_upkeep_due or not c.is_idle]:
            while self._is_keeping_up(consumer) and consumer.poll():
                is_busy = True
                await asyncio.sleep(0)  # to digest the records while they are in the cache
                if not consumer.midway:
                    break
            self._look_after(consumer)
        for group in self._groups:
            if group.topic_read.stop.is_set():
                group.news.put_nowait(None)
        await asyncio.sleep(0 if is_busy else 0.002)
        if time.monotonic() > started + 1:  # a pause of our own is no broker's silence
            for consumer in self._consumers:
                consumer.heard_at = time.monotonic()

    def _enqueue(self, fetch: PendingFetch) -> None:
        topic_read, (partition, offsets) = fetch.group.topic_read, fetch.request.offset_range
        left = topic_read.ends[partition] - offsets.start
        fetch.silences = topic_read.silences
        wait_ms = waits.wait_for_fetch(topic_read.wait_ms, left, topic_read.silences)
        is_large = fetch.request.price > LARGE_BATCH
        is_large |= topic_read.large_batch > 0 and fetch.request.size is not None
        kind = ConsumerKind(fetch.request.size, wait_ms, topic_read.pool, is_large)
        insort(self._waiting[kind], fetch, key=lambda waiting: waiting.group.topic_read.number)

    def _deal(self, kind: ConsumerKind) -> None:
        """Give the fetches that wait for this kind to the consumers that can take them."""
        if not (fetches := self._waiting.pop(kind)):
            return
        consumers, room = self._consumers_for(kind), _CONSUMERS - len(self._of_any_size(kind))
        dealt: dict[MeteredConsumer, list[PendingFetch]] = defaultdict(list)
        rest: list[PendingFetch] = []
        for at, fetch in enumerate(fetches):
            consumer = next((c for c in consumers if c.can_take(fetch)), None)
            may_add = room > 0 and not consumer and self._wants_another(consumers, fetch)
            if may_add or not consumers:
                consumers.append(consumer := self._open(kind))
                room -= 1
            if consumer:
                consumer.admit(fetch)
                dealt[consumer].append(fetch)
            elif is_alone(fetch) or all(consumer.is_full for consumer in consumers):
                rest += fetches[at:]  # or a lone fetch would never find a consumer idle
                break
            else:
                rest.append(fetch)
        self._waiting[kind] = rest
        for consumer, admitted in dealt.items():
            consumer.ask(admitted)

    def _consumers_for(self, kind: ConsumerKind) -> list[MeteredConsumer]:
        """Once no more may be opened, a middling size makes do with the next smaller one."""
        alike, size = self._of_any_size(kind), kind.size
        if size and SHORT_FETCH < size < LONG_FETCH and len(alike) >= _CONSUMERS:
            sizes = (consumer.kind.size or 0 for consumer in alike)
            size = max((other for other in sizes if SHORT_FETCH <= other <= size), default=size)
        return [consumer for consumer in alike if consumer.kind.size == size]

    def _of_any_size(self, kind: ConsumerKind) -> list[MeteredConsumer]:
        return [consumer for consumer in self._consumers if consumer.kind[1:] == kind[1:]]

    def _wants_another(self, consumers: Sequence[MeteredConsumer], fetch: PendingFetch) -> bool:
        """A kind gets more consumers for places in one partition, and a second for more work.

        Only one pool gets that second, since a consumer that knows a whole pool takes over 3 MB.
        """
        kinds = {consumer.kind._replace(pool=0) for consumer in consumers}
        alike = sum(other.kind._replace(pool=0) in kinds for other in self._consumers)
        return alike < 2 or all(fetch.partition in consumer.fetches for consumer in consumers)

    def _open(self, kind: ConsumerKind) -> MeteredConsumer:
        self._consumers.append(MeteredConsumer(self._open_reader, kind))
        return self._consumers[-1]

    def _is_keeping_up(self, consumer: MeteredConsumer) -> bool:
        """A consumer that reads ahead is not polled while its topic waits for the registry."""
        fetch = next(iter(consumer.fetches.values()), None)
        if consumer.kind.size or not fetch or fetch.group.news.empty():
            return True
        consumer.heard_at = time.monotonic()
        return False

    def _look_after(self, consumer: MeteredConsumer) -> None:
        """Deal with a quota, and with the partitions that say nothing."""
        if consumer.throttled_until and not self._has_named_quota:
            self._has_named_quota = True
            log.warning(
                "a quota such as consumer_byte_rate is slowing the reading; waiting for the brokers"
            )
        for fetch in consumer.withdraw_silent(waits.silence_seconds(consumer.kind.wait_ms)):
            group = fetch.group
            group.has_met_silence = True
            group.news.put_nowait(None)
            if fetch.silences + 1 < waits.ATTEMPTS:
                group.topic_read.silences = max(group.topic_read.silences, fetch.silences + 1)
                self._enqueue(fetch)
            else:
                words = f"gave no records for {waits.PATIENCE_SECONDS:g} s; is its leader up?"
                group.settle(fetch, Unavailable(f"{fetch.partition} {words}", Trouble.NO_ANSWER))
