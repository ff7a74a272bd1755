"""Crashes, rebalances and outages change no event."""

import random
import time

import pytest

from streamest.daemons.partition import checkpoint
from tests.support.load import KINDS, SAME_MEMBER, Load, assert_undisturbed, at_work, caught_up
from tests.support.waiting import stays, wait_until

each_mode = pytest.mark.parametrize(
    "flags",
    [Load.MODES["partition"], pytest.param(Load.MODES["key"], marks=pytest.mark.chaos)],
    ids=["partition", "key"],
)
_OUTLASTING = list(
    zip(KINDS, ["partition", "key", "key", "partition", "key", "partition"], strict=True)
)


def shares(*live):
    """How many partitions each has, once no partition is missing or doubled."""
    owned = [worker.by_partition("symbols_total") for worker in live]
    settled = sorted(p for each in owned for p in each) == [0, 1, 2, 3]
    return settled and sorted(map(len, owned))


def survive(kafka, workers, flags, kills, seed):
    """Returns the numbers of events and of duplicates."""
    choose = random.Random(seed)
    with Load(kafka, workers.topic, seed=seed) as load:
        for kill in range(kills):
            # At first, and then by chance, no checkpoint follows the events that were acked.
            interval = "1h" if kill < 2 else choose.choice(["1h", "1s", "100ms", "100ms"])
            worker = workers.start(kafka, *flags, *SAME_MEMBER, "--checkpoint-interval", interval)
            if kill == 0 or choose.random() < 0.1:
                time.sleep(choose.uniform(0, 2.5))  # in start-up, recovery or the first save
            else:
                worker.until(lambda worker=worker: worker.total("symbols_total"), "acked events")
                time.sleep(choose.uniform(0, 1))
            assert worker.process.poll() is None, worker.log
            worker.kill()
    events = assert_undisturbed(
        kafka, workers, load, [workers.start(kafka, *flags, *SAME_MEMBER)], flags
    )
    return len(events), len(kafka.read(workers.output)) - len(events)


@each_mode
def test_kill_9_at_random_moments(kafka, workers, flags):
    _, duplicates = survive(kafka, workers, flags, kills=6, seed=1)
    assert duplicates, "no kill came between an event and its checkpoint"


@each_mode
def test_scaling_out_and_in_with_a_kill(kafka, topic, workers, flags):
    with Load(kafka, topic) as load:
        first = workers.start(kafka, *flags)
        at_work(first, 4)
        second, third = workers.start(kafka, *flags), workers.start(kafka, *flags)
        wait_until(lambda: shares(first, second, third) == [1, 1, 2], "three shares")
        first.stop()
        wait_until(lambda: shares(second, third) == [2, 2], "two shares")
        at_work(second, 2)
        second.kill()
        at_work(third, 4, seconds=20)
    assert_undisturbed(kafka, workers, load, [third], flags)


@pytest.mark.parametrize(
    ("kind", "per"),
    [*_OUTLASTING[:2], *(pytest.param(*case, marks=pytest.mark.chaos) for case in _OUTLASTING[2:])],
)
def test_a_change_outlasts_kill_9_and_a_rebalance(kafka, topic, workers, kind, per):
    flags, load = Load.MODES[per], Load(kafka, topic, rate=200)
    hasty = *flags, "--checkpoint-interval", "100ms"

    def changed(*live):
        gauges = (worker.by_partition("keys_changed", kind=kind).items() for worker in live)
        return sorted(pair for each in gauges for pair in each)

    def is_saved():
        rows = {record.key(): record.value() for record in kafka.read(workers.changelog)}
        stored = (checkpoint.read(p, rows).own for p in range(4))
        return all(row and row["offset"] >= began_by for row in stored)

    everywhere = [(partition, 1) for partition in range(4)]
    load.send("usual", 10)
    load.send(kind, 6 if kind == "missing" else 3)  # Half-empty windows are judged in pairs.
    began_by = load.sent // 4
    killed = workers.start(kafka, *hasty, *SAME_MEMBER)
    killed.until(lambda: changed(killed) == everywhere, "the change")
    killed.until(is_saved, "a checkpoint, without which a replay would find the change again")
    load.send(kind, 1)
    killed.kill()

    first = workers.start(kafka, *hasty, *SAME_MEMBER)
    first.until(lambda: caught_up([first], 4), "the restart")
    assert changed(first) == everywhere
    second = workers.start(kafka, *hasty)
    load.send(kind, 1)
    wait_until(lambda: shares(first, second) == [2, 2], "two shares")
    assert changed(first, second) == everywhere

    load.send("usual", 3)
    wait_until(lambda: not changed(first, second), "the recovery")
    events = assert_undisturbed(kafka, workers, load, [first, second], flags)
    assert [(e["partition"], e["kind"], e["state"]) for e in events if e["type"] == "change"] == [
        (partition, kind, state) for partition in range(4) for state in ("began", "recovered")
    ]


@each_mode
def test_a_worker_frozen_past_its_session(kafka, topic, workers, flags):
    hasty = *flags, "--checkpoint-interval", "100ms", "-X", "session.timeout.ms=6000"
    with Load(kafka, topic) as load:
        zombie, other = workers.start(kafka, *hasty), workers.start(kafka, *hasty)
        wait_until(lambda: shares(zombie, other) == [2, 2], "two shares")
        at_work(zombie, 2)
        with zombie.frozen():
            at_work(other, 4)
            at_work(other, 4)
        wait_until(lambda: shares(zombie, other) == [2, 2], "two shares again")
        at_work(zombie, 2)
    assert_undisturbed(kafka, workers, load, [zombie, other], flags)


def test_a_spare_worker_and_an_idle_one_are_healthy(kafka, topic, workers):
    flags = *Load.MODES["partition"], "--stall-timeout", "5s"
    with Load(kafka, topic, partitions=1) as load:
        live = [workers.start(kafka, *flags), workers.start(kafka, *flags)]
        wait_until(lambda: any("is a spare" in worker.log for worker in live), "a spare")
        wait_until(lambda: load.sent > 25_000, "records")
    wait_until(lambda: caught_up(live, 1), "the one partition to be read")
    stays(lambda: all(w.status("/healthz") == w.status("/readyz") == 200 for w in live), 7)
    assert_undisturbed(kafka, workers, load, live, flags)


@each_mode
def test_a_broker_restart_shows_in_readyz_and_not_in_healthz(new_kafka, topic, workers, flags):
    with new_kafka() as kafka:
        with Load(kafka, topic) as load:
            stayer, leaver = (workers.start(kafka, *flags, "--stall-timeout", "5s") for _ in "12")
            wait_until(lambda: shares(stayer, leaver) == [2, 2], "two shares")
            at_work(leaver, 2)
            kafka.stop()
            stayer.until(lambda: stayer.total("broker_up") == 0, "the outage to show")
            assert stayer.status("/readyz") == 503
            leaver.stop()
            stays(lambda: stayer.status("/healthz") == 200, 6)
            kafka.start()
            at_work(stayer, 4)
            assert stayer.ready().total("broker_up") == 1
        assert_undisturbed(kafka, workers, load, [stayer], flags)


def test_a_group_that_cannot_be_joined_is_logged_and_not_ready(new_kafka, topic, workers):
    with new_kafka(properties={"offsets.topic.replication.factor": 3}) as kafka:
        kafka.create(topic)
        worker = workers.start(kafka)
        worker.until(lambda: "still waiting to join group" in worker.log, "a warning", 90)
        assert worker.get("/readyz") == (503, "joining the group\n")
        worker.stop()


def test_a_backlog_without_progress_fails_healthz(kafka, topic, workers):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "k"}])
    # The broker holds each fetch until it has 100 MB, or for five minutes.
    stuck = "fetch.min.bytes=100000000", "fetch.wait.max.ms=290000", "socket.timeout.ms=300000"
    worker = workers.start(kafka, "--stall-timeout", "5s", *(f"-X{each}" for each in stuck))
    worker.until(lambda: worker.status("/healthz") == 503, "/healthz to fail")
    assert f"reading {topic}/0" in worker.get("/healthz")[1]
    assert worker.total("lag_records") == 1


def test_a_fetch_that_keeps_failing_is_logged_and_fails_healthz(kafka, topic, workers):
    kafka.create(topic)
    segment = kafka.directory / "data" / f"{topic}-0" / f"{0:020}.log"
    kafka.produce(topic, [{"key": "k"}])
    second_batch = segment.stat().st_size
    kafka.produce(topic, [{"key": "k"}])
    with segment.open("r+b") as file:
        file.seek(second_batch + 8)
        file.write((1).to_bytes(4))  # its length
    worker = workers.start(kafka, "--stall-timeout", "5s")
    worker.until(lambda: worker.status("/healthz") == 503, "/healthz to fail")
    assert worker.log.count(f"cannot read {topic}/0 for now") == 1
