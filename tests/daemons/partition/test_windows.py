import json
import time
from dataclasses import replace

import pytest

from streamest.daemons.partition import clock
from tests.support import shapes
from tests.support.monitors import PER_PARTITION, Bench
from tests.support.streams import START, FakeRecord

YEAR = 365 * 86_400


def bench_at(seconds, settings=PER_PARTITION):
    """Windows of one second. None is a missing timestamp."""
    times = [-1 if second is None else START + round(1000 * second) for second in seconds]
    return Bench(settings, [FakeRecord(at, None, b"v", time) for at, time in enumerate(times)])


def steady(first, last):
    """Ten records in each second."""
    return [tenth / 10 for tenth in range(10 * first, 10 * last)]


@pytest.mark.parametrize("batch", [1, 7, None])
@pytest.mark.parametrize(
    ("seconds", "windows"),
    [
        pytest.param(steady(0, 3), [(0, 10), (1, 10)], id="steady"),
        pytest.param([*steady(0, 2), 0.5, -YEAR, 2], [(0, 10), (1, 12)], id="late"),
        pytest.param([*steady(0, 2), *[-99] * 500, 2], [(0, 10), (1, 510)], id="many late"),
        pytest.param([None, *steady(0, 1), None, 1], [(0, 12)], id="missing"),
        pytest.param([*steady(0, 1), 600, 0.9, *steady(1, 3)], [(0, 12), (1, 10)], id="future"),
        pytest.param([YEAR, *steady(0, 3)], [(0, 11), (1, 10)], id="future first"),
        pytest.param(
            [*steady(0, 1), *[YEAR] * 1000, 0.9, *steady(1, 3)],
            [(0, 1011), (1, 10)],
            id="future burst",
        ),
        pytest.param([*steady(0, 1), *steady(600, 602)], [(0, 10), (600, 10)], id="pause"),
        pytest.param([*steady(0, 1), *steady(YEAR, YEAR + 2)], [(0, 10), (YEAR, 10)], id="year"),
        pytest.param([0, 60, 120, 180, 240], [(0, 1), (60, 1)], id="slow"),
        pytest.param(
            [*steady(600, 601), *steady(0, 4)], [(600, 20), (1, 10), (2, 10)], id="clock set back"
        ),
    ],
)
def test_windows_follow_the_records_clock(seconds, windows, batch):
    bench = bench_at(seconds)
    events = [event for _ in seconds for event in bench.run(batch) if event.type == "window"]
    assert [((event.start - START) // 1000, event.symbols) for event in events] == windows


def test_windows_close_without_any_timestamps(monkeypatch):
    monkeypatch.setattr(clock, "MOST_STRAYS", 100)
    events = [event for event in bench_at([None] * 350).run() if event.type == "window"]
    assert [(e.start, e.end, e.last_offset) for e in events] == [
        (None, None, n) for n in (98, 198, 298)
    ]


def test_another_window_size_starts_a_new_window_and_keeps_the_measurement():
    bench = bench_at(steady(0, 9))
    bench.run(16)
    bench.store(bench.monitor.checkpoint().items())
    bench.settings = replace(PER_PARTITION, window=4)
    bench.restart()
    first = {event.type: event.first_offset for event in reversed(bench.run())}
    assert first == {"estimate": 12, "window": 16}


def test_a_worker_publishes_windows_and_their_gauges(kafka, topic, workers):
    hour = 3_600_000
    now = int(1000 * time.time()) // hour * hour + hour  # so that this window's time is not over
    stream = shapes.make("Zipf, 10⁵", 60_000, seed=0)
    kafka.create(topic)
    kafka.produce(topic, ({"key": b"secret-%d" % s, "timestamp": now - hour} for s in stream))
    worker = workers.start(kafka, "--window", "1h")
    worker.until(lambda: worker.total("window_symbols") == 60_000, "the open window's gauges")
    worker.stop()

    kafka.produce(topic, [{"key": "next", "timestamp": now}])
    worker = workers.start(kafka, "--window", "1h").has_read(1)
    (event,), true = workers.events(kafka, "window"), shapes.truth(stream)
    assert event["id"] == f"{topic}/0/window:{now - hour}-{now}:0-59999"
    assert (event["start"], event["end"], event["flags"]) == (now - hour, now, ["skewed"])
    assert event["distinct"] == pytest.approx(true.distinct, rel=0.02)
    assert event["effective"] == pytest.approx(true.effective, rel=0.25)
    assert [stream[hot["offset"]] for hot in event["hot"]] == [0, 1, 2, 3, 4]
    names = "window_symbols", "distinct_symbols", "effective_size", "top_symbol_ratio"
    fields = 60_000, event["distinct"], event["effective"], event["hot"][0]["share"]
    assert tuple(map(worker.total, names)) == fields
    flags = {sample.labels["flag"]: sample.value for sample in worker.samples("pattern")}
    assert flags == {"bursty": 0, "cyclic": 0, "skewed": 1}
    stored = [record.value() for record in kafka.read(workers.changelog)]
    assert b"secret" not in b"".join(stored) + json.dumps(workers.events(kafka, None)).encode()


def test_the_open_window_shows_once_its_time_is_over(kafka, topic, workers):
    kafka.create(topic)
    times = [START] * 50 + [START + 300_000] * 20
    kafka.produce(topic, [{"key": "k", "timestamp": time} for time in times])
    worker = workers.start(kafka)
    worker.until(lambda: worker.total("window_symbols") == 20, "the open window's gauges")
    assert [event["symbols"] for event in workers.events(kafka, "window")] == [50]


def test_window_0_turns_them_off(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k", "timestamp": START + 10**5 * i} for i in range(50)])
    assert not workers.start(kafka, "--window", "0").has_read(50).samples("window_symbols")
    assert not workers.events(kafka, "window")
