"""A round of `streamest watch` on 200 topics, beside 200 probes and kcat reading everything."""

import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from confluent_kafka.admin import NewTopic

from benchmarks.probe import timed_probe
from benchmarks.rig import cpu_seconds
from benchmarks.tables import print_table, print_targets
from tests.support.watching import Watch
from tests.support.worker import peak_memory

LARGE = 260_000  # records a round, which is more than --max-records lets a probe read whole
_SMALL = (30, 100, 300, 1000, 2000, 3000, 5000, 10_000, 20_000)
_SETS = 20  # each has the small topics and a large one
_EVERY = 60


class Cost(NamedTuple):
    seconds: float
    cpu: float
    fetched: float


def watch(rig):
    prefix = f"fleet-{os.getpid()}"
    sizes = {f"{prefix}-{n:02}-{size}": size for n in range(_SETS) for size in (*_SMALL, LARGE)}
    partitions = {name: 6 if size == LARGE else 1 + size % 7 % 3 for name, size in sizes.items()}
    admin, address = rig.kafka.admin, rig.kafka.address
    for made in admin.create_topics([NewTopic(*each) for each in partitions.items()]).values():
        made.result()
    try:
        with (
            _paused(rig, f"{prefix}-.*") as all_topics,
            _paused(rig, f"{prefix}-0[01]-.*") as a_tenth,
        ):
            _write(rig, sizes)
            usual, tenth = _round(all_topics, sum(sizes.values())), _round(a_tenth)
            separate = _timed(lambda: sum(timed_probe(address, t)["bytes_fetched"] for t in sizes))
            kcat = _timed(lambda: _read_everything(rig, prefix))
            busier = {name: size * (10 if size == LARGE else 1) for name, size in sizes.items()}
            _write(rig, busier)
            busy = _round(all_topics, sum(busier.values()))
            memory = peak_memory(all_topics.process.pid)
    finally:
        for deleted in admin.delete_topics(list(sizes)).values():
            deleted.result()
    rows = {
        "a round on 200 topics": usual,
        "a round on 20 of those topics": tenth,
        "a round on 200 topics, with ten times the traffic on the large ones": busy,
        "200 separate probes": separate,
        "kcat reading all 200 topics": kcat,
    }
    print_table(
        ["", "seconds", "CPU seconds", "MB fetched"],
        [
            [name, f"{s:.1f}", f"{cpu:.1f}", f"{got / 1e6:,.0f}"]
            for name, (s, cpu, got) in rows.items()
        ],
    )
    print_targets(
        ("time of a round / 200 probes", usual.seconds / separate.seconds, "≤", 0.2),
        ("peak memory, MB", memory / 1e6, "≤", 250),
        ("bytes at ten times the traffic", busy.fetched / usual.fetched, "≤", 1.2),
        ("CPU at ten times the traffic", busy.cpu / usual.cpu, "≤", 1.2),
        ("time for ten times the topics", usual.seconds / tenth.seconds, "≤", 12),
    )


def _paused(rig, pattern):
    """It is frozen while records are written, so that each round has a known input."""
    watching = Watch(rig.kafka.address, rig.directory, "--match", pattern, "--every", f"{_EVERY}s")
    watching.until(lambda: watching.total("watch_rounds_total"), "the first round")
    watching.process.send_signal(signal.SIGSTOP)
    watching.due = time.monotonic() + _EVERY
    watching.last = 1, cpu_seconds(watching.process.pid), 0
    return watching


def _round(watching, expected=None):
    rounds, cpu, fetched = watching.last
    time.sleep(max(0, watching.due - time.monotonic()))
    watching.process.send_signal(signal.SIGCONT)
    watching.due = time.monotonic() + _EVERY + 1
    time.sleep(1)
    while watching.total("watch_rounds_total") == rounds:
        time.sleep(1)  # a scrape costs it time
    watching.last = (
        rounds + 1,
        cpu_seconds(watching.process.pid),
        watching.total("topic_fetched_bytes_total"),
    )
    assert expected in (None, watching.total("topic_records")), watching.log
    seconds = watching.total("watch_round_seconds")
    watching.process.send_signal(signal.SIGSTOP)
    return Cost(seconds, watching.last[1] - cpu, watching.last[2] - fetched)


def _write(rig, sizes):
    """Records of 100 bytes over 100,000 keys, in Java's batches of 16 kB. kcat writes faster."""
    draw = random.Random(0).randrange
    files = {size: Path(rig.directory) / f"records-{size}" for size in set(sizes.values())}
    for size, file in files.items():
        file.write_bytes(b"".join(b"%d:%s\n" % (draw(10**5), b"x" * 100) for _ in range(size)))
    for name, size in sizes.items():
        tuning = "-Xbatch.size=16384", "-Xlinger.ms=50", "-Xacks=1"
        command = "kcat", "-P", "-b", rig.kafka.address, "-t", name, "-K:", *tuning
        subprocess.run([*command, "-l", files[size]], check=True)
    for file in files.values():
        file.unlink()
    os.sync()


def _read_everything(rig, prefix):
    """Returns the bytes of the keys and values. Only as a group can kcat read many topics."""
    tuning = "-Xauto.offset.reset=earliest", "-Xqueued.min.messages=1000000"
    names = [name for name in rig.kafka.topics() if name.startswith(prefix)]
    command = ["kcat", "-b", rig.kafka.address, "-e", "-f", "%k\n", *tuning]
    command += ["-q", "-G", prefix, *names]
    keys = subprocess.run(command, check=True, capture_output=True).stdout
    return len(keys) + 99 * keys.count(b"\n")


def _timed(work):
    def cpu():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    started, before = time.perf_counter(), cpu()
    fetched = work()
    return Cost(time.perf_counter() - started, cpu() - before, fetched)
