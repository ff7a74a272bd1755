"""What `probe` says of bytes: of the topic, of its partitions, of heavy keys and of live ones."""

import random

import pytest

from tests.support.worker import streamest

READS = pytest.mark.parametrize("flags", [(), ("--full",)])


def size_of(record):
    headers = sum(len(name.encode()) + len(value or b"") for name, value in record.headers() or ())
    return len(record.key() or b"") + len(record.value() or b"") + headers


def with_a_whale(count, one_in, **weight):
    draw = random.Random(0)
    return [
        {"key": "whale", "value": "v", **weight}
        if draw.randrange(one_in) == 0
        else {"key": f"user-{draw.randrange(5000)}", "value": "v" * 10}
        for _ in range(count)
    ]


@READS
@pytest.mark.parametrize(
    "weight",
    [{"value": "v" * 90_000}, {"headers": [("é-trace", b"x" * 37)] * 2000}],
    ids=lambda each: next(iter(each)),
)
def test_a_rare_key_with_most_of_the_bytes_is_named(kafka, topic, probe, flags, weight):
    kafka.create(topic, 6)
    kafka.produce(topic, with_a_whale(20_000, 500, **weight), {"compression.type": "zstd"})
    records = kafka.read(topic)
    total = sum(map(size_of, records))
    its = [record for record in records if record.key() == b"whale"]
    home = its[0].partition()
    found, text = probe(*flags), probe(*flags, text=True)
    assert (found["bytes"], found["hot"], found["attention"]) == (total, [], ["heavy"])
    (heavy,) = found["heavy"]
    assert (heavy["symbol"], heavy["partition"], heavy["stands_out"]) == ("whale", home, True)
    assert heavy["share"] == pytest.approx(sum(map(size_of, its)) / total, abs=1e-6)
    assert heavy["share"] > 0.85
    for each in found["partitions"]:
        true = sum(size_of(r) for r in records if r.partition() == each["partition"])
        assert each["bytes_share"] == pytest.approx(true / total)
    assert f'heavy keys "whale" has {heavy["share"]:.1%} of the bytes' in text
    assert (
        f"{home}: {found['partitions'][home]['bytes_share']:.1%}" in text.partition("by bytes")[2]
    )
    table = streamest("probe", "--match", topic, "--brokers", kafka.address, *flags).stdout
    assert f"one key has {heavy['share']:.0%} of the bytes" in table


def test_a_sample_estimates_the_bytes_and_says_so(kafka, topic, probe):
    kafka.create(topic, 4)
    kafka.produce(topic, with_a_whale(300_000, 200, value="v" * 4000), {"batch.size": 16_384})
    whole, found = probe("--full"), probe()
    assert found["sampled"]
    assert found["bytes"] == pytest.approx(whole["bytes"], rel=0.2)
    assert found["heavy"][0]["share"] == pytest.approx(whole["heavy"][0]["share"], abs=0.1)
    assert '"whale" has about' in (text := probe(text=True))
    assert "size about" in text
    assert probe("--full", "--max-bytes", "1MB")["bytes"] is None


@READS
def test_even_bytes_get_no_line_even_with_a_hot_key(kafka, topic, probe, flags):
    kafka.create(topic, 3)
    keyless = [{"value": "v" * 10, "partition": n % 3} for n in range(999)]
    kafka.produce(topic, with_a_whale(9000, 4, value="v" * 14) + keyless)
    found, text = probe(*flags), probe(*flags, text=True)
    assert found["bytes"] == sum(map(size_of, kafka.read(topic)))
    assert found["hot"][0]["stands_out"]
    assert ("heavy" not in text, "by bytes" not in text, "live" not in text) == (True,) * 3


@READS
@pytest.mark.parametrize("deleted", [0, 100])
def test_a_compacted_topic_has_the_size_of_its_live_records(kafka, topic, probe, flags, deleted):
    kafka.create(topic, 3, cleanup_policy="compact")
    updates = [{"key": f"{n:04}", "value": "v" * size} for size in (500, 96) for n in range(1000)]
    kafka.produce(topic, updates + [{"key": f"{n:04}"} for n in range(deleted)])
    assert probe(*flags)["live_bytes"] == 100 * (1000 - deleted)
    assert f"live size {100 - deleted // 10} kB" in probe(*flags, text=True)


def test_a_key_with_most_of_the_records_can_be_heavy_too(kafka, topic, probe):
    kafka.create(topic, 2, cleanup_policy="compact")
    kafka.produce(topic, [{"key": f"user-{n}", "value": "v"} for n in range(300)])
    assert "live size 2.6 kB" in probe(text=True)
    kafka.produce(topic, [{"key": "whale", "value": "v" * 1000}] * 700)
    assert 'heavy keys "whale" has 99.6% of the bytes' in probe(text=True)
