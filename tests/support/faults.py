"""The faults. Each takes a `Rig` whose workers are at work, and leaves it so."""

import time
from contextlib import ExitStack

from tests.support.rig import PATIENCE
from tests.support.waiting import wait_until

# The requests of a worker's start, and how many of each come for certain.
START_UP_REQUESTS = {
    "ApiVersions": 8,
    "Metadata": 10,
    "DescribeConfigs": 2,
    "FindCoordinator": 1,
    "JoinGroup": 1,
    "SyncGroup": 1,
    "Heartbeat": 1,
    "ListOffsets": 12,
    "Fetch": 4,
    "OffsetForLeaderEpoch": 1,
    "InitProducerId": 1,
    "Produce": 3,
    "OffsetCommit": 1,
}
_PROBE_REQUESTS = {"ApiVersions": 4, "Metadata": 2, "ListOffsets": 3, "Fetch": 2}
_LATE_SECONDS = 6


def kill_worker(rig, *, gently=False):
    team = rig.random.choice(rig.teams)
    time.sleep(rig.random.uniform(0, 0.5))
    team.worker.stop() if gently else team.worker.kill()
    if rig.random.random() < 0.1:  # and once more, in start-up, recovery or the first save
        rig.start(team)
        time.sleep(rig.random.uniform(0, 2.5))
        assert team.worker.process.poll() is None, team.worker.log
        team.worker.kill()
    interval = rig.random.choice([None, None, "1s", "100ms"])
    rig.start(team, *(["--checkpoint-interval", interval] if interval else []))
    team.at_work()


def stop_worker(rig):
    kill_worker(rig, gently=True)


def add_and_lose_worker(rig):
    team = rig.random.choice(rig.teams)
    second = team.workers.start(rig.kafka, *team.flags)
    second.until(lambda: second.total("symbols_total"), "a share", PATIENCE)
    second.kill() if rig.random.random() < 0.3 else second.stop()
    team.at_work()


def freeze_worker(rig):
    """Past its session, so that it wakes to find its partitions with another."""
    team = rig.random.choice(rig.teams)
    second = team.workers.start(rig.kafka, *team.flags)
    second.until(lambda: second.total("symbols_total"), "a share", PATIENCE)
    with second.frozen():
        team.at_work()
    second.until(lambda: second.log.count("took") > 1, "it to join again", PATIENCE)
    second.stop()
    team.at_work()


def spoil_answer(rig, kind, action):
    """At a start, one answer of this kind is late, or dropped, or its connection is cut."""
    team, forwarder = rig.teams[0], rig.kafka.forwarder

    def spoil(among):
        forwarder.reset()
        seconds = [_LATE_SECONDS] if action == "delay" else []
        return getattr(forwarder, action)(kind, *seconds, after=rig.random.randrange(among))

    team.worker.stop()
    if kind in _PROBE_REQUESTS:
        fault = spoil(_PROBE_REQUESTS[kind])
        with rig.probing(forwarder.address):
            pass
        assert fault.hits, f"the probe made too few {kind} requests"
    fault = spoil(START_UP_REQUESTS[kind])
    rig.start(team)
    team.worker.until(lambda: fault.hits, f"a {kind} request", PATIENCE)
    team.at_work()


def kill_leader(rig):
    topic = rig.random.choice(rig.teams).workers.topic
    lose_broker(rig, rig.kafka.leader(topic, rig.random.randrange(4)))


def kill_coordinator(rig):
    lose_broker(rig, rig.kafka.coordinator())


def kill_bootstrap(rig):
    lose_broker(rig, rig.bootstrap)


def stop_broker(rig):
    lose_broker(rig, rig.random.randint(1, 3), gently=True)


def rolling_restart(rig):
    for number in rig.kafka.brokers:
        lose_broker(rig, number, gently=True)


def lose_broker(rig, number, *, gently=False):
    broker = rig.kafka.brokers[number]
    with rig.probing():
        time.sleep(rig.random.uniform(0, 1.5))  # before the probe's first request, or among them
        broker.stop() if gently else broker.kill()
        rig.failover(number)
    if rig.random.random() < 0.3:
        kill_worker(rig)
    rig.kafka.heal()


def freeze_broker(rig, seconds=40, number=None):
    number = number or rig.random.randint(1, 3)
    with ExitStack() as until_thawed:
        with rig.probing():
            time.sleep(rig.random.uniform(0, 1.5))
            until_thawed.enter_context(rig.kafka.brokers[number].frozen())
            thaw_at = time.monotonic() + seconds
            rig.failover(number)
        rig.stay_healthy(thaw_at - time.monotonic())
    rig.kafka.heal()
    rig.all_at_work()


def lose_two_brokers(rig):
    """Writes now lack replicas. That is an outage, and no reason to restart a worker."""
    with rig.probing():
        for number in rig.random.sample(list(rig.kafka.brokers), 2):
            rig.kafka.brokers[number].kill()
        for team in rig.teams:
            down = lambda team=team: team.worker.total("broker_up") == 0  # noqa: E731
            wait_until(down, "the outage to show", PATIENCE)
        rig.stay_healthy(20)
    rig.kafka.heal()
    rig.all_at_work()
