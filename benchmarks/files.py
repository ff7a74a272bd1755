"""`estimate` on a large file, beside `sort -u`."""

import json
import os
import random
import statistics
from pathlib import Path

from benchmarks.rig import RUNS, measured
from benchmarks.tables import print_table, print_targets
from tests.support.worker import STREAMEST

LINES = int(float(os.environ.get("RECORDS", 20_000_000)))
_IDS = 1_000_000


def files(rig):
    path = Path(rig.directory) / "ids.txt"
    draw = random.Random(0).random
    with path.open("wb") as file:
        file.writelines(b"user-%d\n" % int(draw() * _IDS) for _ in range(LINES))
    readers = {
        "`streamest estimate`": (
            [*STREAMEST, "estimate", "--json", path],
            lambda output: json.loads(output)["distinct"],
        ),
        # In the C locale it compares plain bytes, which is its fastest way.
        "`LC_ALL=C sort -u`": (
            ["env", "LC_ALL=C", "sort", "-u", path],
            lambda output: output.count(b"\n"),
        ),
    }
    runs = {name: [] for name in readers}
    for _ in range(RUNS):
        for name, (command, count) in readers.items():
            *costs, output = measured(command)
            runs[name].append((*costs, count(output)))
    path.unlink()
    results = {n: list(map(statistics.median, zip(*r, strict=True))) for n, r in runs.items()}
    print_table(
        [f"{LINES:,} lines", "seconds", "CPU seconds", "peak MB", "distinct"],
        [
            [n, f"{s:.1f}", f"{c:.1f}", f"{m:,.0f}", f"{d:,.0f}"]
            for n, (s, c, m, d) in results.items()
        ],
    )
    ours, theirs = (seconds for seconds, *_ in results.values())
    print_targets(("`estimate` / `sort -u`, in lines a second", theirs / ours, "≥", 2))
