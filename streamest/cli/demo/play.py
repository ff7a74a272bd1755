"""Playing a script past the worker, with a line for each window and for each change."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

from streamest.cli.demo.producer import produce_in_steps
from streamest.cli.demo.script import Act, Script
from streamest.cli.demo.stage import Stage, WorkerGauges
from streamest.errors import StreamestError
from streamest.text import figure, printable, rounded

Event = dict[str, Any]

_HAPPENED = {
    "collapsed": "Change: The keys collapsed",
    "exploded": "Change: The keys exploded",
    "replaced": "Change: The keys were replaced",
    "missing": "Change: The keys went missing",
    "reshaped": "Change: The keys have a new spelling",
    "hot": "Change: A key turned hot",
    "recovered": "Recovered: The keys are as they were",
    "accepted": "Accepted: The change lasted, and is the new usual",
}

_MOST_UNREAD = 100_000  # records. The built-in broker keeps about twice as many
_PATIENCE_SECONDS = 60


class Narrator:
    def __init__(self, script: Script, say: Callable[[str], object]) -> None:
        self._script, self._say = script, say
        self.estimates: list[Event] = []
        self.usuals: list[float | None] = []  # of each window, and here before its event is
        self.windows = self.changes = 0
        say(printable(script.title))

    def add(self, event: Event) -> None:
        if event["type"] == "estimate":
            self.estimates.append(event)
        elif event["type"] == "change":
            self.changes += event["state"] == "began"
            self._say(_of_change(event))
        else:
            # A window's change follows its own event, so only the next one shows that none came.
            for act in self._script.acts if not self.changes else ():
                if act.retry_rate and act.offsets.stop == event["first_offset"]:
                    self._say(self._of_quiet_retries(act))
            self.windows += 1
            self._say(self._of_window(event))

    def _of_window(self, window: Event) -> str:
        script, offset = self._script, window["last_offset"]
        act, usual = script.act(offset), self.usuals[script.window_of(offset)]
        name = f"{act.name:12}  " if len(script.acts) > 1 else ""
        n_hat = figure(self.estimates[-1]["n_hat"]) if self.estimates else "not yet"
        keys = f"keys {window['distinct']:>7,}  usual {figure(usual) if usual else 'not yet':>7}"
        return f"{name}{keys}  N̂ {n_hat:>9}  {script.truth_label} {act.ids:>9,}"

    def _of_quiet_retries(self, act: Act) -> str:
        during = (
            estimate["n_hat"]
            for estimate in self.estimates
            if estimate["last_offset"] in act.offsets
        )
        before, fallen = rounded(self.estimates[0]["n_hat"]), rounded(median(during))
        return f"No change: Retries took N̂ from {before} to {fallen}, but they add no keys."


def _of_change(change: Event) -> str:
    has_begun, usual = change["state"] == "began", figure(change["usual_distinct"])
    grounds = f"{change['distinct']:,} in a window, against a usual {usual}"
    if has_begun and "share" in change:
        grounds = f"{change['share']:.0%} of {change['share_of']}"
    return f"{_HAPPENED[change['kind' if has_begun else 'state']]}: {grounds}."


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
