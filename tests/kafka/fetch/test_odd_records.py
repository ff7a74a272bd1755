"""Records that are huge, or whose times are no dates."""

import json
import os
import subprocess
import sys
import time

import pytest
from confluent_kafka import Producer

from tests.support.worker import STREAMEST, streamest

HOUR = 3_600_000
LARGE = {"message.max.bytes": 3_000_000, "batch.size": 1_000_000}


# A child's peak includes the size of its parent at the fork, so a small process starts the command.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_of(*arguments):
    """The command's JSON, and its largest resident size in MB."""
    command = [sys.executable, "-c", MEASURE, *STREAMEST, *arguments, "--json"]
    output, peak = subprocess.check_output(command).splitlines()
    return json.loads(output), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


@pytest.mark.parametrize(
    ("symbol", "count", "size", "codec"),
    [("key", 600, 1_000_000, "zstd"), ("value", 20_000, 50_000, "lz4")],
)
def test_huge_symbols_that_compress_well_are_never_all_in_memory(
    kafka, topic, symbol, count, size, codec
):
    kafka.create(topic, 3)
    records = ({symbol: (b"%d" % number).ljust(size, b"x")} for number in range(count))
    config = {"compression.type": codec, "queue.buffering.max.messages": 200, **LARGE}
    kafka.produce(topic, records, config)
    flags = topic, "--brokers", kafka.address, "--symbol", symbol
    for more in (), ("--full",):
        found, peak = peak_of("probe", *flags, *more)
        assert (found["distinct"], peak < 500) == (count, True), peak
        assert found["shapes"] == [{"shape": "over 1,000 bytes", "share": 1}]
        assert symbol == "value" or found["partitioners"]["crc32"] == 1
    found, peak = peak_of("history", *flags)
    assert (sum(each["records"] for each in found["windows"]), peak < 500) == (count, True), peak


@pytest.mark.parametrize("odd", [2**63 - 1, 2**62, 10**15 - 1])
@pytest.mark.parametrize("where", ["first", "last", "all"])
def test_a_timestamp_that_is_no_date_gets_a_clear_result(kafka, topic, odd, where):
    start = int(1000 * time.time()) - 2 * HOUR
    times = [odd] * 2000 if where == "all" else list(range(start, start + HOUR, HOUR // 2000))
    times[0 if where == "first" else -1] = odd
    kafka.create(topic)
    kafka.produce(topic, ({"key": str(n % 50), "timestamp": t} for n, t in enumerate(times)))
    done = streamest("history", topic, "--brokers", kafka.address)
    if where == "all":
        assert (done.returncode, "whose timestamp is a date" in done.stderr) == (1, True)
    else:
        assert (done.returncode, "windows read" in done.stdout) == (0, True), done.stderr
        assert time.strftime("%Y-%m-%d", time.gmtime(start / 1000)) in done.stdout
    done = streamest("probe", topic, "--brokers", kafka.address, "--until", "9999-12-31", "--json")
    assert json.loads(done.stdout)["records"] == (0 if where == "all" else 1999)


@pytest.mark.parametrize("question", ["probe", "history"])
@pytest.mark.parametrize("until", ["1970-01-01", "1969-07-20", "30000d"])
def test_nothing_is_from_before_1970(kafka, topic, question, until):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}] * 10)
    done = streamest(question, topic, "--brokers", kafka.address, "--until", until)
    when = "in that time" if question == "history" else "from before 1970-01-01 00:00 UTC"
    assert done.stdout == f"{topic} has no records {when}.\n"


@pytest.mark.parametrize("has_fast_clock", [False, True])
def test_commit_markers_among_backdated_records_are_no_disorder(kafka, topic, has_fast_clock):
    kafka.create(topic, 2)
    producer = Producer({**kafka.config, "transactional.id": topic})
    producer.init_transactions(30)
    start = int(1000 * time.time()) // HOUR * HOUR - 5 * HOUR
    for window in range(48):
        producer.begin_transaction()
        for n in range(400):
            stamp = (
                start + 300_000 * window + 750 * n + 9**10 * (has_fast_clock and n == window == 0)
            )
            producer.produce(
                topic, "v", str(n % (9 if 30 <= window < 36 else 150)), timestamp=stamp
            )
        producer.commit_transaction()
    done = streamest("history", topic, "--brokers", kafka.address, "--window", "5m", "--json")
    (change,) = json.loads(done.stdout)["changes"]
    assert (change["start"] - start, change["end"] - start) == (30 * 300_000, 36 * 300_000)
    assert ("out of order" in done.stderr, bool(done.stderr)) == (has_fast_clock,) * 2


def test_a_day_in_large_batches_is_refused_with_a_budget_that_does(kafka, topic):
    kafka.create(topic, 4)
    start, value = int(1000 * time.time()) - 24 * HOUR, os.urandom(1000)
    records = (
        {"key": str(n % 500), "value": value, "timestamp": start + n * 24 * HOUR // 150_000}
        for n in range(150_000)
    )
    kafka.produce(topic, records, {"batch.size": 1_000_000, "linger.ms": 2000})
    for budget in "3MB", "15MB":
        done = streamest("history", topic, "--brokers", kafka.address, "--max-bytes", budget)
        assert (done.returncode, done.stdout, "imestamp" in done.stderr) == (2, "", False)
        advised = done.stderr.split()[-2:]
        done = streamest("history", topic, "--brokers", kafka.address, *advised, "--json")
        windows = json.loads(done.stdout)["windows"]
        assert windows[-1]["end"] - windows[0]["start"] >= 23.9 * HOUR
        assert "not_read" not in {each["unjudged"] for each in windows}
    kafka.delete(topic)
