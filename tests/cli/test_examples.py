"""The commands in the manual print what their pages show.

`python -m tests.cli.test_examples` writes their current output into the pages.
"""

import doctest
import os
import random
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from collections import Counter
from pathlib import Path

import pytest
from confluent_kafka import TopicPartition

from tests.support import broker, streams

pytestmark = pytest.mark.xdist_group("examples")

ROOT = Path(__file__).parents[2]
PAGES = ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))
BLOCK = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?(?:e\+\d+)?")
# A count follows its name in a report, and the records in a table.
_BEFORE_A_COUNT = r"  (?:distinct|live) \w+|  in both|\w+  +[\d,]+  "
ANSWER = re.compile(rf"^(?:{_BEFORE_A_COUNT})\D*({NUMBER.pattern})", re.MULTILINE)


def fill(kafka):
    draw, now = random.Random(0), round(1000 * time.time())

    def topic(name, partitions, records):
        kafka.create(name, partitions)
        kafka.produce(name, records, {"batch.size": 16_384})  # as Java's producer has it

    def key(prefix, keys, busy="", share=0.0):
        return busy if draw.random() < share else f"{prefix}-{draw.randrange(keys)}"

    value = b"x" * 60
    orders = (key("customer", 2000, "guest", 0.02) for _ in range(1_000_000))
    topic("orders", 4, ({"key": each, "value": value} for each in orders))
    topic("clicks", 4, ({"key": key("visitor", 100_000), "value": value} for _ in range(1_000_000)))
    old = {"value": value, "timestamp": now - 86_400_000}
    payments = [{"key": key("card", 5000), **old} for _ in range(25_000)]
    recent = {"value": value, "timestamp": now - 120_000}
    payments += [{"key": key("card", 5000, "unknown", 0.4), **recent} for _ in range(10_000)]
    topic("payments", 3, payments)
    ends = Counter(record.partition() for record in kafka.read("payments"))
    behind = [
        TopicPartition("payments", p, end - (5000 if p == 1 else 40)) for p, end in ends.items()
    ]
    kafka.consumer(group_id="billing").commit(offsets=behind, asynchronous=False)
    customers = [{"key": f"customer-{n % 1000}", "value": value} for n in range(3000)]
    topic("customers", 2, customers + [{"key": f"customer-{n}"} for n in range(100)])
    kafka.create("addresses", 2)
    homes = ({"key": f"customer-{n}", "value": b"y" * 60} for n in range(102, 1000))
    kafka.produce("addresses", homes, {"partitioner": "murmur2_random"})
    topic("shipments", 2, ({"key": f"parcel-{n}", "value": value} for n in range(5000)))


def terminal(kafka, directory):
    """Gives a function from a page's block to the same block with fresh output."""
    fill(kafka)
    with zipfile.ZipFile(streams.flights_archive()) as archive:
        archive.extract("flights.csv", directory)
    variables = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "STREAMEST_BROKERS": kafka.address,
    }

    def run(command):
        command = command.replace("localhost:9092", kafka.address)
        command = command.replace("streamest probe", "streamest probe --seed 0")
        how = {"shell": True, "cwd": directory, "env": variables}
        return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, **how)

    return lambda block: "".join(
        f"$ {command}\n{run(command)}" for command in re.findall(r"^\$ (.*)", block, re.M)
    )


@pytest.fixture(scope="module")
def examples_kafka(new_kafka):
    with new_kafka() as kafka:
        yield kafka


@pytest.fixture(scope="module")
def rerun(examples_kafka, tmp_path_factory):
    return terminal(examples_kafka, tmp_path_factory.mktemp("examples"))


def words(block):
    """A sample differs from run to run, and so do the widths of its numbers."""
    return re.sub(r"N [kM]B|N minute.* old", "N", NUMBER.sub("N", block)).split()


def answers(block):
    return [float(number.replace(",", "")) for number in ANSWER.findall(block)]


@pytest.mark.parametrize(
    "block",
    [block for page in PAGES for block in BLOCK.findall(page.read_text())],
    ids=lambda block: block.splitlines()[0],
)
def test_a_command_prints_what_its_page_shows(rerun, block):
    fresh = rerun(block)
    assert words(fresh) == words(block)
    assert answers(block), "no count would be compared"
    assert answers(fresh) == pytest.approx(answers(block), rel=0.2)


def test_the_python_page_prints_what_it_shows(examples_kafka, rerun):
    page = (ROOT / "docs/python.md").read_text().replace("localhost:9092", examples_kafka.address)
    example = doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0)
    assert doctest.DocTestRunner().run(example)[:2] == (0, 12)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory, broker.Kafka(directory) as kafka:
        run = terminal(kafka, directory)
        for page in PAGES:
            page.write_text(BLOCK.sub(lambda block: run(block[0]), page.read_text()))
