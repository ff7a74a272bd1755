"""Topics to read, and the measuring of one process that reads them."""

import itertools
import os
import random
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.support import broker
from tests.support.worker import Workers, peak_memory

PEERS = Path(__file__).with_name("peers")
RELEASED = "ad111ed"  # the commit that speed is compared with
RUNS = int(os.environ.get("RUNS", 3))
_VALUE = b'{"user":"u%07d","event":"page_view","page":"/item/%07d","note":"%s"}'
_PADDING = b"x" * (200 - len(_VALUE % (0, 0, b"")))
# A child's peak memory starts at its parent's, so it needs a small parent.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""


class Source(NamedTuple):
    """A topic of 200-byte JSON records. With `keys=None` every key is new."""

    keys: int | None = 10**6
    partitions: int = 4
    records: int = 10_000_000
    batch: int = 65_536  # bytes: between Java's default and librdkafka's

    @property
    def name(self):
        return f"n{self.keys or 'unique'}-p{self.partitions}-r{self.records}-b{self.batch}"


class Result(NamedTuple):
    rate: float
    cpu: float  # seconds for each million records, start-up included
    memory: int


def records(source):
    draw = random.Random(0).random
    for index in range(source.records):
        key = int(draw() * source.keys) if source.keys else index
        user = int(draw() * 10**6)
        yield {"key": b"%d" % key, "value": _VALUE % (user, index % 10**7, _PADDING)}


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measured(command, code=None):
    """Seconds, CPU seconds, peak MB and the output. `code` is a directory from `Rig.release`."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *command], capture_output=True, check=True, cwd=code
    )
    cpu, kilobytes = map(float, done.stderr.split()[-2:])
    return time.perf_counter() - started, cpu, kilobytes * 1024 / 1e6, done.stdout


def medians(results):
    return Result(*map(statistics.median, zip(*results, strict=True)))


class Rig:
    def __init__(self, kafka, directory):
        self.kafka, self.directory = kafka, directory
        self._warm = None
        self._groups = (f"bench-{os.getpid()}-{number}" for number in itertools.count())

    def topic(self, source):
        if source.name not in self.kafka.topics():
            print(f"writing {source.name}", file=sys.stderr)
            self.kafka.create(source.name, source.partitions)
            config = {"batch.size": source.batch, "linger.ms": 200}
            self.kafka.produce(source.name, records(source), config)
            os.sync()
        return source.name

    def release(self, commit):
        """A directory with the package as it was then."""
        (directory := Path(self.directory) / commit).mkdir(exist_ok=True)
        code = subprocess.check_output(
            ["git", "archive", commit, "streamest"], cwd=PEERS.parents[1]
        )
        subprocess.run(["tar", "-x", "-C", directory], input=code, check=True)
        return directory

    def warm(self, source):
        """Put the topic in the page cache, or the first reader would pay for all of them."""
        if self._warm != source:
            self._warm = source
            self.run_peer("bare", source)

    @contextmanager
    def worker(self, topic, *flags):
        group = next(self._groups)
        with Workers(topic, self.directory) as workers:
            yield workers.start(self.kafka, "--id", group, *flags)
        # Left behind, these would use up the broker's file handles.
        for name in self.kafka.topics().keys() & {f"{group}-events", f"{group}-{topic}-changelog"}:
            self.kafka.delete(name)

    def run_worker(self, source, *flags):
        """From ready until /metrics shows the last record, whose events are then acked."""
        self.warm(source)
        with self.worker(self.topic(source), "--from", "earliest", *flags) as worker:
            while worker.status("/readyz") != 200:
                assert worker.process.poll() is None, worker.log
                time.sleep(0.02)
            started, left = time.perf_counter(), 4
            while True:
                time.sleep(min(max(left / 2, 0.05), 4))  # a scrape costs the worker time
                elapsed, done = time.perf_counter() - started, worker.total("symbols_total")
                assert worker.process.poll() is None, worker.log
                if done == source.records:
                    break
                left = elapsed * (source.records / max(done, 1) - 1) - 0.3
            return self._result(worker.process.pid, source.records / elapsed, source.records)

    def run_peer(self, name, source, count=None):
        self.warm(source)
        count = count or source.records
        command = [*self._command(name), self.kafka.address, self.topic(source), next(self._groups)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(
            [*command, str(count)], cwd=self.directory, text=True, **pipes
        ) as peer:
            try:
                output = []
                for line in peer.stdout:
                    if line.startswith("rate "):
                        return self._result(peer.pid, float(line.split()[1]), count)
                    output.append(line)
                raise RuntimeError(f"{name} failed:\n{''.join(output)}")
            finally:
                peer.kill()

    def _command(self, name):
        if name == "quix":
            return [PEERS.parents[1] / ".venv-quix/bin/python", PEERS / "quix.py"]
        if name != "streams":
            return [sys.executable, PEERS / f"{name}.py"]
        jars = broker.classpath(PEERS / "streams/pom.xml")
        source = PEERS / "streams/Distinct.java"
        subprocess.run(["javac", "-cp", jars, "-d", self.directory, source], check=True)
        return ["java", "-Xmx256m", "-cp", f"{jars}{os.pathsep}{self.directory}", "Distinct"]

    def _result(self, pid, rate, count):
        return Result(rate, cpu_seconds(pid) / count * 10**6, peak_memory(pid))
