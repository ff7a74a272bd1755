"""Workers under load on three brokers, with the faults that may befall them and the checks."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from confluent_kafka import OFFSET_END, KafkaException, TopicPartition

from tests.support.load import SAME_MEMBER, Load, assert_undisturbed, at_work
from tests.support.waiting import stays, wait_until
from tests.support.worker import Workers, streamest

PATIENCE = 120  # seconds for a worker to get going on a busy machine
_PROBED_KEYS, _PROBED_RECORDS = 1000, 12_000


class Team:
    """One topic under load, and the one worker that stays on it between faults."""

    def __init__(self, kafka, workers, per, rate, seed):
        self.kafka, self.workers, self.flags = kafka, workers, Load.MODES[per]
        self.load = Load(kafka, workers.topic, seed=seed, rate=rate)
        self.worker = None

    def start(self, brokers, *flags):
        flags = *self.flags, *SAME_MEMBER, "--brokers", brokers, "--stall-timeout", "15s", *flags
        self.worker = self.workers.start(self.kafka, *flags)

    def at_work(self):
        at_work(self.worker, self.load.partitions, PATIENCE)

    def seconds_to_flow(self, brokers, since):
        """Until each partition has an event, safe in the output topic, of a record from now on."""
        consumer = self.kafka.consumer(bootstrap_servers=brokers)
        partitions = range(self.load.partitions)
        consumer.assign([TopicPartition(self.workers.output, p, OFFSET_END) for p in partitions])

        def ends():
            with suppress(KafkaException):
                sources = (TopicPartition(self.workers.topic, p) for p in partitions)
                return {p.partition: consumer.get_watermark_offsets(p, 2)[1] for p in sources}

        awaited = wait_until(ends, "the new leaders to answer")

        def flowing():
            for record in consumer.consume(1000, 0):
                event = {} if record.error() else json.loads(record.value())
                if event and event["last_offset"] >= awaited.get(event["partition"], 0):
                    awaited.pop(event["partition"], None)
            return not awaited

        self.worker.until(flowing, "events to flow", PATIENCE)
        seconds = time.monotonic() - since
        consumer.close()
        return seconds


class Rig:
    """The first team's worker goes through the forwarder, and the others straight to a broker."""

    def __init__(self, kafka, name, directory, modes=("partition",), rate=1000, seed=0):
        self.kafka = kafka
        self.random = random.Random(seed)
        self.failovers = []  # seconds from new leaders to new events
        self.probes = {"right": 0, "declined": 0}
        self.bootstrap = 1  # the only broker that the workers are told of
        self._stack, self._loads = ExitStack(), ExitStack()
        self._pool = self._stack.enter_context(ThreadPoolExecutor(4))
        self._probed = f"{name}-probed"
        self.teams = []
        for number, per in enumerate(modes):
            workers = self._stack.enter_context(Workers(f"{name}-{per}", directory))
            self.teams.append(Team(kafka, workers, per, rate, seed + number))

    def __enter__(self):
        self.kafka.create(self._probed, 3)
        keys = (b"%d" % (n % _PROBED_KEYS) for n in range(_PROBED_RECORDS))
        self.kafka.produce(self._probed, ({"key": key} for key in keys))
        for team in self.teams:
            self._loads.enter_context(team.load)
        return self

    def __exit__(self, *_):
        self._loads.close()
        self._stack.close()

    def start(self, team, *flags):
        if not self.kafka.brokers[self.bootstrap].running:
            self.bootstrap = next(n for n, broker in self.kafka.brokers.items() if broker.running)
        brokers = self.kafka.address_of(self.bootstrap)
        if team is self.teams[0]:
            brokers = self.kafka.forwarder.address.split(",")[self.bootstrap - 1]
        team.start(brokers, *flags)

    def start_all(self):
        for team in self.teams:
            self.start(team)
        self.all_at_work()

    def all_at_work(self):
        for team in self.teams:
            team.at_work()

    def stay_healthy(self, seconds):
        stays(lambda: all(team.worker.status("/healthz") == 200 for team in self.teams), seconds)

    def failover(self, lost):
        """Wait for leaders in place of broker `lost`, and time the events from then."""
        others = [n for n, broker in self.kafka.brokers.items() if n != lost and broker.running]
        wait_until(lambda: lost not in self.kafka.metadata(others[0]).brokers, "new leaders")
        since, brokers = time.monotonic(), ",".join(map(self.kafka.address_of, others))
        timings = [self._pool.submit(team.seconds_to_flow, brokers, since) for team in self.teams]
        self.failovers.append(max(timing.result() for timing in timings))
        self.stay_healthy(0.1)

    @contextmanager
    def probing(self, brokers=None):
        """Run a probe meanwhile. It must be right, or exit 1 and say what it could not read."""
        brokers = brokers or self.kafka.address
        command = "probe", self._probed, "--brokers", brokers, "--json"
        running = self._pool.submit(streamest, *command, timeout=PATIENCE)
        yield
        done = running.result()
        if done.returncode == 0:
            report = json.loads(done.stdout)
            assert (report["distinct"], report["symbols"]) == (_PROBED_KEYS, _PROBED_RECORDS)
        else:
            said = done.stdout + done.stderr
            assert done.returncode == 1, said
            assert self._probed in said or brokers in said, said
            assert "does not exist" not in said, said
        self.probes["declined" if done.returncode else "right"] += 1

    def assert_undisturbed(self):
        """Ends the load. Returns the events, and the number of their duplicates."""
        self._loads.close()
        events, written = [], 0
        for team in self.teams:
            workers, live = team.workers, [team.worker]
            events += assert_undisturbed(self.kafka, workers, team.load, live, team.flags)
            written += len(self.kafka.read(workers.output))
            assert "reset of" not in workers.logs
            assert "Traceback" not in workers.logs
        return events, written - len(events)
