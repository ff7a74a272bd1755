"""What the demo runs on: a broker, its topics and a real worker process. All end with it."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

import orjson
from prometheus_client.parser import text_string_to_metric_families

from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.embedded import EmbeddedBroker
from streamest.kafka.reader import Reader

_START_SECONDS = 60


class WorkerGauges(NamedTuple):
    symbols: float  # read so far
    usual_distinct: float | None  # that the last closed window was judged by


@dataclass
class Stage:
    connection: Connection
    topic: str
    url: str
    _worker: subprocess.Popen[bytes]
    _log: IO[bytes]
    _events: Reader

    @property
    def day_topic(self) -> str:
        """For `history`."""
        return f"{self.topic}-day"

    def events(self, timeout: float) -> list[dict[str, Any]]:
        """New events from the output topic."""
        self._check_worker()
        records = (record for batch in self._events.poll(timeout) for record in batch.records)
        return [orjson.loads(record.value() or b"") for record in records]

    def gauges(self) -> WorkerGauges:
        """Of partition 0, which has all the records."""
        self._check_worker()
        values = {
            sample.name: sample.value
            for family in text_string_to_metric_families(self._get("/metrics"))
            for sample in family.samples
            if sample.labels.get("partition") == "0"
        }
        return WorkerGauges(
            values.get("streamest_symbols_total", 0), values.get("streamest_usual_distinct")
        )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._get("/readyz"):
            self._check_worker()
            if time.monotonic() > deadline:
                raise StreamestError(f"the worker was not ready in {_START_SECONDS} s")
            time.sleep(0.2)

    def _get(self, path: str) -> str:
        with suppress(OSError), build_opener(ProxyHandler({})).open(self.url + path, None, 2) as r:
            return str(r.read(), "utf-8")
        return ""

    def _check_worker(self) -> None:
        if self._worker.poll() is not None:
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise StreamestError(f"the worker stopped: {last_words.removeprefix('Error: ')}")


@contextmanager
def stage(
    connection: Connection | None, listen: tuple[str, int] | None, flags: list[str]
) -> Iterator[Stage]:
    """With no connection, on the built-in broker."""
    name = f"streamest-demo-{secrets.token_hex(3)}"
    topics = name, f"{name}-events", f"{name}-{name}-changelog", f"{name}-day"
    with ExitStack() as stack:
        if connection is None:
            broker = EmbeddedBroker()
            connection = Connection(broker.address)
            for topic in topics:
                broker.create(topic)
        else:
            cluster = Cluster(connection)
            for topic in topics:
                stack.callback(cluster.delete, topic)
            for topic in topics[:2]:
                cluster.create(topic, 1, {})
            cluster.create(topics[-1], 4, {})
        events = Reader(connection, name)
        stack.callback(events.close)
        output = Cluster(connection).existing(topics[1])
        events.read(dict.fromkeys(output.partitions, 0))

        host, port = listen or ("127.0.0.1", _free_port())
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        command = [sys.executable, "-m", "streamest", "run", "--brokers", connection.brokers]
        command += ["--topic", name, "--id", name, "--from", "earliest", "--listen", address]
        log = stack.enter_context(tempfile.TemporaryFile())
        worker = subprocess.Popen(
            [*command, *flags],
            env={k: v for k, v in os.environ.items() if not k.startswith("STREAMEST_")},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        stack.callback(_stop, worker)
        yield Stage(connection, name, f"http://{address}", worker, log, events)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _stop(worker: subprocess.Popen[bytes]) -> None:
    worker.terminate()
    try:
        worker.wait(10)
    except subprocess.TimeoutExpired:
        worker.kill()
        worker.wait()
