"""The fetch loop. It asks for every topic's wants together, and hands back what came.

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
from streamest.kafka.fetch.wants import LONG_FETCH, SHORT_FETCH, Question, Step, Ticket, Want
from streamest.kafka.reader import Reader
from streamest.kafka.troubles import Trouble, Unavailable

log = logging.getLogger(__name__)

# A consumer makes up to three connections to one broker, and MSK with IAM may allow only four a
# second. Past this number, only a size that no other can stand in for gets a new consumer.
_CONSUMERS = 5
_MOST_DELETED_TOPICS = 200  # that a consumer may remember
_UPKEEP_SECONDS = 1  # An idle consumer is polled this often, since it may need a new token.
_CLOSING_SECONDS = 1  # for each consumer


class FetchLoop:
    def __init__(self, open_reader: Callable[[Tuning], Reader]) -> None:
        self._open_reader = open_reader
        self._consumers: list[MeteredConsumer] = []
        self._waiting: dict[ConsumerKind, list[Question]] = defaultdict(list)  # for a consumer
        self._steps: set[Step] = set()
        self._has_work = asyncio.Event()
        self._has_named_quota = False
        self._upkeep_at = 0.0

    @contextmanager
    def step(self, ticket: Ticket, wants: Sequence[Want]) -> Iterator[Step]:
        """The questions that are still open at the end of the block are given up."""
        self._steps.add(step := Step(ticket, wants))
        for question in sorted(step.open, key=lambda question: question.want.run.offsets.start):
            self._enqueue(question)
        self._has_work.set()
        try:
            yield step
        finally:
            self._steps.remove(step)
            for questions in self._waiting.values() if step.open else ():
                questions[:] = [each for each in questions if each.step is not step]
            for consumer in self._consumers if step.open else ():
                consumer.abandon(step)

    async def run(self) -> None:
        """Until it is cancelled."""
        try:
            while True:
                await self._turn()
                if not self._steps:
                    self._has_work.clear()
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_UPKEEP_SECONDS):
                            await self._has_work.wait()
        finally:
            while self._consumers:
                self._consumers.pop().close(_CLOSING_SECONDS)

    def keep_only(self, topics: Set[str]) -> None:
        """librdkafka never forgets a topic, so a consumer that knows many others is closed."""
        for consumer in self._consumers.copy() if not self._steps else ():
            if len(consumer.topics.keys() - topics) > _MOST_DELETED_TOPICS:
                self._consumers.remove(consumer)
                consumer.close()

    async def _turn(self) -> None:
        started = time.monotonic()
        for kind in list(self._waiting):
            self._deal(kind)
        is_busy = False
        if is_upkeep_due := started > self._upkeep_at:
            self._upkeep_at = started + _UPKEEP_SECONDS
        for consumer in [each for each in self._consumers if is_upkeep_due or not each.is_idle]:
            while self._is_keeping_up(consumer) and consumer.poll():
                is_busy = True
                await asyncio.sleep(0)  # to digest the records while they are in the cache
                if not consumer.midway:
                    break
            self._look_after(consumer)
        for step in self._steps:
            if step.ticket.stop.is_set():
                step.news.put_nowait(None)
        await asyncio.sleep(0 if is_busy else 0.002)
        if time.monotonic() > started + 1:  # a pause of our own is no broker's silence
            for consumer in self._consumers:
                consumer.heard_at = time.monotonic()

    def _enqueue(self, question: Question) -> None:
        ticket, (partition, offsets) = question.step.ticket, question.want.run
        left = ticket.ends[partition] - offsets.start
        question.silences = ticket.silences
        wait_ms = waits.wait_for_fetch(ticket.wait_ms, left, ticket.silences)
        is_large = question.want.price > LONG_FETCH / 4
        waiting = self._waiting[ConsumerKind(question.want.size, wait_ms, ticket.pool, is_large)]
        insort(waiting, question, key=lambda each: each.step.ticket.number)

    def _deal(self, kind: ConsumerKind) -> None:
        """Give the questions that wait for this kind to the consumers that can take them."""
        if not (questions := self._waiting.pop(kind)):
            return
        consumers = self._consumers_for(kind)
        dealt: dict[MeteredConsumer, list[Question]] = defaultdict(list)
        rest: list[Question] = []
        for at, question in enumerate(questions):
            consumer = next((each for each in consumers if each.can_take(question)), None)
            if not consumer and self._may_open(kind, consumers, question):
                consumers.append(consumer := self._open(kind))
            if consumer:
                consumer.admit(question)
                dealt[consumer].append(question)
            elif is_alone(question) or all(each.is_full for each in consumers):
                rest += questions[at:]  # or a lone question would never find a consumer idle
                break
            else:
                rest.append(question)
        self._waiting[kind] = rest
        for consumer, admitted in dealt.items():
            consumer.ask(admitted)

    def _consumers_for(self, kind: ConsumerKind) -> list[MeteredConsumer]:
        """Once no more may be opened, a middling size makes do with the next smaller one."""
        alike, size = self._of_any_size(kind), kind.size
        if size and SHORT_FETCH < size < LONG_FETCH and len(alike) >= _CONSUMERS:
            sizes = (each.kind.size or 0 for each in alike)
            size = max((each for each in sizes if SHORT_FETCH <= each <= size), default=size)
        return [each for each in alike if each.kind.size == size]

    def _of_any_size(self, kind: ConsumerKind) -> list[MeteredConsumer]:
        return [each for each in self._consumers if each.kind._replace(size=kind.size) == kind]

    def _may_open(
        self, kind: ConsumerKind, consumers: Sequence[MeteredConsumer], question: Question
    ) -> bool:
        """A kind gets a second consumer for more work, and more for places in one partition."""
        if not consumers:
            return True
        has_room = len(self._of_any_size(kind)) < _CONSUMERS
        is_in_all = all(question.want.run.partition in each.questions for each in consumers)
        return has_room and (len(consumers) < 2 or is_in_all)

    def _open(self, kind: ConsumerKind) -> MeteredConsumer:
        self._consumers.append(MeteredConsumer(self._open_reader, kind))
        return self._consumers[-1]

    def _is_keeping_up(self, consumer: MeteredConsumer) -> bool:
        """A consumer that reads ahead is not polled while its topic waits for the registry."""
        question = next(iter(consumer.questions.values()), None)
        if consumer.kind.size or not question or question.step.news.empty():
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
        for question in consumer.withdraw_silent(waits.silence_seconds(consumer.kind.wait_ms)):
            step = question.step
            step.has_met_silence = True
            step.news.put_nowait(None)
            if question.silences + 1 < waits.ATTEMPTS:
                step.ticket.silences = max(step.ticket.silences, question.silences + 1)
                self._enqueue(question)
            else:
                words = f"gave no records for {waits.PATIENCE_SECONDS:g} s; is its leader up?"
                trouble = Unavailable(f"{question.want.run.partition} {words}", Trouble.NO_ANSWER)
                step.settle(question, trouble)
