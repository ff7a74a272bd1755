"""A stream, a change and a start make a case. promtool then says what each case would page."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.drill import daemons
from benchmarks.drill.changes import CHANGES, Change, Facts
from tests.support.prometheus import first_firing, series

WINDOW_MINUTES = 5
HISTORY, AFTER = 12, 6  # windows: a healthy hour, and half an hour in which the change goes on
STARTS = 0, 0.4  # how far into a window the change begins
DEADLINE = 3  # windows from the start, within which an incident must page


@dataclass(frozen=True)
class Setup:
    daemon: Callable
    most_records: int  # in a window. A short stream has smaller ones
    labels: dict


RUN = {"job": "streamest", "partition": 0}
SMALL, LARGE = Setup(daemons.run, 5000, RUN), Setup(daemons.run, 100_000, RUN)
WATCH = Setup(daemons.watch, 600_000, {"job": "streamest-watch"})


@dataclass
class Case:
    setup: Setup
    stream: str
    records: int  # in a healthy window
    change: Change
    start: float
    gauges: list[dict]  # of each window. Empty if the case is left out
    fired: dict[str, int] = field(default_factory=dict)  # each alert, and its first minute

    @property
    def start_minute(self):
        return (HISTORY + self.start) * WINDOW_MINUTES

    @property
    def paged(self):
        """For an incident, by its own alert and in time. For a harmless change, by any alert."""
        if not self.change.alert:
            return bool(self.fired)
        delay = self.fired.get(self.change.alert, 0) - self.start_minute
        return 0 < delay <= DEADLINE * WINDOW_MINUTES


def window_records(setup, keys):
    return min(setup.most_records, len(keys) // (HISTORY + AFTER))


def cases_of(setup, stream, keys, seed):
    records = window_records(setup, keys)
    history = np.split(keys[: HISTORY * records], HISTORY)
    future = keys[HISTORY * records :][: AFTER * records]
    facts = Facts(
        keys=np.count_nonzero(np.bincount(keys[:2_000_000])),
        keys_in_hour=np.count_nonzero(np.bincount(keys[: HISTORY * records])),
        keys_in_window=int(np.median([len(np.unique(window)) for window in history])),
        records_in_window=records,
    )

    def gauges(windows, first):
        return [setup.daemon(windows[: i + 1], seed) for i in range(first, len(windows))]

    healthy = gauges(history, 0)
    for change in CHANGES:
        for start in STARTS:
            shown = []
            if not change.left_out(facts):
                untouched, rest = np.split(future, [round(start * records)])
                changed = change.apply(rest, facts, np.random.default_rng([seed, 2]))
                # The changed records take the time that the healthy ones would have taken.
                cuts = (np.arange(1, AFTER) - start) / (AFTER - start) * len(changed)
                first, *later = np.split(changed, cuts.astype(int))
                windows = [*history, np.concatenate([untouched, first]), *later]
                shown = healthy + gauges(windows, HISTORY)
            yield Case(setup, stream, records, change, start, shown)


def judge(cases):
    """Fills in `fired`. Each case is a topic, whose gauges show a window once it has closed."""
    inputs = [series("up", "1x200", job="streamest")]
    for number, case in enumerate(cases):
        for name in case.gauges[0] if case.gauges else ():
            values = ["stale" if each[name] is None else f"{each[name]:f}" for each in case.gauges]
            minutes = " ".join(v for v in ["_", *values] for _ in range(WINDOW_MINUTES))
            inputs.append(series(f"streamest_{name}", minutes, topic=number, **case.setup.labels))
    for labels, minute in first_firing(inputs, (HISTORY + AFTER + 1) * WINDOW_MINUTES - 1):
        cases[int(labels["topic"])].fired[labels["alertname"]] = minute
