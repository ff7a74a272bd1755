"""Our rules at work: in promtool on given series, and in a real Prometheus on loopback."""

import json
import re
import shutil
import signal
import subprocess
import tempfile
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from tests.support.waiting import free_port, wait_until
from tests.support.worker import http_get

DEPLOY = Path(__file__).parents[2] / "deploy"
RULE_FILES = [DEPLOY / "prometheus" / name for name in ("recording.yml", "alerts.yml")]
GROUPS = [group for file in RULE_FILES for group in yaml.safe_load(file.read_text())["groups"]]
RECORDS = [rule for group in GROUPS for rule in group["rules"] if "record" in rule]
ALERTS = [rule for group in GROUPS for rule in group["rules"] if "alert" in rule]
DASHBOARDS = {file.stem: json.loads(file.read_text()) for file in DEPLOY.glob("grafana/*.json")}

needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus and promtool, which are not installed",
)


def panels(dashboard):
    """Rows too, and what they fold away."""
    return [
        e for panel in DASHBOARDS[dashboard]["panels"] for e in (panel, *panel.get("panels", ()))
    ]


def queries(dashboard):
    """Pairs of expression and legend."""
    targets = (target for panel in panels(dashboard) for target in panel.get("targets", ()))
    return [(target["expr"], target["legendFormat"]) for target in targets]


def filled(expression, topic, **variables):
    """As Grafana would send it, by default with no cluster and with All of the rest."""
    values = {
        "cluster": "",
        "kafka_cluster": "",
        "job": ".*",
        "partition": ".*",
        "topic": topic,
    } | variables
    for name, value in (values | {"__rate_interval": "10s", "__range": "1h"}).items():
        expression = expression.replace(f"${name}", value)
    return expression


def series(name, values, **labels):
    """One value a minute, in promtool's notation: `5x9` is ten fives, and `0+60x9` counts up."""
    selector = ",".join(f'{key}="{value}"' for key, value in labels.items() if value != "")
    return {"series": f"{name}{{{selector}}}", "values": values}


def scraped_every(minutes, inputs):
    """What is left of these series if only every so many minutes are scraped."""

    def thinned(values):
        kept = [
            "_" if minute % minutes else "stale" if value == "_" else value
            for minute, value in enumerate(_written_out(values))
        ]
        return " ".join(kept)

    return [each | {"values": thinned(each["values"])} for each in inputs]


def _written_out(values):
    for word in values.split():
        if gap := re.fullmatch(r"_x(\d+)", word):
            yield from "_" * int(gap[1])
        elif run := re.fullmatch(r"([\d.]+)([+-][\d.]+)?x(\d+)", word):
            start, step = float(run[1]), float(run[2] or 0)
            yield from (f"{start + step * n:f}" for n in range(int(run[3]) + 1))
        else:
            yield word


def promtool(inputs, every="1m", **checks):
    """Evaluate the rules at this interval, and make these checks of promtool's."""
    suite = {
        "rule_files": list(map(str, RULE_FILES)),
        "evaluation_interval": every,
        "group_eval_order": [group["name"] for group in GROUPS],
        "tests": [{"interval": "1m", "input_series": inputs, **checks}],
    }
    with tempfile.NamedTemporaryFile("w", suffix=".yml", encoding="utf-8") as file:
        json.dump(suite, file, ensure_ascii=False)
        file.flush()
        command = ["promtool", "test", "rules", file.name]
        return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def evaluate(inputs, expression, minute, every="1m"):
    """Run the rules over these series up to `minute`. Returns pairs of labels and value.

    promtool prints a query's result only when it is not the expected one, so we expect none.
    """
    query = {"expr": expression, "eval_time": f"{minute}m", "exp_samples": []}
    done = promtool(inputs, every, promql_expr_test=[query])
    _, found, results = done.stdout.partition("got:")
    assert bool(found) == bool(done.returncode), done.stdout
    return [
        (dict(re.findall(r'(\w+)="([^"]*)"', labels)), float(value))
        for labels, value in re.findall(r"\{([^}]*)\} ([^\s,]+)", results)
    ]


def first_firing(inputs, minutes):
    """Each alert that fired in so many minutes: its labels, and the minute when it first did."""
    firing = f'min_over_time(timestamp(ALERTS{{alertstate="firing"}})[{minutes + 1}m:1m]) / 60'
    return [(labels, round(minute)) for labels, minute in evaluate(inputs, firing, minutes)]


def shortened(rules):
    """Minutes become seconds, and a day 24 minutes."""
    return re.sub(r"\b1d\b", "24m", re.sub(r"(?<!--window )\b(\d+)m\b", r"\1s", rules))


@dataclass
class Page:
    """One spell of an alert, with the text that it was first sent with."""

    labels: dict
    summary: str
    description: str | None
    resolved: bool = False


class Pager(HTTPServer):
    """Stands where Alertmanager would, and keeps what Prometheus sends."""

    def __init__(self):
        self.pages = {}  # by their labels and start
        super().__init__(("127.0.0.1", free_port()), _Alerts)
        threading.Thread(target=self.serve_forever, daemon=True).start()


class _Alerts(BaseHTTPRequestHandler):
    def do_POST(self):
        for alert in json.loads(self.rfile.read(int(self.headers["Content-Length"]))):
            labels, text = alert["labels"], alert["annotations"]
            page = self.server.pages.setdefault(
                (*sorted(labels.items()), alert["startsAt"]),
                Page(labels, text["summary"], text.get("description")),
            )
            page.resolved = datetime.fromisoformat(alert["endsAt"]) <= datetime.now(UTC)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Prometheus:
    """Scrapes `run` and `watch` on these ports, and runs the rules at sixty times their speed."""

    def __init__(self, directory, ports, watch_ports=(), alertmanager=None):
        self._directory, self._targets = directory, len(ports) + len(watch_ports)
        for file in RULE_FILES:
            (directory / file.name).write_text("groups: []")
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        for job, its_ports in zip(config["scrape_configs"], (ports, watch_ports), strict=True):
            job["static_configs"][0]["targets"] = [f"127.0.0.1:{port}" for port in its_ports]
        self._pager = Pager()
        self._sent_to = alertmanager or f"127.0.0.1:{self._pager.server_port}"
        config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [self._sent_to]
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
            # A reload forgets the pager for a while, and an alert is sent only once a minute.
            pager = f"{self._sent_to}/"
            wait_until(lambda: pager in self._get("/api/v1/alertmanagers")[1], "the pager")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        self._pager.shutdown()
        self._pager.server_close()

    @property
    def pages(self):
        """Every alert that has been sent so far, of any severity."""
        return list(self._pager.pages.copy().values())

    def query(self, expression):
        """Pairs of labels and value."""
        arguments = urlencode({"query": expression})
        status, body = self._get(f"/api/v1/query?{arguments}")
        assert status == 200, body
        return [(r["metric"], float(r["value"][1])) for r in json.loads(body)["data"]["result"]]

    def _get(self, path):
        return http_get(f"http://{self._address}{path}")
