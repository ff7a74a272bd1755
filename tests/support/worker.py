"""Real `streamest run` processes, and what they put out."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from tests.support import forked
from tests.support.waiting import free_port, wait_until

STREAMEST = [sys.executable, "-m", "streamest"]
_DIRECT = build_opener(ProxyHandler({}))


def streamest(*arguments, stdin=None, env=None, timeout=60):
    """Run a command to its end. In a benchmark, or with `stdin` or `env`, it starts afresh."""
    arguments = list(map(str, arguments))
    if stdin is None and env is None and "PYTEST_CURRENT_TEST" in os.environ:
        done = forked.run(arguments, timeout)
    else:
        how = {"input": stdin or b"", "env": {**os.environ, **(env or {})}, "timeout": timeout}
        done = subprocess.run([*STREAMEST, *arguments], capture_output=True, **how)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def heed_ctrl_c():
    """For `preexec_fn`. Tests that run as a background job would pass on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def http_get(url):
    """The status and body, or (None, "") if nothing answers."""
    try:
        with _DIRECT.open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def peak_memory(pid):
    """Resident bytes. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


class Worker:
    def __init__(self, arguments, directory, env=None, command="run", program=STREAMEST, port=None):
        self.port = port or free_port()
        self.directory = Path(directory) / f"worker-{self.port}-{time.monotonic_ns()}"
        self.directory.mkdir()
        self._log = self.directory.with_suffix(".log")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*program, command, "--listen", f"127.0.0.1:{self.port}", *map(str, arguments)],
                cwd=self.directory,
                env={**os.environ, **(env or {})},
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        return http_get(f"http://127.0.0.1:{self.port}{path}")

    def status(self, path):
        return self.get(path)[0]

    def samples(self, name, **labels):
        """The samples of `streamest_<name>` that have these labels."""
        wanted = {key: str(value) for key, value in labels.items()}.items()
        lines = [
            n for n in self.get("/metrics")[1].split("\n") if n.startswith(f"streamest_{name}")
        ]
        families = text_string_to_metric_families("\n".join(lines))
        samples = (s for family in families for s in family.samples)
        return [s for s in samples if s.name == f"streamest_{name}" and wanted <= s.labels.items()]

    def total(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def by_partition(self, name, **labels):
        return {int(s.labels["partition"]): s.value for s in self.samples(name, **labels)}

    def until(self, condition, what, seconds=60):
        def check():
            assert self.process.poll() is None, f"the worker ended:\n{self.log}"
            return condition()

        try:
            return wait_until(check, what, seconds, pause=0.25)
        except AssertionError as failure:
            state = *map(self.get, ["/healthz", "/readyz"]), self.by_partition("lag_records")
            failure.add_note(f"{self._log.name}: health, readiness and lag are {state}")
            raise

    def ready(self):
        self.until(lambda: self.status("/readyz") == 200, "/readyz")
        return self

    def has_read(self, symbols, seconds=60):
        """Wait until this process has read so many symbols, and published their events."""
        self.until(lambda: self.total("symbols_total") >= symbols, f"{symbols} symbols", seconds)
        assert self.total("symbols_total") == symbols
        return self

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        yield
        self.process.send_signal(signal.SIGCONT)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(10) == 0, self.log
        assert "Traceback" not in self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def failure(self, code=1):
        """Wait for it to give up, and return its last line."""
        assert self.process.wait(60) == code, self.log
        assert "Traceback" not in self.log
        return self.log.splitlines()[-1]


class Workers:
    """Starts workers on one topic, whose name is also their `--id`, and ends them all."""

    def __init__(self, topic, directory):
        self.topic = topic
        self.output = f"{topic}-events"
        self.changelog = f"{topic}-{topic}-changelog"
        self.directory = directory
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self._started:
            worker.kill()
        if "PYTEST_CURRENT_TEST" in os.environ:  # shown if the test failed
            print(self.logs)

    @property
    def logs(self):
        return "\n".join(worker.log for worker in self._started)

    def start(self, cluster, *flags, env=None):
        """`cluster` is anything with an address, such as a forwarder. A later flag wins."""
        arguments = ["--brokers", cluster.address, "--topic", self.topic, "--id", self.topic]
        self._started.append(Worker([*arguments, *flags], self.directory, env))
        return self._started[-1]

    def events(self, cluster, kind="estimate"):
        """The events of a kind, or of all with None, without duplicates, which must be exact."""
        unique = {}
        for record in cluster.read(self.output):
            event = json.loads(record.value())
            assert unique.setdefault(event["id"], event) == event, "one id has two contents"
        events = [event for event in unique.values() if kind in (None, event["type"])]
        return sorted(events, key=lambda e: (e["topic"], e["partition"], e["last_offset"], e["id"]))
