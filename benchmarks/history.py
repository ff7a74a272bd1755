"""`streamest history` on a busy day, beside `probe --full`."""

import json
import statistics
import time

from benchmarks.probe import timed_probe
from benchmarks.rig import RELEASED, RUNS, Source, measured, records
from benchmarks.tables import print_table, print_targets
from tests.support.worker import STREAMEST

_DAY = 86_400_000


def history(rig):
    """Records of 200 bytes over 100,000 keys, in 4 partitions and Java's batches of 16 kB."""
    small, large = (write_day(rig.kafka, f"day-{n}", 4, n) for n in (2_000_000, 20_000_000))
    address = rig.kafka.address
    released = rig.release(RELEASED)
    turns = [
        (
            _timed(address, small),
            _timed(address, large),
            timed_probe(address, large, "--full"),
            _timed(address, small, released),
        )
        for _ in range(RUNS)
    ]
    rows = [
        [statistics.median(each[field] for each in runs) for field in ("seconds", "bytes_fetched")]
        for runs in zip(*turns, strict=True)
    ]
    names = "`history`, 2 million", "`history`, 20 million", "`probe --full`, 20 million"
    names += (f"`history` of {RELEASED}, 2 million",)
    cpu, cpu_before = (statistics.median(turn[at]["cpu"] for turn in turns) for at in (0, 3))
    print_table(
        ["records in a day", "seconds", "MB fetched"],
        [[name, f"{s:.1f}", f"{b / 1e6:,.0f}"] for name, (s, b) in zip(names, rows, strict=True)],
    )
    print_targets(
        ("most MB of a history", max(t[1]["bytes_fetched"] for t in turns) / 1e6, "≤", 200),
        ("time of `history` / `probe --full`", rows[1][0] / rows[2][0], "≤", 0.5),
        ("bytes at ten times the records", rows[1][1] / rows[0][1], "≤", 1.2),
        (f"CPU on 2 million / the release's {cpu_before:.1f} s", cpu / cpu_before, "≤", 0.4),
        ("bytes on 2 million / the release's", rows[0][1] / rows[3][1], "≤", 1),
    )
    for topic in small, large:
        rig.kafka.delete(topic)


def write_day(kafka, topic, partitions, count):
    start = round(1000 * time.time()) - _DAY
    kafka.create(topic, partitions)
    stamped = (
        record | {"timestamp": start + at * _DAY // count}
        for at, record in enumerate(records(Source(keys=100_000, records=count)))
    )
    kafka.produce(topic, stamped, {"batch.size": 16_384, "linger.ms": 200})
    return topic


def _timed(address, topic, code=None):
    command = [*STREAMEST, "history", topic, "--brokers", address, "--json"]
    seconds, cpu, _, output = measured(command, code)
    found = json.loads(output) | {"seconds": seconds, "cpu": cpu}
    assert found["changes"] == []
    assert sum(each["verdict"] == "normal" for each in found["windows"]) > 80
    return found
