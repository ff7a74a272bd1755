"""On three brokers, one broker's trouble is not the worker's. `make chaos` has many more faults."""

from contextlib import ExitStack

import pytest

from streamest.daemons.partition import checkpoint
from tests.support import faults, streams
from tests.support.load import SAME_MEMBER
from tests.support.reference import comparable, expected_events
from tests.support.rig import Rig
from tests.support.waiting import stays, wait_until
from tests.support.worker import Workers, streamest

pytestmark = pytest.mark.timeout(900)

ALONE = {"min_insync_replicas": 1}


def fill(kafka, topic, count, seed, partitions=1):
    kafka.produce(topic, streams.keyed(streams.uniform(count, 10, seed), partitions))


def unavailable(worker):
    samples = worker.samples("partition_unavailable")
    return {(s.labels["topic"], s.labels["partition"]): s.labels["reason"] for s in samples}


def stored_mark(kafka, changelog):
    rows = {record.key(): record.value() for record in kafka.read(changelog)}
    mark = checkpoint.read(0, rows).own["mark"]
    return mark[0] if mark else -1


@pytest.mark.chaos
def test_a_killed_a_frozen_and_two_lost_brokers_change_no_event(three, topic, tmp_path):
    with Rig(three, topic, tmp_path) as rig:
        (team,) = rig.teams
        rig.start_all()
        # With four partitions on three brokers, this one is also a leader.
        rig.bootstrap = three.coordinator()
        faults.stop_worker(rig)
        faults.kill_bootstrap(rig)
        faults.freeze_broker(rig, seconds=0, number=three.leader(team.workers.topic))
        assert max(rig.failovers) < 30, "librdkafka by itself waits for 60 s, or for 300"

        for number in 1, 2:
            three.brokers[number].stop()
        worker = team.worker
        worker.until(lambda: "lacks replicas" in worker.get("/readyz")[1], "the outage to show")
        assert worker.total("broker_up") == 0
        assert "lacks replicas (a partition has 1 in sync)" in worker.log
        stays(lambda: worker.status("/healthz") == 200, 12)
        three.heal()
        team.at_work()
        assert worker.ready().total("broker_up") == 1
        rig.assert_undisturbed()


def test_partitions_that_cannot_be_read_leave_the_others_measured(three, topic, workers):
    """Broker 3 has all there is of source partition 1, and of changelog partition 2."""
    three.create(topic, 3, replicas=[[1], [3], [1]], **ALONE)
    three.create(workers.changelog, 3, replicas=[[1], [1], [3]], cleanup_policy="compact", **ALONE)
    fill(three, topic, 9000, seed=0, partitions=3)
    flags = "--topic", f"{topic}-late", "--stall-timeout", "5s"
    workers.start(three, *flags).has_read(9000).stop()
    fill(three, topic, 9000, seed=1, partitions=3)
    three.brokers[3].stop()

    first = workers.start(three, *flags).has_read(3000)
    reasons = {
        (topic, "1"): "no_leader",
        (topic, "2"): "changelog_unavailable",
        (f"{topic}-late", ""): "missing",
    }
    first.until(lambda: unavailable(first) == reasons, "the reasons")
    first.until(lambda: f"partition {topic}/1 has no leader" in first.get("/readyz")[1], "/readyz")
    assert f"partition {topic}/1 has no leader" in first.log
    assert f"topic '{topic}-late' does not exist" in first.log
    probe = streamest("probe", topic, "--brokers", three.address)
    assert probe.returncode == 1
    assert f"{topic}/1" in probe.stdout + probe.stderr

    second = workers.start(three, *flags)
    second.until(lambda: "took" in second.log, "a rebalance")
    second.stop()
    fill(three, topic, 3000, seed=2)
    first.has_read(6000)
    assert first.status("/healthz") == 200

    three.heal()
    three.create(f"{topic}-late")
    fill(three, f"{topic}-late", 3000, seed=3)
    assert not first.has_read(15_000).ready().total("resets_total")
    assert not unavailable(first)
    records = three.read(topic) + three.read(f"{topic}-late")
    expected = expected_events(records)
    # A broker that has just become the leader again may not show the newest events at once.
    wait_until(lambda: len(workers.events(three)) >= len(expected), "the last events")
    assert comparable(workers.events(three)) == expected


def test_an_unclean_election_is_noticed_although_the_log_has_grown_again(three, topic, tmp_path):
    """Broker 2 misses the second 5,000 records, and then becomes the leader."""
    lossy = {"replicas": [[1, 2]], "unclean_leader_election_enable": "true", **ALONE}
    with ExitStack() as stack:

        def team(source, name):
            workers = stack.enter_context(Workers(source, tmp_path))
            workers.output = f"{source}-{name}-events"
            flags = "--id", f"{source}-{name}", *SAME_MEMBER, "-X", "session.timeout.ms=300000"
            return workers, lambda *more: workers.start(three, *flags, *more)

        three.create(topic, **lossy)
        three.create(sound := f"{topic}-sound")
        three.create(f"{sound}-cut-{sound}-changelog", cleanup_policy="compact", **lossy)
        teams = {name: team(topic, name) for name in ("stopped", "killed", "frozen", "running")}
        cut, start_cut = team(sound, "cut")
        for source in topic, sound:
            fill(three, source, 5000, seed=0)
        live = {name: start() for name, (_, start) in teams.items()}
        saver = start_cut("--checkpoint-interval", "100ms")
        for worker in *live.values(), saver:
            worker.has_read(5000, 120)

        three.brokers[2].stop()
        for source in topic, sound:
            fill(three, source, 5000, seed=1)
        for worker in *live.values(), saver:
            worker.has_read(10_000)
        live["stopped"].stop()
        wait_until(lambda: stored_mark(three, f"{topic}-killed-{topic}-changelog") > 5000, "a mark")
        live["killed"].kill()
        before = {name: workers.events(three) for name, (workers, _) in teams.items()}
        with live["frozen"].frozen():
            three.brokers[1].stop()
            three.brokers[2].start()
            wait_until(lambda: three.leader(topic) == 2, "an unclean election")
            fill(three, topic, 10_000, seed=2)
            three.heal()
        live |= {name: teams[name][1]() for name in ("stopped", "killed")}

        expected = expected_events(three.read(topic))
        for name, (workers, _) in teams.items():
            worker = live[name]

            def after(workers=workers, name=name):
                return [event for event in workers.events(three) if event not in before[name]]

            worker.until(lambda: comparable(after(), eras=False) == expected, f"{name}'s events")
            assert all("~" in event["id"] for event in after())
            assert worker.total("resets_total", reason="truncated") == 1
            assert worker.total("resets_total") == worker.log.count("WARNING reset of") == 1

        # The worker whose changelog was cut short goes on or says why not, and a restart recovers.
        fill(three, sound, 5000, seed=2)
        wait_until(lambda: saver.process.poll() or saver.total("symbols_total") == 15_000, "more")
        saver.kill()
        assert "Traceback" not in saver.log
        worker = start_cut().ready()
        expected = expected_events(three.read(sound))
        worker.until(lambda: comparable(cut.events(three)) == expected, "the same events")
