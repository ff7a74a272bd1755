"""`streamest history` on a whole cluster, in which some topics had an incident."""

import json
import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka.admin import NewTopic

from benchmarks.tables import print_table, print_targets
from tests.support.drill.streams import DAY, made_up
from tests.support.worker import STREAMEST, peak_memory, streamest

_TOPICS, _WINDOW_MS, _LASTS = 200, 300_000, 24
_PEAKS = 150, 200, 250, 300, 400, 500, 600, 700, 900, 2000  # records in 5 minutes, by day
_PATTERNS = (
    "uniform, 10³",
    "Zipf, 10⁵",
    "unique",
    "orders",
    "sessions",
    "table, 200 rows, 20% inserts",
)
_PARTITIONS = 1, 2, 3, 4, 6, 6, 12
_VALUE = os.urandom(190)
# Each is given a window's keys as numbers, and a random generator.
_INCIDENTS = {
    "reshaped": lambda keys, _: [b'"id-%09d"' % key for key in keys],
    "collapsed": lambda keys, draw: _spelt(
        draw.integers(max(1, len(set(keys)) // 10), size=len(keys))
    ),
    "hot": lambda keys, draw: [b"unknown" if draw.random() < 0.7 else k for k in _spelt(keys)],
    "missing": lambda keys, _: [None] * len(keys),
}


class Incident(NamedTuple):
    kind: str
    start: int


def survey(rig):
    """200 topics hold a day of 200-byte records, and 20 have an incident of two hours."""
    address, rows, targets = rig.kafka.address, [], []
    for batch in 16_384, 1_000_000:
        prefix = f"survey-{batch}"
        incidents = _write(rig.kafka, prefix, batch)
        flags = "--brokers", address, "--json"
        seconds, memory, found = _measured("history", "--match", f"{prefix}-.*", *flags)
        right = {t for t, its in incidents.items() if any(_is(c, its) for c in found[t]["changes"])}
        false = sum(
            not _is(c, incidents.get(t)) for t, its in found.items() for c in its["changes"]
        )
        short = {t for t, its in found.items() if {"too_few_bytes", "odd"} & {*its["attention"]}}
        fetched = sum(each["bytes_fetched"] for each in found.values())
        unsaid = len(incidents.keys() - right - short)
        figures = f"{seconds:.0f}", f"{fetched / 1e6:,.0f}", f"{memory / 1e6:.0f}"
        rows.append([f"{batch:,}", *figures, len(right), false, len(short), unsaid])
        print("missed:", {t: incidents[t].kind for t in incidents.keys() - right}, file=sys.stderr)
        targets += [
            (f"incidents found of 20, batches of {batch:,}", len(right), "≥", 18),
            (f"peak MB, batches of {batch:,}", memory / 1e6, "≤", 500),
            (f"false changes, batches of {batch:,}", false, "≤", 0),
        ]
        if batch == 16_384:
            started = time.perf_counter()
            for topic in found:
                assert streamest("history", topic, *flags, timeout=900).returncode == 0
            singles = time.perf_counter() - started
            targets += [
                ("MB fetched", fetched / 1e6, "≤", 1000),
                ("incidents found, of 20", len(right), "≥", 19),
                (f"time / the {singles:.0f} s of 200 single runs", seconds / singles, "≤", 0.2),
            ]
    header = "found", "false", "topics that lacked bytes", "missed without a word"
    print_table(["bytes in a batch", "seconds", "MB fetched", "peak MB", *header], rows)
    print_targets(*targets)


def _is(change, incident):
    is_near = incident and abs(change["start"] - incident.start) <= 12 * _WINDOW_MS
    return bool(is_near and change["confirmed"])


def _spelt(keys):
    return [b"id-%09d" % key for key in keys]


def _write(kafka, prefix, batch):
    """Topics that are there already are kept, and their first record shows when their day began."""
    draw, names = np.random.default_rng(0), [f"{prefix}-{n:03}" for n in range(_TOPICS)]
    chosen = draw.choice(_TOPICS, 20, replace=False).tolist()
    plots = {n: ([*_INCIDENTS][at % 4], int(draw.integers(36, 252))) for at, n in enumerate(chosen)}
    if names[-1] in kafka.topics():
        start = min(record.timestamp()[1] for record in kafka.read(names[0]))
    else:
        start = round(1000 * time.time()) - DAY * _WINDOW_MS
        new = [NewTopic(name, _PARTITIONS[n % len(_PARTITIONS)]) for n, name in enumerate(names)]
        for made in kafka.admin.create_topics(new, request_timeout=300).values():
            made.result()
        print(f"writing {prefix}", file=sys.stderr)
        config = {"batch.size": batch, "linger.ms": 1000, "partitioner": "murmur2_random"}
        for number, name in enumerate(names):
            kafka.produce(name, _records(number, start, *plots.get(number, (None, 0))), config)
        os.sync()
    return {names[n]: Incident(kind, start + at * _WINDOW_MS) for n, (kind, at) in plots.items()}


def _records(number, start, kind, first):
    pattern, peak = _PATTERNS[number // 10 % len(_PATTERNS)], _PEAKS[number % len(_PEAKS)]
    stream, draw = made_up(pattern, peak, seed=number), np.random.default_rng(number)
    for window in range(DAY):
        keys = stream.window(window).tolist()
        is_bad = kind and first <= window < first + _LASTS
        spelt = _INCIDENTS[kind](keys, draw) if is_bad else _spelt(keys)
        for at, key in enumerate(spelt):
            stamp = start + window * _WINDOW_MS + at * _WINDOW_MS // len(spelt)
            yield {"key": key, "value": _VALUE, "timestamp": stamp}


def _measured(*arguments):
    """Its seconds, its peak memory, and its JSON by topic."""
    started = time.perf_counter()
    with subprocess.Popen([*STREAMEST, *arguments], stdout=subprocess.PIPE) as process:
        first = process.stdout.readline()  # Nothing is printed until all has been read.
        memory, lines = peak_memory(process.pid), [first, *process.stdout]
    assert process.returncode == 0
    found = {each["topic"]: each for each in map(json.loads, lines)}
    return time.perf_counter() - started, memory, found
