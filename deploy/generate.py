"""Writes the files under deploy/ that are made from others. `make generate` runs it."""

from pathlib import Path
from typing import Any

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.dashboard import dashboard
from deploy.grafana.overview import overview

HERE = Path(__file__).parent


def rule_groups() -> dict[str, Any]:
    files = [HERE / "prometheus" / name for name in ("recording.yml", "alerts.yml")]
    return {"groups": [g for file in files for g in yaml.safe_load(file.read_text())["groups"]]}


def pod() -> dict[str, Any]:
    """The parts of the manifests' pod that the chart shares: security, ports and probes."""
    deployment = yaml.safe_load((HERE / "kubernetes/base/deployment.yaml").read_text())
    spec = deployment["spec"]["template"]["spec"]
    (container,) = spec.pop("containers")
    del spec["volumes"]
    shared = "ports", "readinessProbe", "livenessProbe", "securityContext"
    return {"pod": spec, "container": {name: container[name] for name in shared}}


def prometheus_rule() -> dict[str, Any]:
    return {
        "apiVersion": "monitoring.coreos.com/v1",
        "kind": "PrometheusRule",
        "metadata": {"name": "streamest"},
        "spec": rule_groups(),
    }


def as_yaml(content: dict[str, Any], source: str) -> str:
    header = f"# Written by `make generate` from deploy/{source}. Edit it there.\n"
    return header + str(yaml.safe_dump(content, sort_keys=False, width=100))


def generated() -> dict[Path, str]:
    encoder = JSONEncoder(indent=1, sort_keys=True, ensure_ascii=False)
    return {
        HERE / "grafana/streamest.json": encoder.encode(dashboard().build()) + "\n",
        HERE / "kubernetes/monitoring/prometheusrule.yaml": as_yaml(
            prometheus_rule(), "prometheus/"
        ),
        HERE / "grafana/overview.json": encoder.encode(overview().build()) + "\n",
        HERE / "helm/streamest/generated/rules.yaml": as_yaml(rule_groups(), "prometheus/"),
        HERE / "helm/streamest/generated/pod.yaml": as_yaml(pod(), "kubernetes/base/"),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
