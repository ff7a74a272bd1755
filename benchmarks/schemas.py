"""A field of Avro and of Protobuf values, beside confluent-kafka's own deserializers."""

import os
import random
import sys
from typing import NamedTuple

from benchmarks.rig import RUNS, medians
from benchmarks.tables import print_table, print_targets
from tests.support.registry import SmallRegistry
from tests.support.schemas import Writers, message_class, record

RECORDS = int(float(os.environ.get("RECORDS", 3_000_000)))
_DIFFERENT = 100_000  # values: the serializers are too slow to write each record afresh
_STRINGS, _NUMBERS = ("event", "page", "user", "country", "note"), ("at", "item", "cents")


class Topic(NamedTuple):
    """Stands in for a `Source`, whose topic is already written."""

    name: str
    records: int = RECORDS


def page_view():
    fields = [f"string {name}" for name in _STRINGS] + [f"int64 {name}" for name in _NUMBERS]
    body = "".join(f"{field} = {number};" for number, field in enumerate(fields, 1))
    return message_class("PageView", f"message PageView {{ {body} }}")


def schemas(rig):
    with SmallRegistry() as registry:
        os.environ["SCHEMA_REGISTRY"] = registry.url  # for the peers
        writers = Writers(registry.url)
        kinds = dict.fromkeys(_STRINGS, "string") | dict.fromkeys(_NUMBERS, "long")
        formats = {
            "Avro": writers.avro(record("PageView", **kinds)),
            "Protobuf": writers.protobuf(page_view()),
        }
        flags = "--schema-registry", registry.url, "--symbol", "value:user"
        cases = {}
        for name, write in formats.items():
            topic = _written(rig, name, write)
            cases |= {
                f"{name}, bare loop": lambda t=topic: rig.run_peer("bare", t),
                f"{name}, deserializer": lambda t=topic: rig.run_peer(
                    "deserializer", t, RECORDS // 5
                ),
                f"{name}, worker": lambda t=topic: rig.run_worker(t, *flags),
            }
        runs = {name: [] for name in cases}
        for _ in range(RUNS):
            for name, case in cases.items():
                runs[name].append(case())
                print(f"{name}: {runs[name][-1].rate:,.0f}/s", file=sys.stderr)
    results = {name: medians(each) for name, each in runs.items()}
    print_table(
        ["reader", "records a second", "CPU seconds a million", "peak MB"],
        [
            [n, f"{r.rate:,.0f}", f"{r.cpu:.1f}", f"{r.memory / 1e6:.0f}"]
            for n, r in results.items()
        ],
    )

    def ratio(name, peer, target):
        value = results[f"{name}, worker"].rate / results[f"{name}, {peer}"].rate
        return f"{name}: worker / {peer}", value, "≥", target

    targets = ("bare loop", 0.1), ("deserializer", 1.5)
    print_targets(*(ratio(name, *target) for name in formats for target in targets))


def _written(rig, name, write):
    """About 200 bytes a value, in eight fields."""
    draw = random.Random(0).randrange
    values = [
        write(
            {"event": "page_view", "page": f"/item/{n:07}", "user": f"u{draw(10**6):07}"}
            | {"country": "NZ", "note": "x" * 145, "at": 1_700_000_000_000 + n}
            | {"item": n, "cents": draw(10**5)}
        )
        for n in range(_DIFFERENT)
    ]
    topic = Topic(f"{name.lower()}-r{RECORDS}")
    if topic.name not in rig.kafka.topics():
        rig.kafka.create(topic.name, 4)
        records = ({"key": b"%d" % n, "value": values[draw(_DIFFERENT)]} for n in range(RECORDS))
        rig.kafka.produce(topic.name, records, {"batch.size": 65_536, "linger.ms": 200})
    return topic
