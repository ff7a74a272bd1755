"""The rules about counts, on windows as the daemons give them."""

from functools import partial

import numpy as np
import pytest

from streamest.judge import counts
from streamest.judge.judge import Judge
from streamest.judge.rules import Rule
from streamest.judge.window import Window
from tests.support.arrays import NULL
from tests.support.drill.daemons import Run, Watch


class Source:
    def __init__(self):
        self.draw, self._next = np.random.default_rng(0), 10**9

    def pool(self, keys, records=5000, first=0):
        return first + self.draw.integers(keys, size=records)

    def unique(self, records=5000):
        self._next += records
        return self._next + np.arange(records)

    def sent_twice(self, records):
        return np.tile(self.unique(records).reshape(-1, 100), 2).ravel()

    def table(self, rows, records, inserts=0.05):
        is_new = self.draw.random(records) < inserts
        return np.where(is_new, self.unique(records), self.pool(rows, records))

    def devices(self, fleet, reports):
        """Each has its own time in the period, and is early or late by about 5% of that."""
        times = np.arange(-fleet, (reports + 1) * fleet) / fleet
        times += self.draw.normal(0, 0.05, len(times))
        order = np.argsort(times)
        return order[(times[order] >= 0) & (times[order] < reports)] % fleet

    def with_nulls(self, share, records=5000):
        return np.where(self.draw.random(records) < share, NULL, self.pool(500, records))


def story(*stretches, daemon=Run):
    """The news, as the window's number, the state and the kind, for (windows, maker) pairs."""
    source, running, news = Source(), daemon(0), []
    windows = (make(source) for count, make in stretches for _ in range(count))
    for number, keys in enumerate(windows):
        running.feed(keys)
        news += [(number, *each) for each in running.news]
    return news


def healthy(source):
    return source.pool(500)


def few(source):
    return source.pool(50)


def silence(source):
    return source.unique(0)


@pytest.mark.parametrize("daemon", [Run, Watch])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        pytest.param(lambda s: s.table(2000, 15_000), lambda s: s.table(2000, 30_000), id="table"),
        pytest.param(lambda s: s.table(2000, 30_000), lambda s: s.table(2000, 15_000), id="back"),
        pytest.param(lambda s: s.devices(10_000, 1), lambda s: s.devices(10_000, 2), id="devices"),
        pytest.param(lambda s: s.devices(10_000, 2), lambda s: s.devices(10_000, 1), id="slower"),
        pytest.param(lambda s: s.unique(), lambda s: s.unique(50_000), id="more ids"),
        pytest.param(lambda s: s.unique(700), lambda s: s.sent_twice(700), id="batches twice"),
        pytest.param(lambda s: s.pool(10**6), lambda s: s.pool(10**6, 500), id="a quiet pool"),
        pytest.param(lambda s: s.pool(1, 120), lambda s: s.pool(10**4, 50_000), id="a morning"),
        pytest.param(lambda s: s.pool(10**4, 50_000), lambda s: s.pool(1, 120), id="a night"),
        pytest.param(lambda s: s.pool(12), lambda s: s.pool(3), id="a handful of keys"),
        pytest.param(lambda s: s.with_nulls(0.5), lambda s: s.with_nulls(0.6), id="usual nulls"),
        pytest.param(lambda s: s.with_nulls(0.1), lambda s: s.with_nulls(1, 500), id="heartbeats"),
    ],
)
def test_a_change_of_traffic_is_no_change_of_keys(daemon, before, after):
    assert story((12, before), (16, after), daemon=daemon) == []


@pytest.mark.parametrize(
    ("before", "after"),
    [
        pytest.param(lambda s: s.table(2000, 80_000), lambda s: s.table(2000, 100_000), id="table"),
        pytest.param(
            lambda s: s.table(8000, 80_000, 0.3),
            lambda s: s.table(8000, 100_000, 0.3),
            id="inserts",
        ),
        pytest.param(lambda s: s.devices(400_000, 1), lambda s: s.devices(400_000, 2), id="fleet"),
    ],
)
def test_a_sample_is_no_change_of_keys(before, after):
    assert story((10, before), (4, after), daemon=Watch) == []


@pytest.mark.parametrize("daemon", [Run, Watch])
@pytest.mark.parametrize(
    ("kind", "before", "after"),
    [
        ("collapsed", healthy, lambda s: s.pool(166)),
        ("collapsed", lambda s: s.table(2000, 20_000), lambda s: s.table(200, 20_000)),
        ("collapsed", lambda s: s.table(1000, 20_000), lambda s: s.table(100, 20_000)),
        ("collapsed", lambda s: s.unique(), lambda s: s.pool(2**15)),
        ("collapsed", lambda s: s.pool(10**6), lambda s: s.pool(10**5)),
        ("exploded", healthy, lambda s: s.unique()),
        ("replaced", healthy, lambda s: s.pool(500, first=500)),
        ("replaced", lambda s: s.pool(15), lambda s: s.pool(15, first=15)),
        ("replaced", lambda s: s.devices(10_000, 1), lambda s: s.unique(10_000)),
        ("missing", healthy, lambda s: s.with_nulls(1)),
        ("missing", lambda s: s.with_nulls(0.2), lambda s: s.with_nulls(0.5)),
    ],
)
def test_a_change_begins_in_its_second_window_and_ends_two_after(daemon, kind, before, after):
    news = story((12, before), (5, after), (14, before), daemon=daemon)
    assert news == [(13, "began", kind), (18, "recovered", kind)]


def test_one_odd_window_is_no_change_and_nor_are_two_with_a_gap_between():
    odd = (1, few), (1, healthy), (1, few), (1, silence), (1, few), (3, healthy)
    assert story((12, healthy), *odd) == []


@pytest.mark.parametrize(("windows", "is_judged"), [(7, False), (8, True)])
def test_it_takes_eight_windows_to_know_the_usual(windows, is_judged):
    assert bool(story((windows, healthy), (2, few))) is is_judged


def test_traffic_that_comes_in_bursts_is_not_judged():
    bursts = [(3, healthy), (6, silence)] * 6
    assert story(*bursts, (3, few)) == []


def test_a_collapse_during_an_outage_is_seen_when_the_traffic_is_back():
    assert story((12, healthy), (30, silence), (2, few)) == [(43, "began", "collapsed")]


@pytest.mark.parametrize("records", [50, 200, 2000])
def test_the_first_seconds_after_an_outage_do_not_end_the_usual(records):
    news = story((12, healthy), (6, silence), (1, lambda s: s.pool(50, records)), (2, few))
    assert [each[1:] for each in news] == [("began", "collapsed")]


def test_devices_that_missed_their_hourly_turn_look_new_only_once():
    def turn(number):
        return 1, lambda _: np.arange(0 if number in (40, 41) else 1000) + 1000 * (number % 12)

    news = story(*map(turn, range(110)))
    assert [each[1] for each in news] == ["began", "recovered"]


def test_a_spelling_that_was_rolled_back_is_a_change_when_it_comes_again():
    def respelt(source):
        return source.pool(500, first=500)

    news = story((12, healthy), (3, respelt), (4, healthy), (2, respelt))
    assert [each[1] for each in news] == ["began", "recovered", "began"]


def test_new_keys_after_a_night_are_no_change():
    assert story((12, healthy), (100, silence), (20, lambda s: s.pool(500, first=500))) == []


def test_keys_that_come_and_go_recover_although_the_old_ones_are_gone():
    def sessions(source):
        source.time = getattr(source, "time", 0) + 1
        return source.pool(600, first=100 * source.time)

    def stuck(source):
        return sessions(source) * 0

    news = story((12, sessions), (8, stuck), (20, sessions))
    kinds = "collapsed", "hot"
    assert news == [(*when, kind) for when in ((13, "began"), (21, "recovered")) for kind in kinds]


@pytest.mark.parametrize(
    ("kind", "after"), [("collapsed", few), ("missing", lambda s: s.with_nulls(1))]
)
def test_a_lasting_change_is_accepted_and_going_back_is_a_recovery(kind, after):
    assert story((12, healthy), (40, after), (20, healthy), (2, after)) == [
        (13, "began", kind),
        (35, "accepted", kind),
        (53, "recovered", kind),
        (73, "began", kind),
    ]


def test_keys_that_were_partly_missing_for_long_still_recover():
    news = story((12, healthy), (30, lambda s: s.with_nulls(0.4)), (3, healthy))
    assert [each[:2] for each in news] == [(13, "began"), (35, "accepted"), (43, "recovered")]


def test_an_accepted_usual_can_change_again():
    news = story((12, healthy), (30, few), (2, lambda s: s.pool(5)))
    assert news[1:] == [(35, "accepted", "collapsed"), (43, "began", "collapsed")]


def test_the_usual_from_before_is_forgotten_in_time(monkeypatch):
    monkeypatch.setattr(counts, "WEEK", 30)
    assert story((12, healthy), (40, few), (2, healthy))[-1] == (53, "began", "exploded")


def test_a_lasting_fall_in_traffic_is_judged_again():
    def slow(keys):
        return lambda source: source.pool(keys, 200)

    assert story((12, lambda s: s.pool(100, 50_000)), (12, slow(100)), (2, slow(5))) == [
        (25, "began", "collapsed")
    ]


@pytest.mark.parametrize(
    ("factor", "verdict", "rule"),
    [(2.5, "normal", Rule.AS_USUAL), (1.5, "collapsed", Rule.FEWER_KEYS)],
)
def test_the_factor_says_how_large_a_change_must_be(factor, verdict, rule):
    its = Judge(factor)
    for _ in range(12):
        its.feed(Window(5000, 5000, 1000))
    ruling = its.feed(Window(5000, 5000, 500))
    assert (ruling.verdict, ruling.rule, ruling.usual_distinct) == (verdict, rule, 1000)


def and_another_producer(source):
    return source.draw.permutation(
        np.concatenate([source.pool(50, 2000), source.pool(50_000, 1500, first=1000)])
    )


@pytest.mark.parametrize("daemon", [Run, Watch])
@pytest.mark.parametrize("first", [and_another_producer, lambda s: s.pool(50, 2000)])
def test_a_producer_that_starts_and_stops_is_no_change_and_hides_none(daemon, first):
    cron = [(2, and_another_producer), (4, lambda s: s.pool(50, 2000))] * 4
    news = story((12, first), *cron, (2, lambda s: s.pool(5, 2000)), daemon=daemon)
    assert news == [(37, "began", "collapsed")]


def test_a_producer_that_starts_and_stops_is_no_change_in_any_of_many_small_partitions():
    cron = [(2, and_another_producer), (4, lambda s: s.pool(50, 2000))] * 10
    twelve = partial(Run, partitions=12)
    assert story(*cron, (12, and_another_producer), *cron[1:], daemon=twelve) == []


@pytest.mark.parametrize("records", [300, 1500, 4000])
def test_a_market_that_opens_and_closes_is_no_change_in_partitions_that_are_slow_at_night(records):
    def night(source):
        return source.pool(20, 300)

    def day(source):
        traders = source.pool(1500, records, first=1000)
        return source.draw.permutation(np.concatenate([night(source), traders]))

    twelve = partial(Run, partitions=12)
    assert story((60, night), (40, day), (40, night), daemon=twelve) == []


def hourly(source):
    source.time = getattr(source, "time", -1) + 1
    return source.pool(500, first=1000 * (1 + source.time // 12))


def test_keys_that_are_replaced_every_hour_are_reported_twice_and_then_never(monkeypatch):
    monkeypatch.setattr(counts, "WEEK", 100)
    news = story((400, hourly))
    assert [each[1:] for each in news] == [("began", "replaced"), ("accepted", "replaced")] * 2


@pytest.mark.parametrize("start", range(14, 70, 5))
def test_a_collapse_begins_and_ends_whatever_else_is_under_way(start):
    news = story((start, hourly), (5, lambda s: hourly(s) % 20), (30, hourly))
    assert [each for each in news if each[2] == "collapsed"] == [
        (start + 1, "began", "collapsed"),
        (start + 6, "recovered", "collapsed"),
    ]


def test_keys_that_go_missing_do_not_end_a_collapse():
    news = story((12, healthy), (3, few), (3, lambda s: s.with_nulls(1)), (2, healthy))
    assert news == [
        (13, "began", "collapsed"),
        (16, "began", "missing"),
        (19, "recovered", "collapsed"),
        (19, "recovered", "missing"),
    ]


def test_a_gathered_window_does_not_hide_a_fall_in_traffic():
    """At night three buses report for half an hour, and by day 100 for five minutes."""
    day, night = (lambda s: s.pool(100, 130)), (lambda s: s.pool(8, 12))
    assert story((20, day), (200, night), (20, day), daemon=Watch) == []


def test_an_accepted_collapse_recovers_although_so_few_keys_could_not_explode():
    before, after = (lambda s: s.pool(150)), (lambda s: s.pool(15))
    assert story((12, before), (30, after), (2, before))[-1] == (43, "recovered", "collapsed")


@pytest.mark.parametrize("daemon", [Run, Watch])
def test_a_burst_that_fills_a_gathered_window_early_is_no_collapse_but_one_key_is(daemon):
    def collapses(after):
        news = story((60, lambda s: s.pool(60, 25)), (6, after), daemon=daemon)
        return "collapsed" in {kind for *_, kind in news}

    assert not collapses(lambda s: np.concatenate([s.pool(60, 12), s.pool(2, 100)]))
    assert collapses(lambda s: s.pool(1, 600))


@pytest.mark.parametrize("keys", [48, 200, 1000, 50_000])
@pytest.mark.parametrize("records", [150, 600])
def test_run_pages_when_a_slow_topic_of_24_partitions_collapses_to_one_key(keys, records):
    source, worker = Source(), Run(0, partitions=24)
    windows = [source.pool(keys, records) for _ in range(30_000 // records)]
    assert not any(worker.paging(worker.feed(each)) for each in windows)
    assert [worker.paging(worker.feed(source.pool(1, records))) for _ in range(3)][-1]
