"""When checkpoints are written. Most of these run the real monitor on a clock of their own."""

from dataclasses import replace

import pytest

from streamest.daemons.worker import saving
from streamest.records import Partition
from streamest.symbols import Selector
from tests.support import streams
from tests.support.load import SAME_MEMBER
from tests.support.reference import comparable, expected_events
from tests.support.simulation import DEFAULTS, Simulation
from tests.support.streams import START


@pytest.mark.parametrize("keys", [10, 10**6, 10**15])
def test_a_slow_topic_is_saved_just_after_each_window_closes(keys):
    ran = Simulation(keys=keys).run(901, rate=100)
    assert ran.saved_at == [300, 600, 900]
    assert ran.written <= 0.05 * ran.read


def test_a_busy_topic_is_saved_within_its_window():
    ran = Simulation().run(70, rate=10_000)
    assert len(ran.saved_at) == 2
    assert ran.written <= 0.01 * ran.read


@pytest.mark.parametrize(
    "settings",
    [
        replace(DEFAULTS, window=0),
        replace(DEFAULTS, window=3600),
        replace(DEFAULTS, window=2),
        replace(DEFAULTS, per="key", symbol=Selector("value"), cap=4096),
    ],
    ids=["no windows", "long windows", "short windows", "per key"],
)
def test_other_settings_cost_as_little(settings):
    ran = Simulation(settings, keys=300).run(610, rate=100)
    assert 0 < ran.written <= 0.05 * ran.read


def test_a_partition_that_falls_silent_is_saved_once():
    assert Simulation().run(1, rate=5).run(3600, rate=0).saved_at == [saving.OLDEST_SECONDS]


def test_large_records_are_saved_before_their_replay_gets_long():
    simulation = Simulation()
    simulation.value = b"v" * 100_000
    assert simulation.run(5, rate=1000).saved_at == [1, 3]


def test_a_worker_with_too_much_to_replay_saves_what_it_can_afford(monkeypatch):
    assert not Simulation(replace(DEFAULTS, window=0), partitions=4).run(12, rate=100).saved_at
    monkeypatch.setattr(saving, "LONGEST_WORKER_REPLAY", 500_000)
    assert Simulation(replace(DEFAULTS, window=0), partitions=4).run(12, rate=100).saved_at


def test_an_explicit_interval_is_obeyed():
    every_7_s = Simulation(replace(DEFAULTS, checkpoint_interval=7)).run(24, rate=1)
    assert every_7_s.saved_at == [7, 15, 23]
    assert not Simulation(replace(DEFAULTS, checkpoint_interval=3600)).run(700, rate=10).saved_at


def test_events_between_checkpoints_are_marked_within_seconds():
    assert Simulation(keys=10).run(7, rate=1500).run(60, rate=0).marked_at == [0, 5, 10]
    assert not Simulation(keys=10**15).run(60, rate=100).marked_at


def test_a_compacted_topic_is_saved_soon_after_an_event():
    assert not Simulation(keys=10**15, compacted=True).run(60, rate=100).saved_at
    assert len(Simulation(keys=10, compacted=True).run(60, rate=100).saved_at) == 5


def test_a_checkpoint_stays_ahead_of_retention():
    simulation = Simulation()
    for _ in range(24):  # the log keeps one minute
        simulation.run(10, rate=100)
        start = max(0, 100 * (simulation.now - 60))
        assert simulation.now < 90 or 100 * simulation.saved_at[-1] >= start
        simulation.policy.note_starts({Partition("t", 0): start})


def test_lag_tools_see_offsets_move_between_checkpoints(kafka, topic, workers):
    kafka.create(topic)
    worker = workers.start(kafka).ready()
    for turn in 1, 2:
        kafka.produce(topic, streams.keyed(streams.uniform(500, 100)))
        worker.until(lambda n=500 * turn: kafka.committed(topic, topic) == n, "an offset")
    checkpoints = [row for row in kafka.read(workers.changelog) if row.key() == b"0"]
    assert len(checkpoints) <= 2, "its first row, and one if a window closed"


def test_a_crash_replays_from_the_checkpoint_and_not_from_the_later_mark(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, [{"key": k, "timestamp": START} for k in streams.uniform(9000, 100)])
    worker = workers.start(kafka, *SAME_MEMBER).has_read(9000)
    worker.until(lambda: kafka.read(workers.changelog)[-1].key() == b"0/mark", "a mark")
    worker.kill()
    assert not workers.start(kafka, *SAME_MEMBER).has_read(9000).total("resets_total")
    assert comparable(workers.events(kafka)) == expected_events(kafka.read(topic))
