"""Membership of a consumer group, which shares partitions out among processes."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from streamest.errors import StreamestError
from streamest.kafka.connection import Connection
from streamest.kafka.reader import FAILOVER
from streamest.kafka.troubles import explain
from streamest.records import Partition

log = logging.getLogger(__name__)

_SESSION_MS = 10_000  # how long a killed member keeps its partitions
_JOIN_SECONDS = 30
_COMMIT_SECONDS, _REPEAT_SECONDS = 2, 30
_PAUSE_SECONDS = 3  # a rebalance that takes longer is waiting for a dead member or coordinator
_ALONE_SECONDS = 60
_HOPELESS = {
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.GROUP_MAX_SIZE_REACHED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_GROUP_ID,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError._FATAL,
}


class _Share:
    """The partitions that we work on. For a while, work goes on without the group's word.

    When the coordinator dies, the group takes up to two sessions to form again. Two members that
    work on one partition only repeat each other, which is better than none working on it.
    """

    def __init__(
        self, assigned: Callable[[set[Partition]], None], revoked: Callable[[], None]
    ) -> None:
        self._assigned, self._revoked = assigned, revoked
        self._partitions: set[Partition] = set()
        self._working = False
        self.unassigned_at = time.monotonic()  # infinite while we have the group's word

    def assign(self, partitions: set[Partition]) -> None:
        self._stop()
        self._partitions, self.unassigned_at = partitions, math.inf
        self._start()

    def revoke(self) -> None:
        self._stop()
        self.lose()

    def lose(self) -> None:
        self.unassigned_at = time.monotonic()

    def give_up(self) -> None:
        self._partitions = set()

    def tick(self) -> None:
        waited = time.monotonic() - self.unassigned_at
        if waited > _ALONE_SECONDS:
            self._stop()
        elif waited > _PAUSE_SECONDS and self._partitions and not self._working:
            self._start()

    def _start(self) -> None:
        self._working = True
        self._assigned(set(self._partitions))

    def _stop(self) -> None:
        if self._working:
            self._working = False
            self._revoked()


class Group:
    """A member that fetches nothing. It only learns which partitions are ours."""

    def __init__(self, connection: Connection, name: str, client_id: str) -> None:
        """The other members read the `client_id`, so it wins over the user's."""
        connection = replace(
            connection, properties={**connection.properties, "client.id": client_id}
        )
        self._name = name
        self._leaving = threading.Event()
        # Other threads leave their wishes here: a call of theirs would wait for the poll to end.
        self._progress: deque[Mapping[Partition, int]] = deque()
        self._subscriptions: deque[Sequence[str]] = deque()
        self._positions: dict[Partition, int] = {}
        self._commit_at = self._repeat_at = self._excused_until = 0.0
        given = connection.properties.get("session.timeout.ms", "")
        session_ms = int(given) if given.isdigit() else _SESSION_MS
        self._open = partial(
            connection.open,
            Consumer,
            {
                **FAILOVER,
                "group.id": name,
                "enable.auto.commit": False,
                "partition.assignment.strategy": "roundrobin",
                "session.timeout.ms": _SESSION_MS,
                "heartbeat.interval.ms": 1_000,
                # Also how long we wait for an answer to a join, which may have been lost.
                "max.poll.interval.ms": session_ms + 10_000,
                "coordinator.query.interval.ms": 3_000,
            },
        )
        self._consumer = self._open()

    def follow(
        self,
        topics: Sequence[str],
        assigned: Callable[[set[Partition]], None],
        revoked: Callable[[], None],
    ) -> None:
        """Block until `leave`. The two callbacks take turns, and must return within seconds."""
        share = _Share(assigned, revoked)
        warned_of = math.inf
        self._subscriptions.appendleft(topics)
        while not self._leaving.is_set():
            while self._subscriptions:
                topics = self._subscriptions.popleft()
                self._subscribe(topics, share)
            notice = self._consumer.poll(0.25)
            if notice is not None and (error := notice.error()):
                if error.code() == KafkaError._FATAL and time.monotonic() < self._excused_until:
                    # A request from before the loss was sent again after the new join. With a
                    # group.instance.id, the coordinator takes that for a second member's.
                    self._excused_until = 0
                    threading.Thread(target=self._consumer.close, daemon=True).start()
                    self._consumer = self._open()
                    share.lose()
                    self._subscribe(topics, share)
                elif error.code() in _HOPELESS:
                    raise StreamestError(f"cannot join group {self._name!r}: {explain(error)}")
                log.debug("group: %s", error.str())
            share.tick()
            overdue = time.monotonic() - share.unassigned_at > _JOIN_SECONDS
            if topics and overdue and warned_of != share.unassigned_at:
                warned_of = share.unassigned_at
                log.warning(
                    "still waiting to join group %r; check that __consumer_offsets has leaders",
                    self._name,
                )
            if time.monotonic() > self._commit_at:
                self._commit(send=share.unassigned_at == math.inf)
        self._commit()
        self._consumer.close()

    @property
    def member_id(self) -> str | None:
        """Only the callbacks of `follow` may ask."""
        return self._consumer.memberid() or None

    def change_topics(self, topics: Sequence[str]) -> None:
        self._subscriptions.append(topics)

    def show_progress(self, positions: Mapping[Partition, int]) -> None:
        """Commit offsets for the sake of lag tools. We never read them back, so this may fail."""
        if positions:
            self._progress.append(positions)

    def leave(self) -> None:
        self._leaving.set()

    def _subscribe(self, topics: Sequence[str], share: _Share) -> None:
        def on_assign(consumer: Consumer, partitions: list[TopicPartition]) -> None:
            consumer.assign([])
            ours = {Partition(given.topic, given.partition) for given in partitions}
            share.assign(ours)
            self._commit(send=False)
            self._positions = {p: at for p, at in self._positions.items() if p in ours}

        def on_revoke(consumer: Consumer, _: object) -> None:
            if consumer is self._consumer:  # and not one that is being closed
                share.revoke()
                self._commit()

        def on_lost(consumer: Consumer, _: object) -> None:
            if consumer is self._consumer:
                self._excused_until = time.monotonic() + _ALONE_SECONDS
                share.lose()

        if topics:
            self._consumer.subscribe(list(topics), on_assign, on_revoke, on_lost)
        else:
            share.give_up()
            self._consumer.unsubscribe()

    def _commit(self, *, send: bool = True) -> None:
        """A commit can fail unheard, so all positions are sent again from time to time."""
        now, has_moved = time.monotonic(), bool(self._progress)
        while self._progress:
            self._positions |= self._progress.popleft()
        self._commit_at = now + _COMMIT_SECONDS
        if send and self._positions and (has_moved or now > self._repeat_at):
            self._repeat_at = now + _REPEAT_SECONDS
            offsets = [TopicPartition(*partition, at) for partition, at in self._positions.items()]
            with suppress(KafkaException):
                self._consumer.commit(offsets=offsets, asynchronous=True)
