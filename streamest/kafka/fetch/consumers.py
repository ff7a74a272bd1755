"""A consumer that fetches only what it is asked for, and says what each answer cost.

librdkafka reads ahead until its queue is full, so ours is small enough for one response to fill.
It then looks again only every `fetch.queue.backoff.ms`. We unassign a partition as soon as we have
taken its last record, so one request nearly always costs one fetch. If our process stalls at that
moment, a second fetch slips out, and the bill waits for its response.

The client gives the size of a whole response. That is shared out among the answers in the response,
by the most that each can have cost.
"""

import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from confluent_kafka import ThrottleEvent

from streamest.kafka.cluster import Topic
from streamest.kafka.fetch.requests import LONG_FETCH, FetchGroup, PendingFetch
from streamest.kafka.reader import BATCH_RECORDS, Reader
from streamest.records import Batch, Partition, Record

Tuning = Mapping[str, object]

_RESPONSE_BYTES = LONG_FETCH  # Its records take many times as much memory.
# The queue also holds log lines, and a marker for each assignment. If those could fill it, every
# fetch would begin with a backoff.
_QUEUE_ENTRIES = 16
_BACKOFF_MS = 15
_LONG_BACKOFF_MS = 60  # A large batch takes longer to hand over, and a second one costs more.
_HANDFUL = 2000  # records. A whole response outgrows the CPU's cache, and each then costs far more.
_MOST_FETCHES = 64
_PARSING_SECONDS = 0.005  # The rest of a response may follow its first records by this long.
_STRAY_SECONDS = 1  # to wait for the response to a fetch that slipped out
_EMPTY_BYTES = 100  # for each partition, in a response without records
_RECORD_OVERHEAD = 12  # bytes


class ConsumerKind(NamedTuple):
    """What a librdkafka consumer keeps for life."""

    size: int | None  # of a fetch from one partition. With None, the consumer reads ahead freely.
    wait_ms: int  # how long a broker may look for records
    pool: int
    has_large_batches: bool = False


class MeteredConsumer:
    def __init__(self, open_reader: Callable[[Tuning], Reader], kind: ConsumerKind) -> None:
        self.kind = kind
        self.fetches: dict[Partition, PendingFetch] = {}  # that have no answer yet
        self.topics: dict[str, Topic] = {}  # as they were when the client last asked about them
        self.heard_at = time.monotonic()  # when records last came, or passed by as aborted
        self.throttled_until = 0.0  # by a quota
        self.midway: Partition | None = None  # whose answer has begun, and may go on
        self.rounds_unused = 0
        self._answered: list[PendingFetch] = []  # that have not been billed yet
        self._unbilled = 0
        self._wasted = 0  # bytes that are not billed yet, of responses that nobody waited for
        self._in_flight = 0  # fetch requests that the brokers have yet to answer
        callbacks = {"fetch_listener": self, "throttle_cb": self._note_throttle}
        self._reader = open_reader({**_tuning(kind), **callbacks})

    @property
    def is_idle(self) -> bool:
        return not (self.fetches or self._answered)

    @property
    def is_full(self) -> bool:
        return bool(self.kind.size) and len(self.fetches) >= _MOST_FETCHES

    def can_take(self, fetch: PendingFetch) -> bool:
        if fetch.partition in self.fetches:
            return False  # A client has one position in each partition.
        if not (other := next(iter(self.fetches.values() or self._answered), None)):
            return True
        if not self.kind.size:  # One topic's wait for the schema registry must not stop another.
            return other.group is fetch.group
        return not (is_alone(fetch) or is_alone(other) or self.is_full)

    def admit(self, fetch: PendingFetch) -> None:
        fetch.asked_at, self.rounds_unused = time.monotonic(), 0
        self.fetches[fetch.partition] = fetch

    def ask(self, admitted: Collection[PendingFetch]) -> None:
        """Start fetching. One call for many fetches costs librdkafka far less than many calls."""
        topics = {fetch.group.topic_read.topic for fetch in admitted}
        self._reader.refresh(t.name for t in topics if self.topics.get(t.name, t) != t)
        self.topics |= {topic.name: topic for topic in topics}
        self._reader.read({fetch.partition: fetch.offsets.start for fetch in admitted})

    def withdraw(self, fetches: Iterable[PendingFetch]) -> None:
        partitions = {fetch.partition for fetch in fetches}
        self._reader.drop(partitions)
        self.fetches = {p: fetch for p, fetch in self.fetches.items() if p not in partitions}
        self.midway = None if self.midway in partitions else self.midway

    def abandon(self, group: FetchGroup) -> None:
        """Give up a group's fetches. It pays for what has come, unless others may share that."""
        unanswered = [fetch for fetch in self.fetches.values() if fetch.group is group]
        fetches = unanswered + [fetch for fetch in self._answered if fetch.group is group]
        self.withdraw(unanswered)
        self._answered = [fetch for fetch in self._answered if fetch.group is not group]
        if fetches and self.is_idle:
            self._bill(fetches)

    def withdraw_silent(self, seconds: float) -> list[PendingFetch]:
        """Give up the fetches that have waited this long, if nothing else has come either."""
        if max(self.heard_at, self.throttled_until) > (overdue := time.monotonic() - seconds):
            return []
        if silent := [fetch for fetch in self.fetches.values() if fetch.asked_at < overdue]:
            self.withdraw(silent)
            self._reader.refresh({fetch.group.topic_read.topic.name for fetch in silent})
        return silent

    def poll(self) -> bool:
        """Hand out what has arrived. Returns whether anything had."""
        batches = self._reader.poll_each(limit=_HANDFUL if self.kind.size else BATCH_RECORDS)
        answers = [(self.fetches[b.partition], b) for b in batches if b.partition in self.fetches]
        if ended := self._ended(answers):
            self.withdraw(ended)
            self._answered += ended
        for fetch, batch in answers:
            fetch.unpacked += _unpacked(batch.records)
            fetch.answer(batch)
        for partition, trouble in self._reader.stopped.copy().items():
            self._reader.drop([partition])
            about = [p for p in self.fetches if _is_about(partition, p)]
            self.withdraw(failed := [self.fetches[p] for p in about])
            for fetch in failed:
                fetch.group.settle(fetch, trouble)
        if batches or ended:
            self.heard_at = time.monotonic()
        elif not self._answered:
            if self.kind.size and self._unbilled > 4 * _RESPONSE_BYTES and self.fetches:
                self._bill(list(self.fetches.values()))  # a long stretch of aborted records
        elif self._is_bill_complete():
            self._bill(self._answered)
            answered, self._answered = self._answered, []
            for fetch in answered:
                fetch.group.settle(fetch)
        return bool(batches)

    def close(self, seconds: float = 0) -> None:
        self._reader.close(seconds)

    def note_request(self) -> None:
        self._in_flight += 1

    def note_response(self, size: int) -> None:
        self._in_flight = max(0, self._in_flight - 1)
        if self.kind.size and not self.fetches:
            self._wasted += size
            return
        self._unbilled += size
        if size > _EMPTY_BYTES * (len(self.fetches) + 10):
            self.heard_at = time.monotonic()

    def _is_bill_complete(self) -> bool:
        quiet_seconds = time.monotonic() - self.heard_at
        if self.fetches:  # They will be billed for whatever comes later.
            return quiet_seconds > _PARSING_SECONDS
        if quiet_seconds > _STRAY_SECONDS:  # A broken connection answers nothing.
            self._in_flight = 0
        return not (self.kind.size and self._in_flight)

    def _ended(self, answers: Sequence[tuple[PendingFetch, Batch]]) -> list[PendingFetch]:
        """A partition's records come together, so only the last answer of a handful can go on."""
        if not self.kind.size:
            return [fetch for fetch, batch in answers if batch.end >= fetch.offsets.stop]
        begun = [self.midway] if self.midway else []
        begun += [batch.partition for _, batch in answers if batch.partition != self.midway]
        self.midway = begun.pop() if begun and not self._reader.is_drained else None
        return [self.fetches[partition] for partition in begun]

    def _bill(self, fetches: Sequence[PendingFetch]) -> None:
        total, wasted, self._unbilled, self._wasted = self._unbilled, self._wasted, 0, 0
        bounds = [1 + _most_cost(fetch) for fetch in fetches]
        # Bytes beyond the bounds were a batch larger than the fetch size, in a large answer.
        most, unpacked = sum(bounds), sum(1 + fetch.unpacked for fetch in fetches)
        is_exact = total and len({fetch.group for fetch in fetches}) == 1
        for fetch, bound in zip(fetches, bounds, strict=True):
            by_size = (1 + fetch.unpacked) / unpacked
            share = bound + (total - most) * (by_size if total > most else bound / most)
            fetch.group.charge(share, 0 if is_exact else bound, wasted * by_size)

    def _note_throttle(self, event: ThrottleEvent) -> None:
        if event.throttle_time:
            self.throttled_until = max(self.throttled_until, time.monotonic() + event.throttle_time)


def is_alone(fetch: PendingFetch) -> bool:
    """A partition that has been silent shares a consumer all the same, or it would block one."""
    return fetch.request.alone and not fetch.group.topic_read.silences


def _most_cost(fetch: PendingFetch) -> float:
    return max(fetch.request.price, min(fetch.request.size or 0, fetch.unpacked))


def _tuning(kind: ConsumerKind) -> Tuning:
    # A client refreshes every topic that it ever read. We ask for a refresh when one is needed.
    common = {"fetch.wait.max.ms": kind.wait_ms, "topic.metadata.refresh.interval.ms": 300_000}
    if kind.size is None:
        return common
    return common | {
        "queued.min.messages": _QUEUE_ENTRIES,
        "queued.max.messages.kbytes": 1,
        "fetch.queue.backoff.ms": _LONG_BACKOFF_MS if kind.has_large_batches else _BACKOFF_MS,
        "max.partition.fetch.bytes": kind.size,
        "fetch.max.bytes": _RESPONSE_BYTES,
    }


def _is_about(stopped: Partition, partition: Partition) -> bool:
    is_general = stopped.partition < 0 and stopped.topic in ("", partition.topic)
    return is_general or stopped == partition


def _unpacked(records: Sequence[Record]) -> float:
    some = records[:: len(records) // 8 + 1]
    sizes = (
        len(record.key() or b"") + len(record.value() or b"") + _RECORD_OVERHEAD for record in some
    )
    return sum(sizes) * len(records) / max(1, len(some))
