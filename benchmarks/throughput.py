"""The worker beside its peers, and on topics of different shapes."""

import sys

from benchmarks.rig import RUNS, Source, medians
from benchmarks.tables import print_table, print_targets

MAIN = Source()
SHAPES = {"N = 1": 1, "N = 100": 100, "all keys unique": None}


def throughput(rig):
    cases = {
        "bare loop": lambda: rig.run_peer("bare", MAIN),
        "worker": lambda: rig.run_worker(MAIN),
        "worker, `--window 0`": lambda: rig.run_worker(MAIN, "--window", 0),
        "worker, `--symbol json:user`": lambda: rig.run_worker(MAIN, "--symbol", "json:user"),
        # These two would take half an hour and two minutes a run, so they stop early.
        "per-record Faust agent": lambda: rig.run_peer("faust_agent", MAIN, 200_000),
        "Quix Streams": lambda: rig.run_peer("quix", MAIN, 5_000_000),
        "Kafka Streams": lambda: rig.run_peer("streams", MAIN),
        **{f"worker, {k}": lambda n=n: rig.run_worker(Source(n)) for k, n in SHAPES.items()},
        "worker, 256 partitions": lambda: rig.run_worker(Source(partitions=256)),
        "worker, 1,000 keys": lambda: rig.run_worker(Source(1000), "--symbol", "value"),
        "worker, 1,000 keys, `--per key`": lambda: rig.run_worker(Source(1000), "--per", "key"),
    }
    runs = {name: [] for name in cases}
    for _ in range(RUNS):  # in turns, so that a noisy minute does not fall on one case
        for name, case in cases.items():
            runs[name].append(case())
            print(f"{name}: {runs[name][-1].rate:,.0f}/s", file=sys.stderr)
    results = {name: medians(each) for name, each in runs.items()}
    print_table(
        ["reader", "records a second", "range, thousands", "CPU seconds a million", "peak MB"],
        [
            [n, f"{r.rate:,.0f}", _range(runs[n]), f"{r.cpu:.1f}", f"{r.memory / 1e6:.0f}"]
            for n, r in results.items()
        ],
    )

    def ratio(ours, theirs, target):
        return f"{ours} / {theirs}", results[ours].rate / results[theirs].rate, "≥", target

    shapes = [results[name].rate for name in ("worker", *(f"worker, {k}" for k in SHAPES))]
    print_targets(
        ratio("worker, `--window 0`", "bare loop", 0.75),
        ratio("worker", "bare loop", 0.55),
        ratio("worker, `--symbol json:user`", "bare loop", 0.3),
        ratio("worker", "per-record Faust agent", 60),
        ratio("worker", "Quix Streams", 5),
        ("slowest / fastest of N = 1, 100, 10⁶, all unique", min(shapes) / max(shapes), "≥", 0.5),
        ratio("worker, 256 partitions", "worker", 0.7),
        ratio("worker, 1,000 keys, `--per key`", "worker, 1,000 keys", 0.4),
    )


def _range(results):
    return f"{min(results).rate / 1000:,.0f} to {max(results).rate / 1000:,.0f}"
