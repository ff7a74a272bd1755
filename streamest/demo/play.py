"""Runs a script past the worker, and hands the worker's events to the view."""

import time

from streamest.demo.producer import produce_for_view
from streamest.demo.script import Script
from streamest.demo.stage import Stage
from streamest.demo.view import View
from streamest.errors import StreamestError

_MOST_UNREAD = 100_000  # records. The built-in broker keeps about twice as many
_PATIENCE_SECONDS = 60


def worker_flags(script: Script) -> list[str]:
    min_records = min(1000, script.count // 10)
    return ["--min-records", str(min_records), "--window", f"{script.window_seconds}s"]


def play(script: Script, stage: Stage, view: View) -> None:
    def show_events(seconds: float) -> int:
        events = stage.events(seconds)
        for event in events:
            view.add(event)
        return len(events)

    def wait_for_worker(symbols: int) -> float:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (read := stage.symbols_read()) < symbols:
            if time.monotonic() > deadline:
                raise StreamestError(f"the worker stopped reading, at {read:,.0f} records")
            show_events(0.2)
        return read

    read = 0.0
    for sent in produce_for_view(script, stage.connection, stage.topic):
        show_events(0)
        if read < sent - _MOST_UNREAD:
            read = wait_for_worker(sent - _MOST_UNREAD)
    wait_for_worker(script.count)
    while show_events(1):
        pass
