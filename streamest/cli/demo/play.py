"""Runs a script past the worker, and hands the worker's events to the narrator."""

import time
from collections.abc import Iterator

from streamest.cli.demo.narrator import Narrator
from streamest.cli.demo.producer import produce_in_steps
from streamest.cli.demo.script import Script
from streamest.cli.demo.stage import Stage, WorkerGauges
from streamest.errors import StreamestError

_MOST_UNREAD = 100_000  # records. The built-in broker keeps about twice as many
_PATIENCE_SECONDS = 60


def worker_flags(script: Script) -> list[str]:
    min_records = min(1000, script.count // 10)
    return ["--min-records", str(min_records), "--window", f"{script.window_seconds}s"]


def play(script: Script, stage: Stage, narrator: Narrator) -> None:
    def show_events(seconds: float) -> int:
        events = stage.events(seconds)
        for event in events:
            narrator.add(event)
        return len(events)

    read = 0.0
    for sent in produce_in_steps(script, stage.connection, stage.topic):
        # Only a gauge has the usual of a normal window, and the next window overwrites it.
        if len(narrator.usuals) < script.window_of(sent - 1):
            read, usual = _gauges_after(sent, stage)
            narrator.usuals.append(usual)
        elif read < sent - _MOST_UNREAD:
            read, _ = _gauges_after(sent - _MOST_UNREAD, stage)
        show_events(0)
    _gauges_after(script.count, stage)
    for _ in _patiently("the worker's events stopped coming"):
        if not show_events(1) and narrator.windows >= len(narrator.usuals):
            return


def _gauges_after(symbols: int, stage: Stage) -> WorkerGauges:
    """Once the worker has read so many."""
    tries = _patiently(f"the worker stopped reading, before record {symbols:,}")
    while (gauges := stage.gauges()).symbols < symbols:
        next(tries)
    return gauges


def _patiently(trouble: str) -> Iterator[None]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.1)
        yield
    raise StreamestError(trouble)
