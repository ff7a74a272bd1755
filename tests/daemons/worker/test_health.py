import pytest

from streamest.daemons.partition.monitor import Counts
from streamest.daemons.server import Health
from streamest.daemons.worker.cluster_checks import UnavailablePartitions
from streamest.daemons.worker.skips import SkipLog
from streamest.kafka.troubles import Trouble, Unavailable
from streamest.records import Partition
from streamest.symbols import Skip


class Clock:
    now = 0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


def test_a_blocked_event_loop_is_unhealthy_even_in_an_outage(clock):
    health = Health(60, clock)
    health.alive()
    health.cluster_answered("down")
    clock.now = 61
    assert "event loop" in health.problem()


def test_a_stopped_consume_loop_is_unhealthy_unless_an_outage_explains_it(clock):
    health = Health(60, clock)
    health.not_ready = None
    health.moved("the consume loop")

    def at(now):
        clock.now = now
        health.alive()
        return health.problem()

    assert at(60) is None
    assert at(61) == health.unready() == "no progress for 60 s: the consume loop"
    health.cluster_answered("down")
    assert (at(500), health.unready()) == (None, "down")
    health.cluster_answered(None)
    assert at(560) is None
    assert "the consume loop" in at(561)


def test_skips_are_logged_once_a_minute_with_advice_only_when_most_are_skipped(clock, caplog):
    skip_log, counts = SkipLog("t", clock), Counts(symbols=1)
    for clock.now, symbols in (0, 0), (59, 0), (60, 1000), (200, 0):
        counts.symbols += symbols
        counts.skipped[Skip.NULL] += 99 * (clock.now < 200)
        skip_log.update({Partition("t", 0): counts})
    assert caplog.messages == [
        f"skipped 99 of 100 records of 't' (null: 99): {Skip.NULL.value}",
        "skipped 198 of 1,198 records of 't' (null: 198)",
    ]


def test_a_quota_excuses_a_stall_for_as_long_as_it_lasts(clock, caplog):
    health = Health(60, clock)
    health.not_ready = None
    health.moved("reading")
    health.throttled(300)
    health.throttled(200)
    clock.now = 360
    assert health.unready() is None
    clock.now = 361
    assert "reading" in health.problem()
    assert caplog.messages == ["a quota of the cluster holds us up for 300 s at a time"]


def test_writes_that_wait_stay_an_outage_while_other_requests_are_answered(clock):
    health = Health(60, clock)
    health.cluster_answered("too few replicas", to="writes")
    health.cluster_answered(None)
    assert health.outage == health.unready() == "too few replicas"


def test_a_trouble_is_named_once_it_has_outlasted_an_election(clock, caplog):
    shown = []
    troubles, partition = UnavailablePartitions(shown.append, clock), Partition("t", 1)
    for clock.now in 0, 2, 3, 60:
        troubles.report("reading", {partition: Unavailable("t/1 has no leader", Trouble.NO_LEADER)})
        assert troubles.partitions == {partition}
    assert shown == [{}, {}, {partition: "no_leader"}, {partition: "no_leader"}]
    assert troubles.summary == "t/1 has no leader"
    troubles.report("reading", {})
    assert (shown[-1], troubles.summary) == ({}, None)
    assert caplog.text.count("has no leader") == 1
