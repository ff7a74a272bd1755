"""The fetch loop. It asks for every topic's wants together, and hands back what came.

It knows nothing of sampling. Consumers are opened as they are needed, a few of each kind, so that
several places in one partition can be fetched side by side.
"""

import asyncio
import itertools
import threading
import time
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import cast

from streamest.kafka.reader import Reader
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.probe.consumers import ConsumerKind, MeteredConsumer, Question, Tuning
from streamest.probe.costs import Want
from streamest.records import Batch

_CONSUMERS_OF_A_KIND = 2  # each can hold a response in memory
_FOR_ONE_PARTITION = 16  # consumers, when several places in it are wanted at once
_FOR_LOOKS = 8  # which each make one short fetch at a time
_IDLE_SECONDS = 0.5  # an idle consumer still makes its statistics
# Before Kafka 3.8, the end of a fetch's wait cancels its read from tiered storage (KIP-1018). That
# can leave the segment unreadable for every consumer (KAFKA-15931), so the first wait is Kafka's
# default. A partition that is silent for these seconds is asked again with a longer wait.
_WAITS_MS, _SILENCES = (500, 1000, 5000), (1.5, 4.5, 14)
PATIENCE_SECONDS = sum(_SILENCES)
# Only a fetch at the end of a log shows that a commit marker was its last offset, and that fetch
# takes the whole wait.
_UNTIERED_WAIT_MS = 10


@dataclass(eq=False)
class Account:
    """One topic's dealings with the loop. The oldest account is served first."""

    number: int = field(default_factory=itertools.count().__next__)
    fetched: float = 0  # its share of the bytes that were received
    patience: int = 0  # an index of `_WAITS_MS`
    may_be_tiered: bool = True

    @property
    def wait_ms(self) -> int:
        is_in_a_hurry = not (self.may_be_tiered or self.patience)
        return _UNTIERED_WAIT_MS if is_in_a_hurry else _WAITS_MS[self.patience]


class Step:
    """The questions that one plan has open."""

    def __init__(self, account: Account, wants: Sequence[Want]) -> None:
        self.account = account
        self.open = {Question(want, self) for want in wants}
        self.cost = 0.0  # at least its share, and as much as it can have been
        self.news: asyncio.Queue[Batch | tuple[Want, Unreadable] | None] = asyncio.Queue()

    def answer(self, batch: Batch) -> None:
        self.news.put_nowait(batch)

    def charge(self, share: float, bound: float) -> None:
        self.account.fetched += share
        self.cost += max(share, bound)
        self.news.put_nowait(None)

    def settle(self, question: Question, trouble: Unreadable | None = None) -> None:
        self.open.discard(question)
        self.news.put_nowait((question.want, trouble) if trouble else None)


class FetchLoop:
    def __init__(self, open_reader: Callable[[Tuning], Reader], interrupted: threading.Event):
        self._open_reader = open_reader
        self._interrupted = interrupted
        self._consumers: list[MeteredConsumer] = []
        self._waiting: dict[ConsumerKind, list[Question]] = defaultdict(list)  # for a consumer
        self._steps: set[Step] = set()

    @asynccontextmanager
    async def step(self, account: Account, wants: Sequence[Want]) -> AsyncIterator[Step]:
        """The questions that are still open at its end are given up."""
        self._steps.add(step := Step(account, wants))
        for question in sorted(step.open, key=lambda question: question.want.run.offsets.start):
            self._enqueue(question)
        try:
            yield step
        finally:
            self._steps.remove(step)
            for questions in self._waiting.values() if step.open else ():
                questions[:] = [each for each in questions if each.asker is not step]
            for consumer in self._consumers if step.open else ():
                consumer.withdraw(
                    [each for each in consumer.questions.values() if each in step.open]
                )

    async def run(self) -> None:
        """Until it is cancelled."""
        try:
            while True:
                turned_at = time.monotonic()
                for kind, questions in self._waiting.items():
                    questions[:] = self._deal(kind, questions)
                is_busy = False
                for consumer in self._consumers.copy():
                    while self._is_keeping_up(consumer) and consumer.poll():
                        is_busy = True
                        await asyncio.sleep(0)  # to digest the records while they are in the cache
                        if not consumer.midway:
                            break
                    self._look_after(consumer)
                if self._interrupted.is_set():
                    for step in self._steps:
                        step.news.put_nowait(None)
                await asyncio.sleep(0 if is_busy else 0.002)
                if time.monotonic() > turned_at + 1:  # a pause of our own is no broker's silence
                    for consumer in self._consumers:
                        consumer.heard_at = time.monotonic()
        finally:
            for consumer in self._consumers:
                consumer.close()

    def _enqueue(self, question: Question) -> None:
        want, account = question.want, _account_of(question)
        # A slow partition must not take up one of the few consumers that serve one at a time.
        alone = want.size is None or (want.alone and not account.patience)
        waiting = self._waiting[ConsumerKind(want.size, alone, account.wait_ms)]
        insort(waiting, question, key=lambda each: _account_of(each).number)

    def _deal(self, kind: ConsumerKind, questions: list[Question]) -> list[Question]:
        """Give the first of these to consumers. Returns the rest."""
        if not questions:
            return questions
        of_kind = [each for each in self._consumers if each.kind == kind]
        most = _FOR_LOOKS if kind.alone and kind.size else _CONSUMERS_OF_A_KIND
        in_use = [each for each in of_kind if kind.alone or not each.is_worn]
        free = [each for each in of_kind if not each.is_full]
        dealt: dict[MeteredConsumer, list[Question]] = defaultdict(list)
        rest: list[Question] = []
        owners: dict[object, MeteredConsumer] = {}
        for at, question in enumerate(questions):
            partition = question.want.run.partition
            consumer = owners.get(question.asker) or next(
                (each for each in free if partition not in each.questions), None
            )
            is_in_all = not consumer and all(partition in each.questions for each in in_use)
            if not consumer and len(in_use) < (_FOR_ONE_PARTITION if is_in_all and free else most):
                consumer = MeteredConsumer(self._open_reader, kind, len(self._steps))
                self._consumers.append(consumer)
                in_use.append(consumer)
                free.append(consumer)
            if consumer:
                consumer.admit(question)
                dealt[consumer].append(question)
                owners |= {question.asker: consumer} if kind.alone else {}
                free = [each for each in free if not each.is_full]
            elif free:
                rest.append(question)
            else:
                rest += questions[at:]
                break
        for consumer, its in dealt.items():
            consumer.ask(its)
        return rest

    def _is_keeping_up(self, consumer: MeteredConsumer) -> bool:
        """A stream waits in the broker while its topic waits for the schema registry."""
        question = next(iter(consumer.questions.values()), None)
        if consumer.kind.size or not question or cast(Step, question.asker).news.empty():
            return True
        consumer.heard_at = time.monotonic()
        return False

    def _look_after(self, consumer: MeteredConsumer) -> None:
        """Close it if it is idle, and deal with the partitions that say nothing."""
        now = time.monotonic()
        if consumer.is_idle and (consumer.is_worn or now > consumer.heard_at + _IDLE_SECONDS):
            self._consumers.remove(consumer)
            consumer.close()
        patience = bisect_left(_WAITS_MS, consumer.kind.wait_ms)
        if consumer.heard_at > (overdue := now - _SILENCES[patience]):
            return
        consumer.withdraw(
            silent := [q for q in consumer.questions.values() if q.asked_at < overdue]
        )
        for question in silent:
            if patience + 1 < len(_WAITS_MS):
                _account_of(question).patience = max(_account_of(question).patience, patience + 1)
                self._enqueue(question)
            else:
                words = f"gave no records for {PATIENCE_SECONDS:g} s; is its leader up?"
                trouble = Unavailable(f"{question.want.run.partition} {words}", Trouble.NO_ANSWER)
                question.asker.settle(question, trouble)


def _account_of(question: Question) -> Account:
    return cast(Step, question.asker).account
