import json

from tests.support import streams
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
    assert rows[0][1:] == f"2,000 {len(set(contents['hot']))} 50.0% 0% 1.0x hot key".split()
    assert rows[2][4] == "100%"

    done = streamest("probe", f"{topic}.gone", *flags, "--json")
    first, *rest = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 1
    assert (first["topic"], first["reason"]) == (f"{topic}.gone", "missing")
    assert [each["records"] for each in rest] == [2000, 3000, 10, 0]


def test_a_pattern_that_matches_nothing_and_a_misspelt_name_are_errors(kafka, topic):
    kafka.create(topic)
    done = streamest("probe", "--brokers", kafka.address, "--match", topic[:-3])
    assert (done.returncode, "whole name" in done.stderr) == (1, True)
    done = streamest("probe", f"{topic}x", "--brokers", kafka.address)
    assert (done.returncode, f"did you mean '{topic}'" in done.stderr) == (1, True)
