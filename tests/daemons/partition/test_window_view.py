"""Which window the gauges show, as the wall clock runs."""

import zlib

import pytest

from tests.support.monitors import PER_PARTITION, Bench
from tests.support.streams import START, FakeRecord

EMPTY = 0, True


class Live(Bench):
    """Windows of one second, and records that arrive at the time that they carry."""

    def __init__(self):
        super().__init__(PER_PARTITION, [])
        self.now, self.events = START, []

    def receive(self, count, value=b"v"):
        first = len(self.records)
        self.records += [FakeRecord(first + i, None, value, self.now) for i in range(count)]
        self.events += self.run()
        return self.wait(0)

    def wait(self, seconds, caught_up=True):
        """The symbols of the window that is then shown, and whether it is complete."""
        self.now += round(1000 * seconds)
        view = self.monitor.view
        view.note_time(self.now, self.now if caught_up else None)
        if view.wants_preview(self.now):
            view.preview(self.now)
        assert not view.wants_preview(self.now)
        shown = self.monitor.reading().window
        return shown and (shown.profile.symbols if shown.profile else 0, shown.complete)


def test_the_first_window_is_incomplete_until_its_time_is_over():
    live = Live()
    assert live.wait(0) is None
    assert live.receive(10) == (10, False)
    assert live.wait(0.9) == (10, False)
    assert live.wait(0.1) == (10, True)
    assert live.receive(20) == (10, True), "the closed window, and not the open one"
    assert live.wait(1) == (20, True)


def test_two_silent_windows_show_as_an_empty_one_and_change_no_event():
    live = Live()
    live.receive(10)
    assert live.wait(1.9) == (10, True)
    assert live.wait(0.1) == EMPTY
    assert live.wait(3600) == EMPTY
    assert live.receive(1) == (1, False), "the clock has not placed this record yet"
    assert live.receive(4) == (5, False), "these close the window from before the silence"
    live.wait(1)
    assert live.receive(1) == (5, True)
    assert [e.symbols for e in live.events if e.type == "window"] == [10, 5]
    assert live.events == Bench(PER_PARTITION, live.records).run()


def test_a_backlog_or_an_outage_is_not_silence():
    live = Live()
    live.receive(10)
    assert live.wait(3600, caught_up=False) == (10, False)


def test_a_partition_that_never_had_a_record_becomes_empty():
    live = Live()
    assert [live.wait(0), live.wait(2)] == [None, EMPTY]


def test_records_that_are_all_skipped_empty_the_window():
    live = Live()
    live.receive(10)
    for _ in range(4):
        live.wait(0.5)
        shown = live.receive(10, value=None)
    assert shown == EMPTY


@pytest.mark.parametrize("saved_after", [0, 1.5, 60])
def test_a_restart_does_not_end_a_silence(saved_after):
    live = Live()
    live.receive(10)
    live.wait(saved_after)
    live.store(live.monitor.checkpoint().items())
    live.restart()
    assert live.wait(max(0, 2 - saved_after)) == EMPTY


def test_twelve_partitions_that_fall_to_the_key_us_add_up_to_one_key(kafka, topic, workers):
    def keyed(keys):
        return [{"key": key, "partition": zlib.crc32(key) % 12} for key in keys]

    kafka.create(topic, 12)
    kafka.produce(topic, keyed([b"user-%d" % (at % 12_000) for at in range(48_000)]))
    worker = workers.start(kafka, "--window", "2s").has_read(48_000)
    worker.until(lambda: worker.total("distinct_symbols") > 5000, "the users")
    assert worker.total("window_seconds") == 2

    def only_us_is_left():
        kafka.produce(topic, keyed([b"US"] * 100))
        populations = sorted(worker.by_partition("population").values())
        return populations == [0] * 11 + [1]

    worker.until(only_us_is_left, "eleven empty windows")
    for gauge in "window_symbols", "distinct_symbols", "population_low", "population_high":
        assert sorted(worker.by_partition(gauge).values())[:11] == [0] * 11
    for gauge in "effective_size", "top_symbol_ratio":
        assert list(worker.by_partition(gauge).values()) == [1]
    assert all(event["symbols"] for event in workers.events(kafka, "window"))
