"""Costs that must not grow with the backlog or the traffic."""

import os
import re
import subprocess
import time

from benchmarks.rig import Source
from benchmarks.tables import print_targets
from streamest.partition.settings import Settings
from tests.support.waiting import wait_until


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


def every(rig):
    slow, fast = (_fetched_in_a_minute(rig, rate) for rate in (8_000, 80_000))
    label = f"`--every 10s`: MB received at 80,000 a second / at 8,000 ({fast:.0f} / {slow:.0f})"
    print_targets((label, fast / slow, "≤", 1.5))


def _fetched_in_a_minute(rig, rate):
    """By the kernel's count for the worker's sockets, so what is fetched and discarded counts."""
    topic = f"every-{rate}-{os.getpid()}"
    with rig.live_topic(topic, 100_000, rate), rig.worker(topic, "--every", "10s") as worker:
        wait_until(lambda: worker.samples("alphabet_size"), "the first measurement")
        before = _received(worker.process.pid)
        time.sleep(60)
        return (_received(worker.process.pid) - before) / 1e6


def _received(pid):
    sockets = subprocess.check_output(
        ["ss", "--tcp", "--info", "--processes", "--oneline"], text=True
    )
    return sum(map(int, re.findall(rf"pid={pid},.* bytes_received:(\d+)", sockets)))
