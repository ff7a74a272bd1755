"""A real Prometheus on loopback, with our rules and sixty times their speed."""

import json
import re
import shutil
import subprocess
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
        for file in RULE_FILES:
            (directory / file.name).write_text(shortened(file.read_text()))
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
        wait_until(lambda: http_get(f"http://{self._address}/-/ready")[0] == 200, "Prometheus")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def query(self, expression, time=None):
        """Pairs of labels and value."""
        arguments = urlencode({"query": expression, **({"time": time} if time else {})})
        status, body = http_get(f"http://{self._address}/api/v1/query?{arguments}")
        assert status == 200, body
        return [(r["metric"], float(r["value"][1])) for r in json.loads(body)["data"]["result"]]
