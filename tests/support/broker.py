"""Real Apache Kafka on loopback. `python -m tests.support.broker` runs one broker by hand."""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.support.forwarder import Forwarder
from tests.support.node import CACHE, POM, Node, classpath, missing_tool
from tests.support.waiting import free_port, is_free, wait_until

__all__ = ["CACHE", "QUIET", "Cluster", "Kafka", "ThreeBrokers", "classpath", "missing_tool"]

QUIET = {"log_level": 0}


class Cluster:
    """What tests do to any broker, real or built in."""

    def __init__(self, address):
        self.address = address
        self.config = {"bootstrap.servers": address, **QUIET}
        self.admin = AdminClient(self.config)

    def topics(self):
        return self.admin.list_topics(timeout=10).topics

    def create(self, topic, partitions=1, replicas=None, **config):
        """Write `cleanup_policy` for `cleanup.policy`. `replicas` has each partition's brokers."""
        config = {name.replace("_", "."): str(value) for name, value in config.items()}
        placed = {"replica_assignment": replicas} if replicas else {}
        request = NewTopic(topic, partitions, config=config, **placed)
        self.admin.create_topics([request])[topic].result()
        wait_until(lambda: self._answers(topic, partitions), f"leaders for {topic}")

    def alter(self, kind, name, **config):
        """Change one setting of a topic or a broker, and wait until the broker has it."""
        ((key, value),) = config.items()
        key, value = key.replace("_", "."), str(value)
        entry = ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource(kind, name, incremental_configs=[entry])
        self.admin.incremental_alter_configs([resource])[resource].result()
        wait_until(lambda: self.settings(kind, name)[key] == value, f"{key} to change")

    def settings(self, kind, name):
        (answer,) = self.admin.describe_configs([ConfigResource(kind, name)]).values()
        return {key: entry.value for key, entry in answer.result().items()}

    def set_quota(self, client_id, quota, value):
        """librdkafka has no call for this, so Kafka's own tool does it."""
        tool = ["java", "-XX:TieredStopAtLevel=1", "-cp", classpath(), "kafka.admin.ConfigCommand"]
        change = ["--alter", "--client", client_id, "--add-config", f"{quota}={value}"]
        command = [*tool, "--bootstrap-server", self.address, *change]
        subprocess.run(command, check=True, capture_output=True)

    def committed(self, group, topic):
        """The group's offset in partition 0."""
        return self.consumer(group_id=group).committed([TopicPartition(topic, 0)], 10)[0].offset

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        wait_until(lambda: topic not in self.topics(), f"{topic} to go")

    def compact(self, topic, down_to):
        """Wait for the cleaner. A write of the key `roll` closes the segment for it."""

        def compacted():
            self.produce(topic, [{"key": "roll", "value": "0"}])
            return len(self.read(topic)) <= down_to

        wait_until(compacted, "the cleaner")

    def trim(self, topic, partition, offset):
        """Delete the records before `offset`, as retention would."""
        for done in self.admin.delete_records([TopicPartition(topic, partition, offset)]).values():
            done.result()

    def produce(self, topic, records, config=None):
        """Write records, each a dict of `Producer.produce` arguments, and wait for the acks."""
        errors = []
        producer = Producer(
            {
                **self.config,
                "enable.idempotence": True,
                "linger.ms": 20,
                "message.max.bytes": 20_000_000,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: errors.append(error),
                **(config or {}),
            }
        )
        producer.list_topics(topic, timeout=10)
        for record in records:
            while True:
                try:
                    producer.produce(topic, **record)
                    break
                except BufferError:
                    producer.poll(0.02)
        assert producer.flush(120) == 0
        assert not errors, errors[0]

    def consumer(self, **config):
        config = {name.replace("_", "."): value for name, value in config.items()}
        defaults = {"group.id": "tests", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
        return Consumer({**self.config, **defaults, **config})

    def read(self, topic):
        """Every committed record that the topic holds now."""
        found = self.topics().get(topic)
        waiting = set(found.partitions if found else ())
        consumer = self.consumer(enable_partition_eof=True, auto_offset_reset="earliest")
        consumer.assign([TopicPartition(topic, partition, 0) for partition in waiting])
        records = []
        deadline = time.monotonic() + 60
        while waiting:
            assert time.monotonic() < deadline, f"could not read {topic}"
            for record in consumer.consume(10_000, 0.02):
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    waiting.discard(record.partition())
        consumer.close()
        return records

    def _answers(self, topic, partitions):
        consumer = self.consumer()
        try:
            return consumer.get_watermark_offsets(TopicPartition(topic, partitions - 1), timeout=2)
        except KafkaException:
            return False
        finally:
            consumer.close()


class Kafka(Cluster):
    """One KRaft node. `listeners` maps the names of extra listeners to their security protocols."""

    def __init__(self, directory, properties=None, listeners=None, port=None, plugins=(), pom=POM):
        self.directory = Path(directory)
        ports = {name: free_port() for name in ("PLAINTEXT", "CONTROLLER", *(listeners or {}))}
        ports["PLAINTEXT"] = port or ports["PLAINTEXT"]
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            **(properties or {}),
        }
        self.node = Node(directory, settings, ports, listeners, plugins=plugins, pom=pom)
        self.ports = self.node.ports
        self.forwarder = Forwarder(self.node.routes)
        super().__init__(f"127.0.0.1:{self.ports['PLAINTEXT']}")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.forwarder.close()
        self.node.remove()

    @property
    def process(self):
        return self.node.process

    def start(self):
        self.node.start()
        self.admin = AdminClient(self.config)
        self.admin.list_topics(timeout=60)

    def stop(self):
        self.node.stop()

    def start_log_at(self, topic, offset):
        """Make an empty partition 0 begin at `offset`, as if retention had been at it for years."""
        self.stop()
        for file in (self.directory / "data" / f"{topic}-0").glob("0*"):
            file.rename(file.with_stem(f"{offset:020}"))
        self.start()
        wait_until(lambda: self._answers(topic, 1), f"a leader for {topic}")


class ThreeBrokers(Cluster):
    """Brokers 1, 2 and 3, with 3 replicas of which 2 must be in sync.

    The controller is a process of its own, so leaders are still elected with two brokers down.
    """

    def __init__(self, directory, properties=None):
        voter = {"CONTROLLER": free_port()}
        shared = {
            "controller.quorum.voters": f"9@127.0.0.1:{voter['CONTROLLER']}",
            "default.replication.factor": 3,
            "min.insync.replicas": 2,
            "auto.create.topics.enable": "false",
            "log.cleaner.dedupe.buffer.size": 8_000_000,
            "leader.imbalance.check.interval.seconds": 5,
            "replica.lag.time.max.ms": 10_000,
            **(properties or {}),
        }

        def node(number, role, ports):
            settings = {**shared, "node.id": number, "process.roles": role}
            return Node(Path(directory) / f"node-{number}", settings, ports, heap="400m")

        self.controller = node(9, "controller", voter)
        self.brokers = {n: node(n, "broker", {"PLAINTEXT": free_port()}) for n in (1, 2, 3)}
        routes = (route for broker in self.brokers.values() for route in broker.routes.items())
        self.forwarder = Forwarder(dict(routes))
        super().__init__(",".join(map(self.address_of, self.brokers)))
        self.config |= {"socket.timeout.ms": 10_000, "topic.metadata.refresh.interval.ms": 1000}

    def __enter__(self):
        try:
            self.controller.launch()
            self.heal()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.forwarder.close()
        for node in self.controller, *self.brokers.values():
            node.remove()

    def address_of(self, broker):
        return f"127.0.0.1:{self.brokers[broker].ports['PLAINTEXT']}"

    def heal(self):
        """Start the brokers that are down, and wait until every replica is in sync."""

        def whole():
            seen = self.metadata()
            partitions = (p for topic in seen.topics.values() for p in topic.partitions.values())
            in_sync = all(p.leader > 0 and len(p.isrs) == len(p.replicas) for p in partitions)
            return in_sync and len(seen.brokers) == 3

        for broker in self.brokers.values():
            if not broker.running:
                broker.launch()
        for broker in self.brokers.values():
            broker.start()
        wait_until(whole, "every replica to be in sync", 240)
        self.admin = AdminClient(self.config)

    def metadata(self, ask=None):
        """As broker `ask` has it, or any that runs. A client that is kept may ask a frozen one."""

        def answer():
            running = [n for n, broker in self.brokers.items() if broker.running]
            address = ",".join(map(self.address_of, [ask] if ask else running))
            with suppress(KafkaException):
                return AdminClient({"bootstrap.servers": address, **QUIET}).list_topics(timeout=2)

        return wait_until(answer, "metadata", 240)

    def topics(self):
        return self.metadata().topics

    def leader(self, topic, partition=0):
        """The broker's number, or -1 if there is no leader."""
        return self.topics()[topic].partitions[partition].leader

    def coordinator(self):
        """Of every group, since `__consumer_offsets` has one partition."""
        return self.leader("__consumer_offsets")


def main():
    if reason := missing_tool():
        raise SystemExit(f"Apache Kafka cannot run here: {reason}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = int(os.environ.get("KAFKA_PORT", 9092 if is_free(9092) else 0))
    with tempfile.TemporaryDirectory() as directory, Kafka(directory, port=port) as kafka:
        print(f"Apache Kafka is listening on {kafka.address}. Ctrl-C stops it.", flush=True)
        try:
            kafka.process.wait()
        except KeyboardInterrupt:
            print("Stopping, and deleting its data.")


if __name__ == "__main__":
    main()
