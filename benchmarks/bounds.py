"""Costs that must not grow with the backlog."""

from benchmarks.rig import Source
from benchmarks.tables import print_targets
from streamest.daemons.partition.settings import Settings


def memory(rig):
    sizes = 2_000_000, 20_000_000
    short, long = (rig.run_worker(Source(records=size)).memory for size in sizes)
    few, many = (rig.run_worker(Source(None, 64, size)).memory for size in sizes)
    worst = round(Settings(topics=()).worst_case_memory(64) / 1e6)
    print_targets(
        ("peak MB in a backlog of 2 million, 4 partitions", short / 1e6, "≤", 250),
        ("the same at 20 million / at 2 million", long / short, "≤", 1.1),
        ("peak MB, 2 or 20 million unique keys, 64 partitions", max(few, many) / 1e6, "≤", worst),
        ("the same at 20 million / at 2 million", many / few, "≤", 1.1),
    )
