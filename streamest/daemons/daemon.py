"""The life of both daemons: their tasks, their memory, signals, and an exit that cannot hang."""

import asyncio
import ctypes
import gc
import logging
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamest.daemons.server import Health
from streamest.errors import StreamestError

log = logging.getLogger(__name__)

Task = Coroutine[Any, Any, object]

_STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
_LEAVE_SECONDS = 2
_RELEASE_SECONDS = 2


class Membership(NamedTuple):
    """Of a consumer group."""

    follow: Task  # it ends soon after `leave`
    leave: Callable[[], None]


class Work(NamedTuple):
    tasks: Iterable[Task]
    membership: Membership | None = None
    finish: Callable[[], Awaitable[None]] | None = None  # after a signal, but not after a failure


def exit_on_signals() -> None:
    """For the time before `supervise`, when there is nothing to save."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def supervise(what: str, health: Health, begin: Callable[[asyncio.Event], Work]) -> None:
    """Run the work until a signal, or until one of its tasks fails. Then end the process.

    `begin` is called on the event loop, with an event that is set when the end has come.
    """

    async def main() -> None:
        with _then_exit(what):
            loop, stopping = asyncio.get_running_loop(), asyncio.Event()
            loop.set_default_executor(ThreadPoolExecutor(16))  # as many on any machine
            for number in _STOP_SIGNALS:
                loop.add_signal_handler(number, stopping.set)
            await _until_the_end(begin(stopping), health, stopping)

    asyncio.run(main())


def freeze_gc() -> None:
    """Once start-up is over. Each batch of records would set off collections, and find nothing."""
    gc.freeze()
    gc.set_threshold(50_000)


async def _until_the_end(work: Work, health: Health, stopping: asyncio.Event) -> None:
    member = [asyncio.create_task(work.membership.follow)] if work.membership else []
    ours = stopping.wait(), _heartbeat(health), _keep_memory_level()
    tasks = [*member, *map(asyncio.create_task, (*work.tasks, *ours))]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if work.finish and not any(task.done() and task.exception() for task in tasks):
            await work.finish()
        for task in tasks:
            if task.done():
                task.result()
    finally:
        stopping.set()
        if work.membership:  # the others take over now, and not when the session times out
            work.membership.leave()
            await asyncio.wait(member, timeout=_LEAVE_SECONDS)


async def _heartbeat(health: Health) -> None:
    while True:
        health.alive()
        await asyncio.sleep(0.5)


async def _keep_memory_level() -> None:
    """glibc keeps what each of librdkafka's threads once needed, so memory would only ever rise."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while True:
        await asyncio.sleep(_RELEASE_SECONDS)
        if trim:
            trim(0)


@contextmanager
def _then_exit(what: str) -> Iterator[None]:
    """End the process after the block, with the reason as the last line of the log.

    An orderly exit waits for librdkafka's threads, and they wait for brokers that may be gone.
    """
    code = 1
    try:
        yield
        log.info("stopped")
        code = 0
    except BaseException as failure:
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        if isinstance(failure, StreamestError):
            log.error("%s", failure)
            code = failure.exit_code
        else:
            log.exception("%s failed", what)
    finally:
        logging.shutdown()
        os._exit(code)
