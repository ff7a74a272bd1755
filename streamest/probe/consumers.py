"""A consumer that fetches only what it is asked for, and says what each answer cost.

librdkafka reads ahead whenever its queue is empty. Once a response has filled the queue, though, it
looks again only every `fetch.queue.backoff.ms`. We unassign a partition as soon as we have taken
its last record, so one question nearly always costs one fetch.

The client counts its bytes only in all. So each count is shared out among the answers that it
covers, by the most that each can have cost.
"""

import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from streamest.kafka.reader import Reader
from streamest.kafka.troubles import Unreadable
from streamest.probe.costs import LONG_FETCH, Want
from streamest.records import Batch, Partition, Record

Tuning = Mapping[str, object]

_RESPONSE_BYTES = LONG_FETCH  # as records in memory, that is many times as much
_BACKOFF_MS = 15
# On a busy machine the wait can end before we unassign, and a second fetch then doubles the cost.
# The cost of a lone fetch sets the size of a whole sample, so it waits longer.
_LONE_BACKOFF_MS = 150
_HANDFUL = 2000  # records. A whole response outgrows the CPU's cache, and each then costs far more.
_MOST_QUESTIONS = 64
# The byte count comes in the client's statistics, which list every partition that it ever read.
_WORN_PARTITIONS = 192
_STATISTICS = re.compile(r'"name": *"(.*?)",'), re.compile(r'"rx": *(\d+), *"rx_bytes": *(\d+)')
_IDLE_BYTES = 100  # of a response without records, for each partition
_RECORD_OVERHEAD = 12  # bytes


class Asker(Protocol):
    def answer(self, batch: Batch) -> None: ...
    def charge(self, share: float, bound: float) -> None: ...
    def settle(self, question: "Question", trouble: Unreadable | None = None) -> None: ...


@dataclass(eq=False)
class Question:
    want: Want
    asker: Asker
    asked_at: float = 0
    payload: float = 0  # about how large the answer's records are, unpacked


class ConsumerKind(NamedTuple):
    """Which questions a consumer takes."""

    size: int | None  # of a fetch from one partition. With None, it reads ahead freely.
    alone: bool  # it serves one asker at a time
    wait_ms: int  # how long a broker may look for records


class MeteredConsumer:
    def __init__(
        self, open_reader: Callable[[Tuning], Reader], kind: ConsumerKind, askers: int
    ) -> None:
        """Statistics are dear, so they are rarer while many `askers` keep the loop busy."""
        self.kind = kind
        self.questions: dict[Partition, Question] = {}  # that have no answer yet
        self.heard_at = time.monotonic()  # when records last came, or passed by as aborted
        self.midway: Partition | None = None  # whose answer has begun, and may go on
        self._answered: list[Question] = []  # and waiting for the count
        self._known: set[Partition] = set()
        self._counts: dict[str, tuple[int, int]] = {}  # a reader opens a client for huge batches
        self._unbilled = 0
        self._is_counted = False  # the count is newer than the last answer
        counting = {"statistics.interval.ms": _count_ms(kind, askers)}
        self._reader = open_reader({**_tuning(kind), **counting, "stats_cb": self._note_statistics})

    @property
    def is_idle(self) -> bool:
        return not (self.questions or self._answered)

    @property
    def is_worn(self) -> bool:
        return len(self._known) >= _WORN_PARTITIONS

    @property
    def is_full(self) -> bool:
        if self.kind.alone:
            return not self.is_idle
        return self.is_worn or len(self.questions) >= _MOST_QUESTIONS

    def ask(self, questions: Iterable[Question]) -> None:
        """They must have been `admit`ted."""
        self._reader.read({q.want.run.partition: q.want.run.offsets.start for q in questions})

    def admit(self, question: Question) -> None:
        question.asked_at = time.monotonic()
        self.questions[question.want.run.partition] = question
        self._known.add(question.want.run.partition)

    def withdraw(self, questions: Iterable[Question]) -> None:
        partitions = {question.want.run.partition for question in questions}
        self._reader.drop(partitions)
        self.questions = {p: each for p, each in self.questions.items() if p not in partitions}
        self.midway = None if self.midway in partitions else self.midway

    def poll(self) -> bool:
        """Hand out what has arrived. Returns whether anything had."""
        batches = (
            self._reader.poll_each(limit=_HANDFUL) if self.kind.size else self._reader.poll_each()
        )
        answers = [(q, batch) for batch in batches if (q := self.questions.get(batch.partition))]
        if ended := self._ended(answers):
            self.withdraw(ended)
            self._answered += ended
        for question, batch in answers:
            question.payload += _payload(batch.records)
            question.asker.answer(batch)
        for partition, trouble in self._reader.stopped.copy().items():
            self._reader.drop([partition])
            about = [p for p in self.questions if _is_about(partition, p)]
            self.withdraw(failed := [self.questions[p] for p in about])
            for question in failed:
                question.asker.settle(question, trouble)
        if batches or ended:
            self._is_counted, self.heard_at = False, time.monotonic()
        elif not self._answered:
            if self.kind.size and self._unbilled > 4 * _RESPONSE_BYTES and self.questions:
                self._bill(list(self.questions.values()))  # a long stretch of aborted records
        elif self._is_counted or time.monotonic() > self.heard_at + 2:
            self._bill(self._answered)  # after 2 s, the user must have turned the statistics off
            answered, self._answered = self._answered, []
            for question in answered:
                question.asker.settle(question)
        return bool(batches)

    def close(self) -> None:
        self._reader.close()

    def _ended(self, answers: Sequence[tuple[Question, Batch]]) -> list[Question]:
        """A partition's records come together, so only the last answer of a handful can go on."""
        if not self.kind.size:
            return [q for q, batch in answers if batch.end >= q.want.run.offsets.stop]
        begun = [self.midway] if self.midway else []
        begun += [batch.partition for _, batch in answers if batch.partition != self.midway]
        self.midway = begun.pop() if begun and not self._reader.is_drained else None
        return [self.questions[partition] for partition in begun]

    def _bill(self, questions: Sequence[Question]) -> None:
        total, self._unbilled = self._unbilled, 0
        bounds = [1 + max(q.want.price, min(q.want.size or 0, q.payload)) for q in questions]
        # Bytes beyond the bounds were a batch larger than the fetch size, in a large answer.
        excess, payloads = total - sum(bounds), sum(1 + q.payload for q in questions)
        is_shared = len({question.asker for question in questions}) > 1
        for question, bound in zip(questions, bounds, strict=True):
            part = (1 + question.payload) / payloads if excess > 0 else bound / sum(bounds)
            question.asker.charge(bound + excess * part, bound if is_shared else 0)

    def _note_statistics(self, statistics: str) -> None:
        # Parsing all of it would cost more than the records do.
        name = _STATISTICS[0].search(statistics)
        totals = _STATISTICS[1].match(statistics, statistics.rindex('"rx":'))
        assert name
        assert totals
        now = int(totals[1]), int(totals[2])
        before, self._counts[name[1]] = self._counts.get(name[1], (0, 0)), now
        responses, received = now[0] - before[0], now[1] - before[1]
        self._unbilled, self._is_counted = self._unbilled + received, True
        if received > responses * _IDLE_BYTES * (len(self._known) + 10):
            self.heard_at = time.monotonic()


def _count_ms(kind: ConsumerKind, askers: int) -> int:
    """An answer waits this long for its cost. A consumer that serves one asker waits with it."""
    return 100 if kind.size is None else min(max(15, askers // (3 if kind.alone else 1)), 100)


def _tuning(kind: ConsumerKind) -> Tuning:
    if kind.size is None:
        return {"fetch.wait.max.ms": kind.wait_ms}
    return {
        "fetch.wait.max.ms": kind.wait_ms,
        "queued.min.messages": 1,
        "fetch.queue.backoff.ms": _LONE_BACKOFF_MS if kind.alone else _BACKOFF_MS,
        "max.partition.fetch.bytes": kind.size,
        "fetch.max.bytes": _RESPONSE_BYTES,
    }


def _is_about(stopped: Partition, partition: Partition) -> bool:
    is_general = stopped.partition < 0 and stopped.topic in ("", partition.topic)
    return is_general or stopped == partition


def _payload(records: Sequence[Record]) -> float:
    some = records[:: len(records) // 8 + 1]
    sizes = (len(each.key() or b"") + len(each.value() or b"") + _RECORD_OVERHEAD for each in some)
    return sum(sizes) * len(records) / max(1, len(some))
