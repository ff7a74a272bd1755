"""`streamest probe` on one topic, as a whole process."""

import json
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.rig import RUNS, Source, records
from benchmarks.tables import print_table, print_targets
from tests.support import streams
from tests.support.broker import Kafka
from tests.support.worker import STREAMEST, streamest

RELEASED = "5c6af3d"


def timed_probe(address, topic, *flags):
    started = time.perf_counter()
    done = streamest("probe", topic, "--brokers", address, "--json", *flags, timeout=900)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"seconds": time.perf_counter() - started}


def seconds_of(command, **how):
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **how)
    return time.perf_counter() - started


def probe(rig):
    """A sample against a full read."""

    def median(source, *flags, runs):
        found = [timed_probe(rig.kafka.address, rig.topic(source), *flags) for _ in range(runs)]
        fields = "seconds", "records_read", "bytes_fetched", "estimated_distinct"
        most = max(each["records_read"] for each in found)
        return *(statistics.median(each[field] for each in found) for field in fields), most

    source = Source()
    rig.warm(source)
    small, large = (median(each, runs=2 * RUNS + 1) for each in (Source(records=10**6), source))
    full = median(source, "--full", runs=RUNS)
    rows = {"1 million": small, "10 million": large, "10 million, `--full`": full}
    print_table(
        ["records over 10⁶ keys", "seconds", "records read", "MB fetched", "distinct keys"],
        [
            [name, f"{seconds:.2f}", f"{read:,}", f"{fetched / 1e6:,.0f}", f"{keys:,.0f}"]
            for name, (seconds, read, fetched, keys, _) in rows.items()
        ],
    )
    print_targets(
        ("most records read in any run on 10 million", large[-1], "≤", 40_000),
        ("time of `--full` / sampled", full[0] / large[0], "≥", 5),
        ("time on 10 million / on 1 million", large[0] / small[0], "≤", 1.5),
    )


def full(rig):
    """`--full` against kcat and `compare`, on librdkafka's default batches of up to 1 MB."""
    rig.warm(source := Source(records=4_000_000, batch=1_000_000))
    kcat = f"kcat -C -b {rig.kafka.address} -t {source.name} -e -q -f '%k\\n'"
    lines = {
        "`probe --full`": shlex.join(
            [*STREAMEST, "probe", source.name, "--full", "--brokers", rig.kafka.address]
        ),
        "`compare` with itself": shlex.join(
            [*STREAMEST, "compare", source.name, source.name, "--brokers", rig.kafka.address]
        ),
        "kcat and `sort -u`": f"{kcat} | sort -u",
        "kcat with a long queue, and `LC_ALL=C sort -u`": (
            f"{kcat} -X queued.min.messages=1000000 | LC_ALL=C sort -u"
        ),
    }
    turns = [
        [seconds_of(["bash", "-o", "pipefail", "-c", line]) for line in lines.values()]
        for _ in range(RUNS)
    ]
    ours, both, plain, tuned = medians = list(map(statistics.median, zip(*turns, strict=True)))
    rows = [[name, f"{seconds:.1f}"] for name, seconds in zip(lines, medians, strict=True)]
    print_table(["4 million records", "seconds"], rows)
    print_targets(
        ("speed of `--full` / kcat with `sort -u`", plain / ours, "≥", 0.9),
        ("speed of `--full` / the tuned kcat", tuned / ours, "≥", 0.85),
        ("time of `compare` / two of `--full`", both / (2 * ours), "≤", 1),
    )


def sample(rig):
    """What a sample costs on awkward topics, by the forwarder's count, and on a slow network."""
    with ExitStack() as stack:
        directory = stack.enter_context(tempfile.TemporaryDirectory())
        # The broker must advertise the forwarder, and clean promptly.
        kafka = stack.enter_context(Kafka(directory, {"log.cleaner.backoff.ms": 200}))
        rows, of_whole, of_budget = [], [], []
        for topic, about in _write_awkward(kafka).items():
            costs = [_cost(kafka, topic) for _ in range(RUNS)]
            most, whole = max(cost for cost, _ in costs), _cost(kafka, topic, "--full")[0]
            how = "sampled" if costs[0][1]["sampled"] else "whole"
            rows.append([about, how, f"{most / 1e6:.2f}", f"{whole / 1e6:.2f}"])
            of_whole.append(most / whole)
            of_budget.append((_cost(kafka, topic, "--max-bytes", "10MB")[0] - 10**7) / 10**6)
        ours, theirs = _on_a_slow_network(kafka, rig.release(RELEASED))
    print_table(["topic", "read", "MB fetched", "MB with `--full`"], rows)
    print(f"At a 100 ms round trip: {ours:.1f} s, and {theirs:.1f} s for the release.\n")
    print_targets(
        ("most bytes of a probe / a whole read", max(of_whole), "≤", 1.5),
        ("most batches of 1 MB past `--max-bytes 10MB`", max(0, *of_budget), "≤", 1),
        ("time at a 100 ms round trip / the release's", ours / theirs, "≤", 0.6),
    )


def _write_awkward(kafka):
    def write(topic, count, value, batch, partitions=6, keys=10**5, **config):
        kafka.create(topic, partitions, **config)
        sent = ({"key": key, "value": value} for key in streams.uniform(count, keys))
        settings = {"batch.size": batch, "linger.ms": 500, "batch.num.messages": 10**6}
        kafka.produce(topic, sent, settings | {"queue.buffering.max.messages": 10**6})

    write("fat", 35_000, b"x" * 10_000, 100_000)
    write("few-batches", 100_000, b"x" * 100, 1_000_000)
    write("some-batches", 400_000, b"x" * 100, 1_000_000)
    write("many-batches", 1_000_000, b"x" * 200, 1_000_000)
    write("small-batches", 70_000, b"x" * 200, 16_384)
    compact = {"cleanup_policy": "compact", "segment_ms": 1, "min_cleanable_dirty_ratio": 0}
    write("compacted", 300_000, b"x" * 100, 1_000_000, partitions=1, keys=5000, **compact)
    kafka.compact("compacted", down_to=5010)
    return {
        "fat": "35,000 records of 10 kB",
        "few-batches": "100,000 records in batches of 1 MB",
        "some-batches": "400,000 records in batches of 1 MB",
        "many-batches": "1,000,000 records in batches of 1 MB",
        "small-batches": "70,000 records in batches of 16 kB",
        "compacted": "300,000 records, compacted to 5,000",
    }


def _cost(kafka, topic, *flags):
    kafka.forwarder.reset()
    found = timed_probe(kafka.forwarder.address, topic, *flags)
    return kafka.forwarder.bytes_to_clients, found


def _on_a_slow_network(kafka, directory):
    kafka.create("far", 6)
    kafka.produce("far", records(Source(records=10**6)), {"batch.size": 16_384, "linger.ms": 200})
    root = Path(__file__).parents[1]
    kafka.forwarder.round_trip = 0.1
    command = [sys.executable, "-m", "streamest", "probe", "far", "--brokers"]
    return [
        statistics.median(
            seconds_of([*command, kafka.forwarder.address], cwd=where) for _ in range(RUNS + 2)
        )
        for where in (root, directory)
    ]
