import re
import time

import pytest

from tests.support.worker import streamest

DAY, MINUTE = 86_400_000, 60_000


def stamped(count, keys, age, name, scale=1):
    at = int((1000 * time.time() - age) * scale)
    return [{"key": f"{name}{n % keys}", "value": "v" * 50, "timestamp": at} for n in range(count)]


@pytest.fixture
def write(kafka, topic):
    def records(*parts):
        kafka.create(topic)
        kafka.produce(topic, (each for part in parts for each in part), {"batch.size": 16_384})

    return records


def test_older_records_are_left_out(write, probe):
    write(stamped(99, 1, 120 * MINUTE, "old"), stamped(3, 3, 0, "new"))
    assert (probe("--since", "1h")["distinct"], probe()["distinct"]) == (3, 4)


@pytest.mark.parametrize("replayed", [10_000, 300_000])
def test_a_replay_of_old_records_does_not_count(write, probe, replayed):
    live = stamped(50, 10, 0, "live")
    write(live, stamped(replayed, 5000, 3 * DAY, "old"), live)
    found = probe("--since", "1h")
    assert (found["distinct"], found["records_read"]) == (10, 100)
    assert bool(found["passed_over_offsets"]) is (replayed > 40_000)
    assert probe("--since", "1h", "--full")["records_read"] == 100


def test_what_was_passed_over_makes_the_counts_lower_bounds(write, probe):
    live = stamped(50, 10, 0, "live")
    write(live, stamped(100_000, 5000, 3 * DAY, "old"), live)
    text = probe("--since", "1h", text=True)
    assert re.search(r"at least 100 records since [-\d]{10} [:\d]+ UTC, in 1 partition", text)
    assert "distinct keys at least 10 " in text
    assert not probe("--since", "1h")["complete"]


def test_a_few_recent_records_all_through_a_replay_are_not_passed_over(write, probe):
    write(*(stamped(1, 1, 0, "live") + stamped(699, 99, DAY, "old") for _ in range(100)))
    found = probe("--since", "1h")
    assert (found["records_read"], found["passed_over_offsets"]) == (100, 0)


@pytest.mark.parametrize("recent", [1000, 100_000])
def test_one_fast_clock_does_not_widen_it_to_the_whole_log(write, probe, recent):
    fast = stamped(1, 1, -20 * MINUTE, "live")
    write(fast, stamped(300_000, 5000, 30 * MINUTE, "old"), stamped(recent, 10, 0, "live"))
    found = probe("--since", "10m")
    assert found["estimated_distinct"] == 10
    assert found["records"] == pytest.approx(recent, rel=0.03)
    assert found["wire"] < 2_000_000 + 100 * recent  # 1.5 times the recent ones


@pytest.mark.parametrize(("unit", "scale"), [("seconds", 0.001), ("microseconds", 1000)])
def test_timestamps_in_another_unit_are_named_and_converted(write, probe, unit, scale):
    write(stamped(500, 50, DAY, "old", scale), stamped(100, 10, 0, "live", scale))
    found = probe("--since", "1h")
    assert (found["distinct"], found["timestamp_unit"]) == (10, unit)
    assert found["partitions"][0]["first_offset"] == 500
    assert f"Timestamps are in {unit}" in probe("--since", "1h", text=True)


@pytest.mark.parametrize("flags", [(), ("--full",)])
def test_until_leaves_out_newer_records_wherever_they_are(write, probe, flags):
    new = stamped(50, 10, 0, "new")
    write(stamped(7, 7, DAY, "old"), new, stamped(30, 3, 120 * MINUTE, "then"), new)
    assert probe("--until", "1h30m", *flags)["distinct"] == 10
    date = time.strftime("%Y-%m-%dT%H:%M", time.gmtime(time.time() - 3 * 3600))
    found = probe("--since", date, "--until", "1h", *flags)
    assert (found["distinct"], found["records"], found["complete"]) == (3, 30, True)


@pytest.mark.parametrize("scale", [1, 0.001, 1000])
@pytest.mark.parametrize("earlier", [1000, 100_000])
def test_until_outlasts_a_fast_clock_and_says_what_it_passed_over(write, probe, earlier, scale):
    fast, then = stamped(1, 1, 0, "fast", scale), stamped(earlier, 10, DAY, "then", scale)
    write(fast, then, stamped(200_000, 5000, 0, "new", scale))
    found = probe("--until", "1h")
    assert found["estimated_distinct"] == 10
    assert found["records"] == pytest.approx(earlier, rel=0.1)
    assert found["passed_over_offsets"] > 50_000
    assert found["sampled"] or not found["complete"]
    assert probe("--until", "1h", "--full")["records"] == earlier


def test_only_the_chosen_partitions_count(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, ({"key": str(n), "value": "v", "partition": n % 3} for n in range(300)))
    found = probe("--partition", "2", "--partition", "0")
    assert (found["distinct"], [p["partition"] for p in found["partitions"]]) == (200, [0, 2])
    assert "100 records, in partition 1 " in probe("--partition", "1", text=True)
    assert probe("--partition", "3", text=True) == f"{topic} has no records in partition 3."
    done = streamest("probe", topic, "--brokers", kafka.address, "--partition", "4")
    assert (done.returncode, done.stdout) == (1, "")
    assert "has no partition 4; its partitions are 0 to 3" in done.stderr
