"""A fetcher on a thread of its own, for callers that block or that have their own event loop."""

import asyncio
import os
import threading
from collections.abc import Callable, Coroutine, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from streamest.errors import InputError, StreamestError
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.fetcher import Fetcher

T = TypeVar("T")
Work = Callable[[Fetcher], Coroutine[Any, Any, T]]


class BackgroundFetcher:
    def __init__(self, connection: Connection) -> None:
        self._fetcher = Fetcher(Cluster(connection))
        self._closing, self._lock = asyncio.Event(), threading.Lock()
        self._process = os.getpid()
        self._ended: Exception | None = None  # why no more work is taken
        loop: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(
            target=self._live, args=[loop], name="streamest", daemon=True
        )
        self._thread.start()
        self._loop = loop.result()

    def run(self, work: Callable[..., Coroutine[Any, Any, T]], *arguments: object) -> T:
        """Call `work` with the fetcher and the arguments. Ctrl-C in the caller cancels it."""
        return together([(self, lambda fetcher: work(fetcher, *arguments))])[0]

    def start(self, work: Work[T]) -> "Future[T]":
        if os.getpid() != self._process:
            raise StreamestError("a connection does not last through a fork; connect in the child")
        if threading.current_thread() is self._thread:
            raise InputError("a progress function cannot call the cluster, which is waiting for it")
        with self._lock:
            if self._ended:
                raise self._ended
            return asyncio.run_coroutine_threadsafe(work(self._fetcher), self._loop)

    def result_of(self, started: "Future[T]") -> T:
        try:
            return started.result()
        except CancelledError as cancelled:
            raise self._ended or cancelled from None

    def stop(self) -> None:
        """Work that is under way fails, and the threads end soon. It never waits."""
        if os.getpid() == self._process:
            self._ended = self._ended or StreamestError(
                "the connection to the cluster has been closed"
            )
            self._fetcher.cluster.give_up()
            with suppress(RuntimeError):  # The loop has ended already.
                self._loop.call_soon_threadsafe(self._closing.set)

    def close(self) -> None:
        """Returns when every thread has ended. A forked child has none of them."""
        if os.getpid() == self._process:
            with self._lock:
                self.stop()
            self._thread.join()

    def _live(self, loop: "Future[asyncio.AbstractEventLoop]") -> None:
        asyncio.run(self._serve(loop))
        self._fetcher.cluster.close()

    async def _serve(self, loop: "Future[asyncio.AbstractEventLoop]") -> None:
        try:
            async with self._fetcher:
                loop.set_result(asyncio.get_running_loop())
                await self._closing.wait()
        except Exception as failure:
            self._end(failure)

    def _end(self, why: Exception) -> None:
        with self._lock:
            self._ended = self._ended or why


def together(jobs: Iterable[tuple[BackgroundFetcher, Work[T]]]) -> list[T]:
    """Their results in order. A failure, or an exception in the caller, cancels the rest."""
    started: dict[Future[T], BackgroundFetcher] = {}
    ended: SimpleQueue[Future[T]] = SimpleQueue()  # `wait` would not hear of a cancelled one.
    try:
        for fetcher, work in jobs:
            started[future := fetcher.start(work)] = fetcher
            future.add_done_callback(ended.put)
        for future in (ended.get() for _ in started):
            started[future].result_of(future)
        return [future.result() for future in started]
    finally:
        for future in started:
            future.cancel()
