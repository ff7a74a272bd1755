"""How `watch` cuts a topic into windows for the judge, on topics made of arrays."""

import math
import random
import re

import numpy as np
import pytest

from streamest.daemons.watch.following import Follower
from streamest.judge.change import DAY
from streamest.judge.judge import FACTOR, Judge, Ruling
from streamest.sampling.budget import MAX_BYTES
from streamest.sampling.read import carry_out
from tests.support.arrays import GAP, ArrayTopic, by_key
from tests.support.drill.streams import made_up

DRAW = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _same_draws():
    DRAW.bit_generator.state = np.random.default_rng(0).bit_generator.state


class Watched:
    def __init__(self, past, partitions=4, **how):
        self.topic = ArrayTopic(by_key(past, partitions), **how)
        self.restart()

    def restart(self):
        self.follower = Follower(MAX_BYTES, FACTOR, random.Random(0))
        self.costs = []
        self.topic.round(self.follower)

    def round(self, keys, ours=True, allowance=math.inf):
        before = self.topic.fetched
        self.topic.append(by_key(keys, len(self.topic.logs)))
        self.topic.round(self.follower, ours, allowance)
        self.costs.append(self.topic.fetched - before)
        return self.follower.ruling


def pool(keys, records):
    return DRAW.integers(keys, size=records)


@pytest.mark.parametrize(
    ("records", "batch"), [(30, 80), (500, 80), (20_000, 80), (200_000, 80), (200_000, 320)]
)
def test_it_judges_by_its_third_round_within_its_budget(records, batch):
    watched = Watched(pool(60, 13 * max(records, 200)), batch=batch)
    watched.round(pool(60, records))
    ruling = watched.round(pool(60, records))
    assert ruling.verdict == "normal"
    assert ruling.usual_distinct == pytest.approx(60, rel=0.15)
    assert max(watched.costs) <= MAX_BYTES


@pytest.mark.parametrize("records", [2000, 200_000])
@pytest.mark.parametrize("age", [0, 3])
def test_a_change_that_began_at_or_just_before_the_start_is_found(records, age):
    watched = Watched(np.concatenate([pool(1000, 13 * records), pool(50, age * records)]))
    watched.round(pool(50, records))
    assert watched.round(pool(50, records)).changes[0].kind == "collapsed"


def test_a_topic_that_is_taken_over_is_judged_at_once_and_afresh():
    watched = Watched(pool(1000, 30_000))
    for _ in range(3):
        assert watched.round(pool(1000, 2000), ours=False) == Ruling()
    assert watched.round(pool(1000, 2000)).verdict == "normal"


def test_a_past_that_compaction_has_thinned_is_no_usual():
    last_of_each = np.where(np.arange(65_000) % 5 == 0, np.arange(65_000), GAP)
    watched = Watched(last_of_each)
    rulings = [watched.round(pool(1500, 5000)) for _ in range(10)]
    assert [each.verdict for each in rulings] == [None] * 8 + ["normal"] * 2


@pytest.mark.parametrize("records", [7, 60, 300, 1500])
def test_every_new_offset_is_judged_exactly_once(records, monkeypatch):
    judged, feed = [], Judge.feed

    def noting(judge, window, *gap):
        judged.append(window)
        return feed(judge, window, *gap)

    monkeypatch.setattr(Judge, "feed", noting)
    watched = Watched(np.arange(0))
    for number in range(60):
        watched.round(number * records + np.arange(records))
    digests = np.concatenate([np.asarray(window.sketch) for window in judged])
    assert 60 * records - 100 < len(digests) == len(set(digests.tolist()))
    assert min(window.records for window in judged) >= 100


def test_one_odd_burst_on_a_slow_topic_is_one_window():
    watched = Watched(pool(200, 5000))
    rounds = [pool(200, 110)] * 4 + [pool(1, 900)] + [pool(200, 40) for _ in range(20)]
    rulings = [watched.round(keys) for keys in rounds]
    assert "collapsed" in {each.verdict for each in rulings}
    assert not any(each.changes for each in rulings)


def test_a_topic_that_falls_silent_is_not_judged_but_its_change_stays():
    watched = Watched(pool(1000, 30_000))
    rulings = [watched.round(pool(9, records)) for records in (2000, 2000, 0, 0)]
    assert [each.verdict for each in rulings[1:]] == ["collapsed", "collapsed", None]
    assert rulings[-1].changes[0].kind == "collapsed"


def test_a_topic_that_is_made_again_has_no_usual():
    watched = Watched(pool(1000, 30_000))
    assert watched.round(pool(1000, 2000)).verdict == "normal"
    watched.topic = ArrayTopic(by_key(pool(9, 2000), 4))
    assert [watched.round(pool(9, 2000)).verdict for _ in range(3)] == [None] * 3


@pytest.mark.parametrize(
    ("pattern", "peak", "partitions", "how"),
    [
        ("Zipf, 10⁵", 400_000, 12, {"batch": 5000}),
        ("sessions", 40_000, 12, {"record_bytes": 10_000, "batch": 10}),
        ("table, 2,000 rows, 5% inserts", 400_000, 48, {}),
    ],
)
def test_a_poor_sample_is_no_change_but_still_shows_a_stuck_key(pattern, peak, partitions, how):
    window = made_up(pattern, peak, seed=0).window
    watched = Watched(np.concatenate([*map(window, range(124, 133))]), partitions=partitions, **how)
    verdicts = [watched.round(window(number)).verdict for number in range(133, 146)]
    assert verdicts[1:] == ["normal"] * 12
    assert watched.round(0 * window(146)).verdict == "collapsed"


def test_a_past_whose_busy_partition_was_cut_by_size_is_a_fair_usual():
    def three_quarters_one_key(records):
        return np.where(DRAW.random(records) < 0.75, 0, pool(10**9, records))

    watched = Watched(three_quarters_one_key(240_000))
    watched.topic.trim(keep=24_000)
    rulings = [watched.round(three_quarters_one_key(3000)) for _ in range(4)]
    assert [each.verdict for each in rulings[1:]] == ["normal"] * 3
    assert rulings[-1].usual_distinct == pytest.approx(750, rel=0.1)


def test_an_error_while_the_past_is_read_loses_none_of_it(monkeypatch):
    watched = Watched(pool(1000, 30_000))
    plans = []

    def failing_once(log, plan):
        plans.append(plan)
        if len(plans) == 3:
            raise TimeoutError
        return carry_out(log, plan)

    monkeypatch.setattr("streamest.daemons.watch.round.carry_out", failing_once)
    with pytest.raises(TimeoutError):
        watched.round(pool(1000, 2000))
    assert watched.round(pool(50, 2000)).verdict == "collapsed"


def job_or_not(keys):
    return [b"JOB_%d" % key if key >= 10**6 else b"user-%d" % key for key in keys.tolist()]


def with_a_job(records, windows=1):
    return np.where(DRAW.random(count := records * windows) < 0.2, 10**6, 0) + pool(1000, count)


@pytest.mark.parametrize("records", [300, 5000])
@pytest.mark.parametrize("started", [0, 30], ids=["as it runs", "hours before"])
@pytest.mark.parametrize("nights", [0, 1, 2])
def test_a_new_process_asks_the_log_whether_a_job_is_routine(records, started, nights):
    watched = Watched(pool(1000, 50 * records), spell=job_or_not)
    for number in range(2 * DAY - started):
        has_job = number % DAY < 4 and number // DAY < nights
        keys = with_a_job(records) if has_job else pool(1000, records)
        watched.topic.append(by_key(keys, 4))
    watched.restart()
    for _ in range(started):
        watched.round(pool(1000, records))
    assert sum(watched.costs) <= 2.5 * 200 * (100_000 + records * (started + 12))
    rulings = [watched.round(with_a_job(records)) for _ in range(8)]
    assert [each.kind for each in rulings[-1].changes] == ["reshaped"]
    assert any(each.pages.get("reshaped") for each in rulings[:4]) is (nights < 2)
    assert rulings[-1].pages["reshaped"]
    assert max(watched.costs) <= MAX_BYTES


def test_a_change_is_logged_when_it_begins_and_when_it_ends(caplog):
    caplog.set_level("INFO")
    watched = Watched(pool(1000, 30_000), spell=job_or_not)
    for keys in pool(1000, 2000), *[pool(1000, 2000) + 10**6] * 2, *[pool(1000, 2000)] * 2:
        watched.round(keys)
    assert [
        re.sub(r"a count of \d{3}, against a usual \d{3}", "N", each) for each in caplog.messages
    ] == [
        "t: the change 'replaced' began: N (rule lost_keys)",
        "t: the change 'reshaped' began: 100% of the keys have a `_`, which none had",
        "t: the change 'replaced' is over",
        "t: the change 'reshaped' is over",
    ]


@pytest.mark.parametrize(("batch", "allowance"), [(80, 9e6), (1250, 12e6), (5000, 16e6)])
def test_a_past_that_a_total_cap_cuts_is_read_over_more_rounds(batch, allowance):
    watched = Watched(pool(1000, 300_000), batch=batch)
    rulings = [watched.round(pool(k, 20_000), allowance=allowance) for k in [1000] * 4 + [50] * 6]
    assert [each.kind for each in rulings[-1].changes] == ["collapsed"]
    assert max(watched.costs) <= allowance + 200 * batch


@pytest.mark.parametrize("records", [3, 5, 30, 4000])
def test_an_old_flood_does_not_skew_the_past_however_small_the_first_round_is(records):
    for _ in range(4):
        watched = Watched(np.concatenate([np.full(400_000, 7), pool(700, 60_000)]), partitions=24)
        rulings = [watched.round(pool(700, records)) for _ in range(2)]
        expected = 700 * -math.expm1(-max(records, 150) / 700)
        assert rulings[-1].usual_distinct == pytest.approx(expected, rel=0.1)


def test_a_collapse_that_follows_a_silence_is_not_taken_back_by_the_replay():
    watched = Watched(pool(1000, 200_000))
    for keys in [pool(1000, 2000)] * 3 + [pool(1000, 0)] * 20 + [pool(200, 2000)] * 3:
        ruling = watched.round(keys)
    assert ruling.pages["collapsed"]


def test_a_large_topic_keeps_its_page_through_a_restart():
    watched = Watched(pool(1000, 0), partitions=6)
    for keys in [30_000] * 40 + [6000] * 13:
        watched.topic.append(by_key(pool(keys, 100_000), 6))
    watched.restart()
    words = [watched.round(pool(6000, 100_000)).pages.get("collapsed") for _ in range(4)]
    assert False not in words
    assert words[-1]
    assert max(watched.costs) <= MAX_BYTES
