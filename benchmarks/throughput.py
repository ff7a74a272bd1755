"""The worker beside its peers, and on topics of different shapes.

CASES=bare,worker,window-0 runs only those cases, and prints the ratios that they allow.
RECORDS=3e6 makes the topics smaller.
"""

import os
import sys
from typing import NamedTuple

from benchmarks.rig import RUNS, Source, medians
from benchmarks.tables import print_table, print_targets

MAIN = Source(records=int(float(os.environ.get("RECORDS", Source().records))))


class Case(NamedTuple):
    label: str
    flags: tuple = ()
    source: Source = MAIN
    peer: str | None = None
    stop_after: int | None = None  # records, for a peer that would take too long

    def run(self, rig):
        if self.peer:
            return rig.run_peer(self.peer, self.source, self.stop_after)
        return rig.run_worker(self.source, *self.flags)


CASES = {
    "bare": Case("bare loop", peer="bare"),
    "worker": Case("worker"),
    "window-0": Case("worker, `--window 0`", ("--window", 0)),
    "json": Case("worker, `--symbol value:user`", ("--symbol", "value:user")),
    "faust": Case("per-record Faust agent", peer="faust_agent", stop_after=MAIN.records // 50),
    "quix": Case("Quix Streams", peer="quix", stop_after=MAIN.records // 2),
    "streams": Case("Kafka Streams", peer="streams"),
    "n-1": Case("worker, N = 1", source=MAIN._replace(keys=1)),
    "unique": Case("worker, all keys unique", source=MAIN._replace(keys=None)),
    "256": Case("worker, 256 partitions", source=MAIN._replace(partitions=256)),
    "1000-keys": Case("worker, 1,000 keys", ("--symbol", "value"), MAIN._replace(keys=1000)),
    "per-key": Case("worker, 1,000 keys, `--per key`", ("--per", "key"), MAIN._replace(keys=1000)),
}
SHAPES = "worker", "n-1", "unique"
TARGETS = [
    ("window-0", "bare", 0.75),
    ("worker", "bare", 0.65),
    ("json", "bare", 0.3),
    ("worker", "faust", 60),
    ("worker", "quix", 5),
    ("worker", "streams", 1.3),
    ("256", "worker", 0.75),
    ("per-key", "1000-keys", 0.4),
]


def throughput(rig):
    runs = {name: [] for name in _chosen()}
    for _ in range(RUNS):  # in turns, so that a noisy minute does not fall on one case
        for name, results in runs.items():
            results.append(CASES[name].run(rig))
            print(f"{CASES[name].label}: {results[-1].rate:,.0f}/s", file=sys.stderr)
    print_table(
        ["reader", "records a second", "range, thousands", "CPU seconds a million", "peak MB"],
        [_row(CASES[name].label, results) for name, results in runs.items()],
    )
    rates = {name: medians(results).rate for name, results in runs.items()}
    ratios = [
        (f"{CASES[ours].label} / {CASES[theirs].label}", rates[ours] / rates[theirs], "≥", target)
        for ours, theirs, target in TARGETS
        if {ours, theirs} <= rates.keys()
    ]
    if set(SHAPES) <= rates.keys():
        shapes = [rates[name] for name in SHAPES]
        label = "slowest / fastest of N = 1, 10⁶, all unique"
        ratios.append((label, min(shapes) / max(shapes), "≥", 0.5))
    print_targets(*ratios)


def _chosen():
    names = os.environ.get("CASES", "").replace(",", " ").split() or list(CASES)
    if unknown := set(names) - CASES.keys():
        sys.exit(f"there is no case {min(unknown)!r}; there are {', '.join(CASES)}")
    return names


def _row(label, results):
    rate, cpu, memory = medians(results)
    span = f"{min(results).rate / 1000:,.0f} to {max(results).rate / 1000:,.0f}"
    return [label, f"{rate:,.0f}", span, f"{cpu:.1f}", f"{memory / 1e6:.0f}"]
