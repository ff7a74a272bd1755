"""Admin requests that get through while one broker is dead or frozen.

librdkafka sends most of them to the broker that it once heard was the controller, and goes on
doing so for five minutes after that broker has gone. So a request that gets no prompt answer is
sent again through a new client, and the first answer counts.
"""

import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from confluent_kafka import OFFSET_INVALID, KafkaError, KafkaException, Node
from confluent_kafka.admin import AdminClient, BrokerMetadata, ClusterMetadata

from streamest.kafka.connection import Connection
from streamest.kafka.troubles import Unavailable

Key = TypeVar("Key")
Request = Callable[[AdminClient, set[Key], float], Mapping[Key, "Future[Any]"]]
"""Sends a request about some keys, with a time limit in seconds. It may leave keys out."""

SECONDS = 10.0  # the usual limit for a question, with all its attempts

_PROMPT_SECONDS = 1.5
_RETRY_SECONDS = 0.25
_ROSTER_SECONDS = 30
# A broker's last word. After any other error, asking again may work.
_FINAL = {
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.GROUP_ID_NOT_FOUND,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_GROUP_ID,
    KafkaError.INVALID_PARTITIONS,
    KafkaError.INVALID_REPLICATION_FACTOR,
    KafkaError.INVALID_REQUEST,
    KafkaError.POLICY_VIOLATION,
    KafkaError.TOPIC_ALREADY_EXISTS,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_DELETION_DISABLED,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._UNSUPPORTED_FEATURE,
}


class Admin:
    """Safe to use from several threads."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._rosters: deque[list[str]] = deque(maxlen=10)  # the live brokers at recent times
        self._roster_due = time.monotonic() + _ROSTER_SECONDS
        self._last_error: KafkaError | None = None
        self._replaced: dict[AdminClient, threading.Timer] = {}  # until the timer lets go of it
        self._replacing = threading.Lock()
        self._is_closed = False
        self._client = self._open()

    @property
    def connection(self) -> Connection:
        """With the brokers that we have heard of, since those that the user named may be down."""
        heard_of = (address for roster in list(self._rosters) for address in roster)
        brokers = dict.fromkeys([*self._connection.brokers.split(","), *heard_of])
        return replace(self._connection, brokers=",".join(brokers))

    def metadata(self, seconds: float = SECONDS) -> ClusterMetadata:
        """Of the whole cluster. Raises `Unavailable` with the likely cause."""
        deadline = time.monotonic() + seconds
        patience = 0.25  # short at first, to hear of a refused login soon
        while not self._is_closed and (left := deadline - time.monotonic()) > 0:
            client = self._client
            with suppress(KafkaException):
                metadata = client.list_topics(timeout=min(patience, left))
                self._rosters.append(list(map(_address, metadata.brokers.values())))
                self._answered(client)
                return metadata
            client.poll(0)
            if self._refused():
                break
            if patience > _PROMPT_SECONDS:
                self._replace(client)
            patience *= 2
        raise Unavailable(self.why_unreachable())

    def ask(
        self, request: Request[Key], keys: set[Key], seconds: float, passing: Set[int] = frozenset()
    ) -> dict[Key, Any]:
        """Each key's result, or its final `KafkaError`. A key with neither in time is left out.

        `passing` has the errors that are usually final, but not for this request.
        """
        deadline = time.monotonic() + seconds
        results: dict[Key, Any] = {}
        awaited: dict[Future[Any], Key] = {}
        unanswered, final = set(keys), _FINAL - passing
        while unanswered and not self._is_closed and (left := deadline - time.monotonic()) > 0:
            client = self._client
            sent = request(client, unanswered, left)
            awaited |= {future: key for key, future in sent.items()}
            unanswered = set(sent)
            is_late = bool(wait(sent.values(), min(left, _PROMPT_SECONDS)).not_done)
            for future in [future for future in awaited if future.done()]:
                key = awaited.pop(future)
                if (result := _outcome(future, final)) is not None:
                    results[key] = result
                    unanswered.discard(key)
            awaited = {future: key for future, key in awaited.items() if key in unanswered}
            client.poll(0)
            if unanswered and is_late:
                self._replace(client)
            elif unanswered:
                time.sleep(_RETRY_SECONDS)
        if results:
            self._answered(self._client)
        return results

    def has_group(self, name: str, seconds: float) -> bool:
        """Only this deprecated call lists the groups that are not of ordinary consumers."""
        with suppress(KafkaException), warnings.catch_warnings(action="ignore"):
            return bool(self._client.list_groups(name, timeout=seconds))
        return False

    def give_up(self) -> None:
        """Make the requests that are under way end soon, with no answer."""
        self._is_closed = True

    def close(self) -> None:
        """No request may be under way. It does not wait long for a client that hangs."""
        replaced = self._replaced.copy()
        for keeper in replaced.values():
            keeper.cancel()
            keeper.join(_PROMPT_SECONDS)
        for client in self._client, *replaced:
            ending = threading.Thread(target=client.__exit__, args=[None] * 3, daemon=True)
            ending.start()
            ending.join(_PROMPT_SECONDS)

    def why_unreachable(self) -> str:
        brokers, error = self._connection.brokers, self._last_error
        if self._rosters and not self._refused():  # it has answered before, so the address is right
            return f"no answer from the cluster at {brokers}{f': {error.str()}' if error else ''}"
        if error is None:
            return self._connection.no_answer
        if error.code() == KafkaError._AUTHENTICATION:
            mend = self._connection.login_mend
        elif _is_tls(error):
            mend = "check ssl.ca.location, and the client certificate if the broker wants one"
        else:
            mend = "check --brokers and security.protocol"
        return f"cannot connect to {brokers}: {error.str()}; {mend}"

    def _open(self) -> AdminClient:
        return self.connection.open(AdminClient, {"error_cb": self._note_error})

    def _replace(self, client: AdminClient) -> None:
        with self._replacing:
            if client is not self._client or self._is_closed:  # Another thread has just done it.
                return
            self._client = self._open()
            # Its requests may still be answered. And ending a client can block, so a thread does.
            keeper = self._replaced[client] = threading.Timer(SECONDS, self._replaced.pop, [client])
            keeper.daemon = True
            keeper.start()

    def _answered(self, client: AdminClient) -> None:
        client.poll(0)
        self._last_error = None
        if time.monotonic() > self._roster_due:
            self._roster_due = time.monotonic() + _ROSTER_SECONDS
            client.describe_cluster(request_timeout=SECONDS).add_done_callback(self._note_roster)

    def _note_roster(self, answer: "Future[Any]") -> None:
        if not answer.exception():
            self._rosters.append(list(map(_address, answer.result().nodes)))

    def _note_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN and not self._refused():
            self._last_error = error

    def _refused(self) -> bool:
        error = self._last_error
        return error is not None and (error.code() == KafkaError._AUTHENTICATION or _is_tls(error))


def _outcome(future: "Future[Any]", final: Set[int]) -> Any:
    """The result (True where a success has none), a final error, or None to ask again."""
    if failure := future.exception():
        error = failure.args[0]
        return error if isinstance(error, KafkaError) and error.code() in final else None
    result = future.result()
    # librdkafka reports a failed ListOffsets as a success, with this offset.
    if getattr(result, "offset", None) == OFFSET_INVALID:
        return None
    return True if result is None else result


def _address(broker: BrokerMetadata | Node) -> str:
    host = broker.host or ""
    return f"[{host}]:{broker.port}" if ":" in host else f"{host}:{broker.port}"


def _is_tls(error: KafkaError) -> bool:
    # Under TLS 1.3 a refused client certificate shows only as an alert on the first read.
    return error.code() == KafkaError._SSL or "SSL alert" in error.str()
