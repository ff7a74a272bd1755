"""Writes the files under deploy/ that are made from others. `make generate` runs it."""

from pathlib import Path

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.dashboard import dashboard

HERE = Path(__file__).parent


def prometheus_rule() -> str:
    files = [HERE / "prometheus" / name for name in ("recording.yml", "alerts.yml")]
    groups = [group for file in files for group in yaml.safe_load(file.read_text())["groups"]]
    rule = {
        "apiVersion": "monitoring.coreos.com/v1",
        "kind": "PrometheusRule",
        "metadata": {"name": "streamest"},
        "spec": {"groups": groups},
    }
    header = "# Written by `make generate` from deploy/prometheus/. Edit the rules there.\n"
    return header + str(yaml.safe_dump(rule, sort_keys=False, width=100))


def generated() -> dict[Path, str]:
    encoder = JSONEncoder(indent=1, sort_keys=True, ensure_ascii=False)
    return {
        HERE / "grafana/streamest.json": encoder.encode(dashboard().build()) + "\n",
        HERE / "kubernetes/monitoring/prometheusrule.yaml": prometheus_rule(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
