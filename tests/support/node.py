"""One Java process of Apache Kafka: a broker, a controller, or both."""

import hashlib
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.waiting import free_port, wait_until

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache"
POM = HERE / "pom.xml"

_SETTINGS = {
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    # Tests write records with old and future timestamps.
    "log.retention.ms": -1,
    "log.message.timestamp.after.max.ms": 2**63 - 1,
}


def missing_tool():
    """Why Apache Kafka cannot run on this machine, or None if it can."""
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            return f"{tool} is not installed"
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', banner)
    return None if version and int(version[1]) >= 17 else "Java 17 or later is not installed"


def _version(pom):
    return hashlib.sha256(pom.read_bytes()).hexdigest()[:12]


def classpath(pom=POM):
    """The jars that a pom depends on, which Maven downloads the first time."""
    listing = CACHE / f"classpath-{_version(pom)}"
    if not listing.exists() or not all(map(os.path.exists, listing.read_text().split(os.pathsep))):
        CACHE.mkdir(exist_ok=True)
        draft = listing.with_suffix(f".{os.getpid()}")
        goal = ["dependency:build-classpath", f"-Dmdep.outputFile={draft}"]
        subprocess.run(["mvn", "-q", "-B", "-f", pom, *goal], check=True)
        draft.replace(listing)
    return listing.read_text()


class Node:
    """`ports` and `protocols` are by listener. A broker gets one more listener, for a forwarder."""

    def __init__(self, directory, settings, ports, protocols=None, heap="1g", plugins=(), pom=POM):
        self.directory = Path(directory)
        self.directory.mkdir(exist_ok=True)
        self.ports = dict(ports)
        self.routes = {}  # from the forwarder's port to ours
        self.process = None
        advertised = dict(ports)
        if "PLAINTEXT" in ports:
            self.ports["FORWARDED"], advertised["FORWARDED"] = free_port(), free_port()
            self.routes = {advertised["FORWARDED"]: self.ports["FORWARDED"]}
            advertised.pop("CONTROLLER", None)  # Kafka 3.7 refuses it
        plain = dict.fromkeys(["PLAINTEXT", "CONTROLLER", "FORWARDED"], "PLAINTEXT")
        protocols = plain | (protocols or {})
        settings = {
            **_SETTINGS,
            "listeners": _urls(self.ports),
            "advertised.listeners": _urls(advertised),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": self.directory / "data",
            **settings,
        }
        self._properties = self.directory / "server.properties"
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        self._java = ["java", f"-Xmx{heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        self._java += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]
        self._java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
        self._java += ["-cp", os.pathsep.join([classpath(pom), *map(str, plugins)])]
        self._format(settings, pom)

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def launch(self):
        with (self.directory / "kafka.log").open("a") as log:
            command = [*self._java, "kafka.Kafka", self._properties]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def start(self):
        if not self.running:
            self.launch()
        wait_until(self._listening, "Kafka to start", 240)

    def stop(self):
        self.process.terminate()
        self.process.wait(120)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def remove(self):
        self.kill()
        shutil.rmtree(self.directory / "data")

    def _format(self, settings, pom):
        """The nodes of one cluster have the same voters, from which they get its id."""
        node_id, voters = settings["node.id"], settings["controller.quorum.voters"]
        cluster_id = hashlib.sha256(voters.encode()).hexdigest()[:21] + "A"
        data = self.directory / "data"
        # Starting Java for this takes seconds, and it always gives the same file.
        bootstrap = CACHE / f"bootstrap-{_version(pom)}"
        if "CONTROLLER" in self.ports and not bootstrap.exists():
            storage = ["kafka.tools.StorageTool", "format", "-t", cluster_id]
            command = [*self._java, *storage, "-c", self._properties]
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            draft = bootstrap.with_suffix(f".{os.getpid()}")
            shutil.copy(data / "bootstrap.checkpoint", draft).replace(bootstrap)
            return
        data.mkdir()
        identity = f"version=1\ncluster.id={cluster_id}\nnode.id={node_id}\n"
        (data / "meta.properties").write_text(identity)
        if "CONTROLLER" in self.ports:
            shutil.copy(bootstrap, data / "bootstrap.checkpoint")

    def _listening(self):
        assert self.running, (self.directory / "kafka.log").read_text()
        port = self.ports.get("PLAINTEXT") or self.ports["CONTROLLER"]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0


def _urls(ports):
    return ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())


@contextmanager
def streams_app(name, address, topic, directory):
    """Run one of the Kafka Streams apps in this folder."""
    jars, source = classpath(HERE / "pom-streams.xml"), HERE / f"{name}.java"
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", jars, source, address, topic]
    with subprocess.Popen(command, cwd=directory) as app:
        try:
            yield
        finally:
            app.kill()
