"""Costs that must not grow with the backlog, the traffic or the age of the changelog."""

import os
import re
import subprocess
import time

import numpy as np

from benchmarks.rig import Source, cpu_seconds
from benchmarks.tables import print_targets
from streamest.partition.settings import Settings
from tests.support.waiting import wait_until

CHECKPOINTS_A_DAY = 8640  # with --checkpoint-interval 10s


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


def latency(rig):
    with rig.worker(rig.topic(Source()), "--from", "latest") as worker:
        pid = worker.ready().process.pid
        time.sleep(3)
        before = cpu_seconds(pid)
        time.sleep(30)
        idle = (cpu_seconds(pid) - before) / 30

    source, scrapes = Source(partitions=256), []
    while len(scrapes) < 200:
        with rig.worker(rig.topic(source), "--from", "earliest", "--stall-timeout", "5s") as worker:
            worker.ready()
            while worker.total("symbols_total") < source.records:
                assert worker.status("/healthz") == 200, "partitions that wait are not stuck"
                for _ in range(10):
                    started = time.perf_counter()
                    assert worker.status("/metrics") == 200
                    scrapes.append(time.perf_counter() - started)
                    time.sleep(0.05)
    print_targets(
        ("idle worker, % of a core", 100 * idle, "≤", 2),
        (
            "/metrics in a backlog on 256 partitions, p99 ms",
            1000 * np.quantile(scrapes, 0.99),
            "≤",
            250,
        ),
    )


def recovery(rig):
    """A real row of the largest kind, written again as often as a day would."""
    source, group = Source(None, 1, 32_000), f"recovery-{os.getpid()}"
    topic, changelog = rig.topic(source), f"{group}-{source.name}-changelog"
    with rig.worker(topic, "--id", group) as worker:
        worker.has_read(source.records).stop()
    row = rig.kafka.read(changelog)[-1]
    copy = {"key": row.key(), "value": row.value(), "partition": 0}
    rig.kafka.produce(changelog, [copy] * CHECKPOINTS_A_DAY, {"queue.buffering.max.kbytes": 50_000})
    started = time.perf_counter()
    with rig.worker(topic, "--id", group) as worker:
        assert worker.ready().total("lag_records") == worker.total("symbols_total") == 0
    label = f"seconds to ready after {CHECKPOINTS_A_DAY:,} checkpoints of {len(row) // 1000} kB"
    print_targets((label, time.perf_counter() - started, "≤", 15))
    rig.kafka.delete(changelog)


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
