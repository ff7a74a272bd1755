"""A real Apache Kafka broker on loopback. `python -m tests.support.broker` runs one by hand."""

import hashlib
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.support.waiting import free_port, wait_until

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache"
QUIET = {"log_level": 0}


def missing_tool():
    """Why Apache Kafka cannot run on this machine, or None if it can."""
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            return f"{tool} is not installed"
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', banner)
    return None if version and int(version[1]) >= 17 else "Java 17 or later is not installed"


def classpath(pom=HERE / "pom.xml"):
    """The jars that a pom depends on, which Maven downloads the first time."""
    listing = CACHE / f"classpath-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not listing.exists() or not all(map(os.path.exists, listing.read_text().split(os.pathsep))):
        CACHE.mkdir(exist_ok=True)
        draft = listing.with_suffix(f".{os.getpid()}")
        goal = ["dependency:build-classpath", f"-Dmdep.outputFile={draft}"]
        subprocess.run(["mvn", "-q", "-B", "-f", pom, *goal], check=True)
        draft.replace(listing)
    return listing.read_text()


class Cluster:
    """What tests do to any broker, real or built in."""

    def __init__(self, address):
        self.address = address
        self.config = {"bootstrap.servers": address, **QUIET}
        self.admin = AdminClient(self.config)

    def topics(self):
        return self.admin.list_topics(timeout=10).topics

    def create(self, topic, partitions=1, **config):
        """Make a topic. Write `cleanup_policy` for `cleanup.policy`."""
        config = {name.replace("_", "."): str(value) for name, value in config.items()}
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result()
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

    def __init__(self, directory, properties=None, listeners=None, port=None):
        self.directory = Path(directory)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.ports = {name: free_port() for name in protocols}
        self.ports["PLAINTEXT"] = port or self.ports["PLAINTEXT"]
        urls = ",".join(f"{name}://127.0.0.1:{port}" for name, port in self.ports.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{self.ports['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": urls,
            "advertised.listeners": urls,
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": self.directory / "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            # Tests write records with old and future timestamps.
            "log.retention.ms": -1,
            "log.message.timestamp.after.max.ms": 2**63 - 1,
            **(properties or {}),
        }
        self._properties = self.directory / "server.properties"
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        self._java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        self._java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", classpath()]
        storage = ["kafka.tools.StorageTool", "format", "-t", "c3RyZWFtZXN0LXRlc3RzIQ"]
        subprocess.run(
            [*self._java, *storage, "-c", self._properties], check=True, capture_output=True
        )
        super().__init__(f"127.0.0.1:{self.ports['PLAINTEXT']}")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        shutil.rmtree(self.directory / "data")

    def start(self):
        with (self.directory / "kafka.log").open("a") as log:
            command = [*self._java, "kafka.Kafka", self._properties]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listening, "Kafka to start", 120)
        self.admin = AdminClient(self.config)
        self.admin.list_topics(timeout=60)

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def start_log_at(self, topic, offset):
        """Make an empty partition 0 begin at `offset`, as if retention had been at it for years."""
        self.stop()
        for file in (self.directory / "data" / f"{topic}-0").glob("0*"):
            file.rename(file.with_stem(f"{offset:020}"))
        self.start()
        wait_until(lambda: self._answers(topic, 1), f"a leader for {topic}")

    def _listening(self):
        assert self.process.poll() is None, (self.directory / "kafka.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports["PLAINTEXT"])) == 0


def main():
    if reason := missing_tool():
        raise SystemExit(f"Apache Kafka cannot run here: {reason}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = int(os.environ.get("KAFKA_PORT", 0))
    with tempfile.TemporaryDirectory() as directory, Kafka(directory, port=port) as kafka:
        print(f"Apache Kafka is listening on {kafka.address}. Ctrl-C stops it.", flush=True)
        try:
            kafka.process.wait()
        except KeyboardInterrupt:
            print("Stopping, and deleting its data.")


if __name__ == "__main__":
    main()
