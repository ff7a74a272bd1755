import json
import re
from dataclasses import fields

import numpy as np
import pytest

from streamest.cli import figures, topic_table
from streamest.questions.options import ProbeOptions
from streamest.questions.probe.findings import ProbeFindings
from streamest.sketches.bounded import Bounded
from streamest.symbols import Selector
from tests.support import shapes, streams
from tests.support.waiting import wait_until
from tests.support.watching import Watch
from tests.support.worker import streamest


def test_many_topics_make_one_table_with_trouble_on_top(kafka, topic):
    contents = {
        "calm": streams.uniform(3000, 500),
        "empty": [],
        "hot": streams.uniform(1000, 500) + [b"bot"] * 1000,
        "keyless": [None] * 10,
        "left-out": [b"a"],
    }
    for name, keys in contents.items():
        kafka.create(f"{topic}.{name}", 3)
        kafka.produce(f"{topic}.{name}", (r | {"value": "v"} for r in streams.keyed(keys, 3)))
    flags = "--brokers", kafka.address, "--match", rf"{topic}\..*", "--exclude", ".*-out"
    done = streamest("probe", *flags)
    header, *rows = (line.split() for line in done.stdout.split("\n\n")[0].splitlines())
    assert (done.returncode, header[:3]) == (0, ["topic", "records", "keys"])
    assert [row[0].rpartition(".")[2] for row in rows] == ["hot", "calm", "keyless", "empty"]
    hot = (
        rf"2,000 {len(set(contents['hot']))} 50.0% 0% 1.0x hot key, \d+% split keys \(round robin\)"
    )
    assert re.fullmatch(hot, " ".join(rows[0][1:]))
    assert rows[2][4] == "100%"

    done = streamest("probe", f"{topic}.gone", *flags, "--json")
    first, *rest = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 1
    assert (first["topic"], first["reason"]) == (f"{topic}.gone", "missing")
    assert [each["records"] for each in rest] == [2000, 3000, 10, 0]


def cells(stream, seed, **how):
    found = shapes.probe([stream], seed, **how)
    rest = dict.fromkeys(each.name for each in fields(ProbeFindings)) | {
        "schema_ids": [],
        "trimmed": 0,
        "partition_hot": {},
        "as_busy_before": set(),
    }
    probed = ProbeFindings(**rest | vars(found) | {"options": ProbeOptions()})
    return found, topic_table.cells(probed, Selector("key"))


@pytest.mark.parametrize("most", [1000, 50_000])
def test_no_estimate_or_bound_passes_the_number_of_records(most):
    for seed in range(3):
        found, (records, keys, *_) = cells(np.arange(123_600), seed, max_records=most)
        count = found.figures.distinct_count
        assert count.low <= count.value <= count.high == 123_600
        assert (records, keys[:8], keys[-8:]) == ("123,600", "~123,000", "123,600)")


def test_a_sample_does_not_say_that_long_runs_of_3_percent_are_under_1():
    runs = np.repeat(np.arange(33), 9000)
    hottest = {cells(runs, seed, cv=0.3)[1][2] for seed in range(5)}
    assert "none found" in hottest
    assert "<1%" not in hottest


def test_a_workers_topics_are_left_out_whatever_their_names(kafka, topic, workers, tmp_path):
    events = f"{topic}.findings"
    kafka.create(topic)
    kafka.produce(topic, streams.keyed(streams.uniform(20_000, 30)))
    worker = workers.start(kafka, "--output-topic", events, "--checkpoint-interval", "1s")
    wait_until(lambda: kafka.read(events) and kafka.read(f"{topic}-{topic}-changelog"), "output")
    worker.kill()

    def listed(*named):
        done = streamest("probe", *named, "--brokers", kafka.address, *pattern, "--json")
        return {json.loads(line)["topic"] for line in done.stdout.splitlines()}

    pattern = "--match", rf"{topic}(\W.*)?"
    assert (listed(), listed(events)) == ({topic}, {topic, events})
    with Watch(kafka.address, tmp_path, *pattern) as watch:
        assert (watch.ready().topics(), watch.of(events)) == ({topic}, {})


def test_a_pattern_that_matches_nothing_and_a_misspelt_name_are_errors(kafka, topic):
    kafka.create(topic)
    done = streamest("probe", "--brokers", kafka.address, "--match", topic[:-3])
    assert (done.returncode, "whole name" in done.stderr) == (1, True)
    done = streamest("probe", f"{topic}x", "--brokers", kafka.address)
    assert (done.returncode, f"did you mean '{topic}'" in done.stderr) == (1, True)


def test_a_users_topic_is_never_hidden_for_its_name(kafka, topic, tmp_path):
    """These are Kafka Streams' names, and they are just like ours."""
    names = topic, f"{topic}.pay-events", f"{topic}.pay-{topic}-changelog"
    for name in names:
        kafka.create(name)
    pattern = "--match", rf"{topic}(\..*)?"
    with Watch(kafka.address, tmp_path, *pattern, "--every", "1s") as watch:
        assert watch.ready().topics() == {topic}
        for name in names:
            kafka.produce(name, [{"key": "k", "value": "v"}])
        watch.until(lambda: watch.topics() == set(names), "the topics that have records now")
    for match, expected in (pattern[1], set(names)), (re.escape(names[1]), {names[1]}):
        done = streamest("probe", "--brokers", kafka.address, "--match", match, "--json")
        assert {json.loads(line)["topic"] for line in done.stdout.splitlines()} == expected


@pytest.mark.parametrize(
    ("count", "records", "shown"),
    [
        ((98_765, 91_299, 1_009_999), 2_000_000, ("98,700", "91,200", "1,010,000")),
        ((500, 499, 1001), 2000, ("500", "499", "1,010")),
        ((1200, 1100, 1234), 1234, ("1,200", "1,100", "1,234")),
    ],
)
def test_bounds_are_rounded_outwards_but_not_past_the_records(count, records, shown):
    assert figures.rounded_bounds(Bounded(*count), records) == shown
