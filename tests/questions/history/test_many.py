"""`streamest history` on many topics at once, in real Kafka."""

import json
import os
import random
import re
import time

import pytest

import streamest as library
from tests.support.worker import streamest

MINUTE, HOUR = 60_000, 3_600_000
DAY_START = int(1000 * time.time()) - 24 * HOUR
VALUE = os.urandom(200)
# For each topic, the hour at which it changes for two hours, and what becomes of a key.
INCIDENTS = {
    "reshaped": (3.2, lambda key, _: key.upper()),
    "collapsed": (9.5, lambda key, _: key[:-2] + "00"),
    "hot": (14.1, lambda key, draw: "unknown" if draw.random() < 0.7 else key),
    "missing": (20.4, lambda *_: None),
}
TIGHT = "--max-total-bytes", "100MB"  # Each of the six busy topics has 19 MB.

pytestmark = pytest.mark.xdist_group("many")


def write(kafka, name, hours, rate, incident=(0, None), batch=16_384, keyed=True):
    draw, (start, bug) = random.Random(name[-9:]), incident

    def records():
        for at in range(int(hours * rate)):
            key = f"user-{draw.randrange(1000, 3000)}" if keyed else None
            key = bug(key, draw) if bug and start <= at / rate < start + 2 else key
            stamp = DAY_START + at * HOUR // rate
            yield {"key": key, "value": VALUE, "timestamp": stamp, "headers": {"team": "a"}}

    kafka.create(name, 3)
    config = {"batch.size": batch, "linger.ms": 1000, "partitioner": "murmur2_random"}
    kafka.produce(name, records(), config | ({} if keyed else {"sticky.partitioning.linger.ms": 0}))


@pytest.fixture(scope="module")
def run(kafka):
    for kind, incident in INCIDENTS.items():
        write(kafka, f"night.{kind}", 24, 3600, incident)
    for name in "calm", "still":
        write(kafka, f"night.{name}", 24, 3600)
    write(kafka, "night.stopped", 15, 600)
    write(kafka, "night.keyless", 24, 300, keyed=False)
    write(kafka, "night.idle", 0, 1)
    write(kafka, "bulk.large", 24, 6000, batch=1_000_000)

    def history(*flags):
        kafka.forwarder.reset()
        flags = "--brokers", kafka.forwarder.address, "--seed", 0, *flags
        return streamest("history", *flags, timeout=200)

    return history


def by_topic(done):
    return {each["topic"]: each for each in map(json.loads, done.stdout.splitlines())}


@pytest.mark.parametrize("cap", [(), TIGHT], ids=["by default", "with few bytes"])
def test_each_incident_is_found_and_dated_within_the_bytes(kafka, run, cap):
    done = run("--match", r"night\..*", "--json", *cap)
    found = by_topic(done)
    changes = {topic[6:]: each["changes"] for topic, each in found.items() if each["changes"]}
    assert (done.returncode, changes.keys()) == (0, INCIDENTS.keys()), done.stderr
    for kind, (change,) in changes.items():
        start = DAY_START + INCIDENTS[kind][0] * HOUR
        assert kind in change["kinds"]
        assert change["example"] is not None
        assert change["start"] == pytest.approx(start, abs=30 * MINUTE)
        assert change["end"] == pytest.approx(start + 2 * HOUR, abs=30 * MINUTE)
    assert {topic: each["unjudged"] for topic, each in found.items() if each["unjudged"]} == {
        "night.idle": "no_records",
        "night.keyless": "few_symbols",
    }
    for windows in (each["windows"] for each in found.values()):
        assert [each["start"] for each in windows[1:]] == [each["end"] for each in windows[:-1]]
    fetched = sum(each["bytes_fetched"] for each in found.values())
    assert fetched == pytest.approx(kafka.forwarder.bytes_to_clients, rel=0.1)
    assert fetched <= (100e6 if cap else 1e9)


def test_the_table_has_the_newest_change_first_and_says_what_else_there_was(run, tmp_path):
    (file := tmp_path / "t.toml").write_text("[[topics]]\nmatch = '.*hot'\nowner = 'shop'")
    done = run("night.gone", "--match", r"night\..*", "--topic-settings", file, *TIGHT)
    _, table, summary = done.stdout.split("\n\n")
    rows = [line.split()[2:5] for line in table.splitlines()[1:]]
    assert rows[:3] == [
        ["night.missing", "-", "missing"],
        ["night.hot", "shop", "collapsed+hot+reshaped"],
        ["night.collapsed", "-", "collapsed"],
    ]
    assert (len(rows), len(re.findall("[▁-█]{12}", table)) >= 4) == (4, True)
    summary = " ".join(summary.split())
    for words in (
        "4 topics changed, and 2 were quiet. 2 of the quiet ones had only a coarse look",
        "1 fell silent: night.stopped since",
        "1 could not be judged, no records in that time: night.idle.",
        "have a key or symbol: night.keyless.",
        "Not read: night.gone: topic 'night.gone' does not exist",
    ):
        assert words in summary
    assert (done.returncode, "1 of 10 topics could not be read" in done.stderr) == (1, True)


def test_what_the_bytes_cannot_pay_for_is_said_and_fails_a_check(kafka, run):
    done = run("bulk.large", "night.calm", "--max-total-bytes", "24MB", "--check")
    words = " ".join(done.stdout.split())
    assert "1 was quiet" in words
    assert re.search(r"--max-total-bytes could not pay .* up to [\d.]+ MB more: bulk.large", words)
    assert (done.returncode, "bulk.large (too few bytes" in done.stderr) == (3, True)
    assert kafka.forwarder.bytes_to_clients <= 25e6
    thin = run("bulk.large", "night.calm", "--max-total-bytes", "12MB")
    assert "0 were quiet" in " ".join(thin.stdout.split())
    assert kafka.forwarder.bytes_to_clients <= 13e6
    alone = run("bulk.large", "--max-total-bytes", "3MB")
    assert (alone.returncode, "try --max-total-bytes" in alone.stderr) == (2, True)


def test_a_change_that_no_closer_look_can_be_paid_for_is_still_listed(run):
    done = run("night.missing", "night.calm", "--max-bytes", "3MB", "--json")
    assert [[c["kind"] for c in each["changes"]] for each in by_topic(done).values()] == [
        [],
        ["missing"],
    ]


def test_a_window_that_does_not_suit_one_topic_fails_only_that_one(run):
    done = run("night.calm", "night.idle", "--window", "10s", "--json")
    found = by_topic(done)
    assert (done.returncode, found["night.idle"]["unjudged"]) == (1, "no_records")
    assert "over 5,000 windows" in found["night.calm"]["error"]


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("night.calm --since 6h", 0),
        ("night.calm night.still --since 6h", 0),
        ("night.calm night.keyless --since 6h", 3),
        ("night.stopped", 3),
        ("--match night.(calm|idle) --since 6h", 3),
        ("night.missing --since 6h", 3),
        ("night.calm night.missing --since 6h", 3),
        ("night.idle", 3),
        ("night.stopped night.calm --window 3h", 3),  # The first has too few windows.
        ("night.calm --since 6h --symbol header:taem", 3),
        ("night.calm night.still --since 6h --symbol value:user", 3),
    ],
)
def test_check_fails_for_a_change_and_for_what_it_cannot_vouch_for(run, arguments, code):
    done = run(*arguments.split(), "--check")
    assert (done.returncode, "Needs attention" in done.stderr) == (code, bool(code))


@pytest.mark.usefixtures("run")
def test_the_api_and_probe_take_the_same_settings_and_the_same_cap(kafka, tmp_path, caplog):
    text = "[[topics]]\nmatch = '.*calm'\nsymbol = 'header:team'\n[[topics]]\nmatch = 'nope'"
    (file := tmp_path / "t.toml").write_text(text)
    names = ["night.calm", "night.still", "night.keyless"]
    with library.connect(kafka.address) as cluster:
        past = cluster.history_many(names, since="3h", topic_settings=file)
        now = cluster.probe_many(names, topic_settings=file, max_total_bytes="8MB", seed=0)
    for found in past, now:
        assert [each.symbol for each in found.values()] == ["header:team", "key", "key"]
    assert (now["night.calm"].estimated_distinct, now["night.keyless"].records) == (1, 7200)
    assert now["night.still"].limited_by == "max_total_bytes"
    assert 5e6 < sum(each.bytes_fetched for each in now.values()) <= 8e6
    assert sum("'nope' matches no topic" in each for each in caplog.messages) == 2


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize(
    ("arguments", "needs"),
    [
        ("night.calm", None),
        ("night.calm night.keyless night.idle", None),
        ("night.hot", "night.hot (hot key)"),
        ("night.idle night.stopped --since 1h --symbol header:taem", "no record to try"),
        ("night.calm night.hot", "night.hot (hot key)"),
        ("night.calm --symbol header:taem", "night.calm (no symbols"),
        ("night.calm night.still --symbol value:user --json", "night.still (no symbols"),
    ],
)
def test_probe_is_a_gate_too(kafka, arguments, needs):
    done = streamest(
        "probe", *arguments.split(), "--brokers", kafka.address, "--seed", 0, "--check"
    )
    assert (done.returncode, (needs or "") in done.stderr) == (3 if needs else 0, True), done.stderr
