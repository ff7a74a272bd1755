"""How a command ends: after Ctrl-C, with topics that failed, or with a failed --check."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from streamest.cli import report
from streamest.errors import ReadError, StreamestError
from streamest.questions.notes import Notes
from streamest.questions.reports import Fields
from streamest.tasks import Progress
from streamest.text import first_few

INTERRUPTED = 128 + signal.SIGINT
NEEDS_ATTENTION = 3

_MOST_NAMED = 10  # topics


def on_first_ctrl_c(act: Callable[[], None]) -> None:
    """A second one does not wait. A script's background job goes on ignoring them."""

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        act()

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, handle)


@contextmanager
def stopping() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C sets. A topic that then cannot be read is no failure."""
    stop = threading.Event()
    on_first_ctrl_c(stop.set)
    try:
        yield stop
    except ReadError:
        if not stop.is_set():
            raise
        sys.exit(INTERRUPTED)


class UntilCtrlC:
    """Ctrl-C ends the input. It breaks off a read, which may never return, but not a batch."""

    def __init__(self, batches: Iterator[list[bytes]]) -> None:
        self._batches = batches
        self._reading = self.interrupted = False

    def __iter__(self) -> Iterator[list[bytes]]:
        on_first_ctrl_c(self._interrupt)
        empty = True
        while (batch := self._next()) is not None:
            empty = empty and not batch
            yield batch
        if empty and self.interrupted:
            sys.exit(INTERRUPTED)

    def _next(self) -> list[bytes] | None:
        batch = None
        with suppress(KeyboardInterrupt):
            self._reading = True
            if not self.interrupted:
                batch = next(self._batches, None)
            self._reading = False
        return batch

    def _interrupt(self) -> None:
        self.interrupted = True
        if self._reading:
            raise KeyboardInterrupt


@dataclass
class TopicCount:
    bar: Progress
    total: int = 0

    def __call__(self, done: int, total: int) -> None:
        self.total = total
        self.bar(done, total)


@contextmanager
def counting_topics(title: str) -> Iterator[TopicCount]:
    with report.progress_bar(title, shown=True, unit="topics") as bar:
        yield TopicCount(bar)


def print_json_lines(results: Iterable[tuple[str, Fields | ReadError]]) -> None:
    """Given each topic's name and result."""
    for topic, result in results:
        if isinstance(result, ReadError):
            report.print_json({"topic": topic, "error": str(result), "reason": result.reason})
        else:
            report.print_json(result.to_json())


def of_many(results: Mapping[str, object], total: int) -> None:
    """It returns only if every topic was read."""
    if unread := total - len(results):
        report.warn(f"Interrupted: {unread:,} of {total:,} topics were not read.")
        sys.exit(INTERRUPTED)
    if failed := sum(isinstance(result, ReadError) for result in results.values()):
        raise StreamestError(f"{failed:,} of {len(results):,} topics could not be read")


def check(needs: Mapping[str, Notes]) -> None:
    """Given each topic's reasons for attention. It returns only if there are none."""
    if named := [f"{topic} ({', '.join(why.values())})" for topic, why in needs.items() if why]:
        report.warn(f"Needs attention: {first_few(named, _MOST_NAMED, '; ')}.")
        sys.exit(NEEDS_ATTENTION)
