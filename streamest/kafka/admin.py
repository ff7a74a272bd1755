"""Admin requests that get through while one broker is dead or frozen.

librdkafka sends most of them to the broker that it once heard was the controller, and goes on
doing so for five minutes after that broker has gone. So a request that gets no prompt answer is
sent again through a new client, and the first answer counts.
"""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka import OFFSET_INVALID, KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ClusterMetadata

from streamest.kafka.answers import Unavailable
from streamest.kafka.connection import Connection

Key = TypeVar("Key")
Request = Callable[[AdminClient, set[Key], float], Mapping[Key, "Future[Any]"]]
"""Sends a request about some keys, with a time limit in seconds. It may leave keys out."""

SECONDS = 10.0  # the usual limit for a question, with all its attempts

_PROMPT_SECONDS = 1.5
_RETRY_SECONDS = 0.25
# A broker's last word. After any other error, asking again may work.
_FINAL = {
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INVALID_CONFIG,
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
        self._learned: list[str] = []  # brokers to start from, should the user's own be down
        self._last_error: KafkaError | None = None
        self._client = self._open()

    def metadata(self, seconds: float = SECONDS) -> ClusterMetadata:
        """Of the whole cluster. Raises `Unavailable` with the likely cause."""
        deadline = time.monotonic() + seconds
        patience = 0.25  # short at first, to hear of a refused login soon
        while True:
            client = self._client
            with suppress(KafkaException):
                metadata = client.list_topics(timeout=patience)
                self._learned = [_address(b.host, b.port) for b in metadata.brokers.values()]
                self._answered(client)
                return metadata
            client.poll(0)
            if self._refused() or time.monotonic() > deadline:
                raise Unavailable(self.why_unreachable())
            if patience > _PROMPT_SECONDS:
                self._replace(client)
            patience = min(2 * patience, seconds)

    def ask(self, request: Request[Key], keys: set[Key], seconds: float) -> dict[Key, Any]:
        """Each key's result, or its final `KafkaError`. A key with neither in time is left out."""
        deadline = time.monotonic() + seconds
        results: dict[Key, Any] = {}
        awaited: dict[Future[Any], Key] = {}
        clients = []  # a client that is dropped takes its requests with it
        unanswered = set(keys)
        while unanswered and (left := deadline - time.monotonic()) > 0:
            clients.append(client := self._client)
            sent = request(client, unanswered, left)
            awaited |= {future: key for key, future in sent.items()}
            unanswered = set(sent)
            prompt = min(deadline, time.monotonic() + _PROMPT_SECONDS)
            while awaited := {f: key for f, key in awaited.items() if key in unanswered}:
                done = wait(awaited, max(0, prompt - time.monotonic()), FIRST_COMPLETED).done
                for future in done:
                    key = awaited.pop(future)
                    if (result := _outcome(future)) is not None:
                        results[key] = result
                        unanswered.discard(key)
                if not done:
                    break
            client.poll(0)
            if awaited:
                self._replace(client)
            elif unanswered:
                time.sleep(_RETRY_SECONDS)
        if results:
            self._answered(self._client)
        return results

    def why_unreachable(self) -> str:
        brokers, error = self._connection.brokers, self._last_error
        if error is None:
            return f"no answer from {brokers}; check --brokers and security.protocol"
        if error.code() == KafkaError._AUTHENTICATION:
            mend = "check sasl.username, sasl.password and sasl.mechanism"
        elif _is_tls(error):
            mend = "check ssl.ca.location, and the client certificate if the broker wants one"
        else:
            mend = "check --brokers and security.protocol"
        return f"cannot connect to {brokers}: {error.str()}; {mend}"

    def _open(self) -> AdminClient:
        brokers = ",".join([self._connection.brokers, *self._learned])
        config = {"bootstrap.servers": brokers, "error_cb": self._note_error}
        return self._connection.open(AdminClient, config)

    def _replace(self, client: AdminClient) -> None:
        if client is self._client:  # or another thread has just done it
            self._client = self._open()

    def _answered(self, client: AdminClient) -> None:
        client.poll(0)
        self._last_error = None

    def _note_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN and not self._refused():
            self._last_error = error

    def _refused(self) -> bool:
        error = self._last_error
        return error is not None and (error.code() == KafkaError._AUTHENTICATION or _is_tls(error))


def _outcome(future: "Future[Any]") -> Any:
    """The result (True where a success has none), a final error, or None to ask again."""
    if failure := future.exception():
        error = failure.args[0]
        return error if isinstance(error, KafkaError) and error.code() in _FINAL else None
    result = future.result()
    # librdkafka reports a failed ListOffsets as a success, with this offset.
    if getattr(result, "offset", None) == OFFSET_INVALID:
        return None
    return True if result is None else result


def _address(host: str | None, port: int) -> str:
    return f"[{host}]:{port}" if ":" in (host or "") else f"{host}:{port}"


def _is_tls(error: KafkaError) -> bool:
    # Under TLS 1.3 a refused client certificate shows only as an alert on the first read.
    return error.code() == KafkaError._SSL or "SSL alert" in error.str()
