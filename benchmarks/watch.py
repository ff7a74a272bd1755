"""Sampling a whole cluster with `watch` and `probe`, beside a release and kcat."""

import json
import os
import random
import resource
import signal
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from confluent_kafka.admin import NewTopic

from benchmarks.rig import PEERS, RELEASED, RUNS, cpu_seconds, measured
from benchmarks.tables import print_table, print_targets
from tests.support.watching import ON_SIGNAL
from tests.support.worker import STREAMEST, Worker, peak_memory

LARGE = 260_000  # records a round, which is more than --max-records lets a probe read whole
_SMALL = (30, 100, 300, 1000, 2000, 3000, 5000, 10_000, 20_000)
_TIMED, _ROUNDS = 3, 15
_WARM = 5000  # records for a large topic before the timed rounds: they fill a sketch as well


class Cost(NamedTuple):
    seconds: float
    cpu: float
    fetched: float


def watch(rig):
    with _fleet(rig, 20, _few_partitions) as fleet, _watching(fleet) as ours:
        with _watching(fleet, rig.release(RELEASED)) as released:
            fleet.warm_up(ours, released)  # A process that starts later would read the past.
            _kcat(fleet)  # so that its group goes on from here
            turns = []
            for _ in range(_TIMED):
                fleet.write()
                turns.append((ours.round(), released.round(), _kcat(fleet)))
        usual, before, kcat = map(_median, zip(*turns, strict=True))
        assert 100 * fleet.written < kcat.fetched < 110 * fleet.written
        assert ours.judged() == 0.9 * len(fleet.sizes)  # the slowest have had too few windows
        fleet.write(large=10 * LARGE)
        busy, small_memory = ours.round(), peak_memory(ours.process.pid)
        with _watching(fleet) as newcomer:  # the logs now hold 12 earlier windows
            fleet.write()
            catching_up, peak = newcomer.round(), peak_memory(newcomer.process.pid)
    with _fleet(rig, 100, lambda _: 5) as fleet, _watching(fleet) as ours:
        fleet.warm_up(ours)
        turns = []
        for _ in range(_TIMED):
            fleet.write()
            turns.append(ours.round())
        wide = _median(turns)
        assert ours.judged() == 0.9 * len(fleet.sizes)  # the slowest have had too few windows
        memory = peak_memory(ours.process.pid)
    rows = {
        "a round on 200 topics": usual,
        f"the same round of the release {RELEASED}": before,
        "kcat reading all of that round": kcat,
        "a round with ten times the traffic on the large topics": busy,
        f"the second round of a new process, with a peak of {peak / 1e6:.0f} MB": catching_up,
        "a round on 1,000 topics with 5,000 partitions": wide,
    }
    _print_costs(rows)
    print_targets(
        ("time of a round / the release's", usual.seconds / before.seconds, "≤", 1),
        ("CPU of a round / the release's", usual.cpu / before.cpu, "≤", 0.4),
        ("bytes of a round / the release's", usual.fetched / before.fetched, "≤", 1),
        ("time of a round / kcat's", usual.seconds / kcat.seconds, "≤", 0.25),
        ("bytes at ten times the traffic", busy.fetched / usual.fetched, "≤", 1.2),
        ("CPU at ten times the traffic", busy.cpu / usual.cpu, "≤", 1.2),
        ("peak memory on 200 topics, MB", small_memory / 1e6, "≤", 250),
        ("time for 1,000 topics / 200", wide.seconds / usual.seconds, "≤", 6),
        (f"peak memory on 1,000 topics in {_ROUNDS} rounds, MB", memory / 1e6, "≤", 350),
    )


def cluster(rig):
    """One `probe` of 200 topics, which hold one round of records."""
    with _fleet(rig, 20, _few_partitions) as fleet:
        fleet.write()
        flags = "--brokers", rig.kafka.address, "--match", f"{fleet.prefix}-.*", "--json"

        def cost(code, seed):
            seconds, cpu, _, lines = measured([*STREAMEST, "probe", *flags, f"--seed={seed}"], code)
            fetched = sum(json.loads(line)["bytes_fetched"] for line in lines.splitlines())
            return Cost(seconds, cpu, fetched)

        trees = None, rig.release(RELEASED)
        turns = [[cost(code, seed) for code in trees] for seed in range(RUNS)]
    ours, before = map(_median, zip(*turns, strict=True))
    _print_costs({"`probe` of 200 topics": ours, f"that of the release {RELEASED}": before})
    print_targets(
        ("CPU of the probe / the release's", ours.cpu / before.cpu, "≤", 0.4),
        ("bytes of the probe / the release's", ours.fetched / before.fetched, "≤", 1),
    )


def _print_costs(costs):
    print_table(
        ["", "seconds", "CPU seconds", "MB fetched"],
        [[name, f"{s:.1f}", f"{c:.1f}", f"{b / 1e6:,.0f}"] for name, (s, c, b) in costs.items()],
    )


def _few_partitions(size):
    return 6 if size == LARGE else 1 + size % 7 % 3


class Fleet:
    """Sets of ten topics, with records of 100 bytes over 100,000 keys, in batches of 16 kB."""

    def __init__(self, rig, sets):
        self.rig, self.prefix = rig, f"fleet-{os.getpid()}-{sets}"
        self.sizes = {
            f"{self.prefix}-{n:02}-{size}": size for n in range(sets) for size in (*_SMALL, LARGE)
        }
        self._draw = random.Random(0)

    def warm_up(self, *processes):
        for number in range(2, _ROUNDS - _TIMED + 1):
            print(f"round {number} of {len(self.sizes)} topics", file=sys.stderr)
            self.write(large=_WARM)
            for each in processes:
                each.round()

    def write(self, large=LARGE):
        counts = {name: large if size == LARGE else size for name, size in self.sizes.items()}
        files = {count: Path(self.rig.directory) / f"records-{count}" for count in counts.values()}
        for count, file in files.items():
            file.write_bytes(b"".join(self._draw.choices(_lines(), k=count)))

        def send(name):
            tuning = "-Xbatch.size=16384", "-Xlinger.ms=50", "-Xacks=1"
            command = "kcat", "-P", "-b", self.rig.kafka.address, "-t", name, "-K:", *tuning
            subprocess.run([*command, "-l", files[counts[name]]], check=True)

        with ThreadPoolExecutor(8) as threads:
            list(threads.map(send, counts))
        for file in files.values():
            file.unlink()
        os.sync()
        self.written = sum(counts.values())


@cache
def _lines():
    return [b"%d:%s\n" % (key, b"x" * 100) for key in range(10**5)]


@contextmanager
def _fleet(rig, sets, partitions_for):
    fleet, admin = Fleet(rig, sets), rig.kafka.admin
    topics = [NewTopic(name, partitions_for(size)) for name, size in fleet.sizes.items()]
    for made in admin.create_topics(topics, request_timeout=300, operation_timeout=300).values():
        made.result()
    try:
        yield fleet
    finally:
        for deleted in admin.delete_topics(list(fleet.sizes), request_timeout=300).values():
            deleted.result()


class Watching(Worker):
    def __init__(self, fleet, code):
        flags = "--brokers", fleet.rig.kafka.address, "--match", f"{fleet.prefix}-.*"
        program = [sys.executable, ON_SIGNAL]
        env = {"PYTHONPATH": str(code)}
        super().__init__([*flags, "--every", "1d"], fleet.rig.directory, env, "watch", program)
        self._fleet = fleet

    def round(self):
        rounds, fetched = self.total("watch_rounds_total"), self.total("topic_fetched_bytes_total")
        pid, cpu = self.process.pid, cpu_seconds(self.process.pid)
        self.process.send_signal(signal.SIGUSR1)
        used = cpu
        while True:  # a scrape costs it time, so there is none while it is busy
            time.sleep(0.5)
            before, used = used, cpu_seconds(pid)
            if used - before < 0.02 and self.total("watch_rounds_total") > rounds:
                break
        assert self.total("topic_records") == self._fleet.written, self.log
        fetched = self.total("topic_fetched_bytes_total") - fetched
        return Cost(self.total("watch_round_seconds"), used - cpu, fetched)

    def judged(self):
        return self.total("keys_judged")


@contextmanager
def _watching(fleet, code=PEERS.parents[1]):
    watching = Watching(fleet, code)
    try:
        watching.until(lambda: watching.total("watch_rounds_total"), "the first round", 600)
        yield watching
    finally:
        watching.kill()


def _kcat(fleet):
    """What was written since the last call. Only as a group can kcat read many topics."""
    tuning = "-Xauto.offset.reset=earliest", "-Xqueued.min.messages=1000000"
    command = ["kcat", "-b", fleet.rig.kafka.address, "-e", "-f", "%k\n", *tuning]
    command += ["-q", "-G", fleet.prefix, *fleet.sizes]

    def cpu():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    started, before = time.perf_counter(), cpu()
    keys = subprocess.run(command, check=True, capture_output=True).stdout
    return Cost(time.perf_counter() - started, cpu() - before, len(keys) + 99 * keys.count(b"\n"))


def _median(costs):
    return Cost(*map(statistics.median, zip(*costs, strict=True)))
