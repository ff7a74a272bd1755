"""A real Prometheus on loopback, with our rules and sixty times their speed."""

import json
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from tests.support.waiting import free_port, wait_until
from tests.support.worker import http_get

DEPLOY = Path(__file__).parents[2] / "deploy"
RULE_FILES = [DEPLOY / "prometheus" / name for name in ("recording.yml", "alerts.yml")]
RECORDS, ALERTS = (yaml.safe_load(file.read_text())["groups"][0]["rules"] for file in RULE_FILES)

needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus and promtool, which are not installed",
)


def shortened(rules):
    """Minutes become seconds, and a day 24 minutes."""
    return re.sub(r"\b1d\b", "24m", re.sub(r"\b(\d+)m\b", r"\1s", rules))


class Prometheus:
    def __init__(self, directory, ports):
        self._directory, self._targets = directory, len(ports)
        for file in RULE_FILES:
            (directory / file.name).write_text("groups: []")
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["scrape_configs"][0]["static_configs"][0]["targets"] = [
            f"127.0.0.1:{p}" for p in ports
        ]
        (directory / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._address = f"127.0.0.1:{free_port()}"
        flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"
        command = ["prometheus", *flags, f"--web.listen-address={self._address}"]
        self._process = subprocess.Popen(command, cwd=directory)

    def __enter__(self):
        try:
            wait_until(lambda: self._get("/-/ready")[0] == 200, "Prometheus")
            # It takes five seconds to find its targets, and at this speed that is an outage.
            wait_until(lambda: sum(up for _, up in self.query("up")) == self._targets, "scrapes")
            for file in RULE_FILES:
                (self._directory / file.name).write_text(shortened(file.read_text()))
            self._process.send_signal(signal.SIGHUP)
            wait_until(lambda: ALERTS[0]["alert"] in self._get("/api/v1/rules")[1], "the rules")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def moment_when(self, expression, results):
        """A time at which `expression` has so many results, and no series is missing.

        On a busy machine a scrape can overrun its one second, which leaves a gap.
        """

        def settled():
            moment = time.time() - 2  # no scrape or rule is still writing for it
            whole = self.query("min_over_time(up[4s]) == 1", moment)
            found = self.query(expression, moment)
            return (len(whole), len(found)) == (self._targets, results) and moment

        return wait_until(settled, expression, 180)

    def query(self, expression, moment=None):
        """Pairs of labels and value."""
        arguments = urlencode({"query": expression, **({"time": moment} if moment else {})})
        status, body = self._get(f"/api/v1/query?{arguments}")
        assert status == 200, body
        return [(r["metric"], float(r["value"][1])) for r in json.loads(body)["data"]["result"]]

    def _get(self, path):
        return http_get(f"http://{self._address}{path}")
