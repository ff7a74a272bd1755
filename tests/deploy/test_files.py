"""What can be checked about deploy/ without a container engine, Grafana or a cluster."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from deploy.generate import generated
from streamest.cli.run import command
from streamest.partition.settings import Settings
from tests.support.prometheus import DEPLOY, needs_prometheus

VARIABLES = {option.envvar for option in command.params}


def tool(name, *arguments):
    """One that pip installed beside this Python."""
    done = subprocess.run([Path(sys.executable).with_name(name), *arguments], capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout.decode()


def test_generated_files_are_current():
    for path, text in generated().items():
        assert path.read_text() == text, "run `make generate`"


def test_hadolint_has_nothing_to_say():
    assert tool("hadolint", DEPLOY.parent / "Dockerfile") == ""


def test_compose_fits_its_schema_and_publishes_only_on_loopback():
    tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert all((DEPLOY / each.split(":")[0]).exists() for each in service.get("volumes", ()))
    assert services["streamest"]["environment"].keys() <= VARIABLES


def test_the_manifests_build_and_validate_with_every_option_on(tmp_path):
    overlay = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "k") / "kustomization.yaml"
    overlay.write_text(overlay.read_text().replace("# comp", "comp").replace("# - STR", "- STR"))
    built = {
        each["kind"]: each
        for each in yaml.safe_load_all(tool("kubectl", "kustomize", overlay.parent))
    }
    monitor, rule = built.pop("ServiceMonitor"), built.pop("PrometheusRule")
    (tmp_path / "core.yaml").write_text(yaml.safe_dump_all(built.values()))
    assert tool("kubernetes-validate", "--strict", tmp_path / "core.yaml").count(" passed ") == 3

    assert monitor["spec"]["selector"]["matchLabels"] == built["Service"]["metadata"]["labels"]
    assert len(rule["spec"]["groups"]) == 3
    assert built["ConfigMap"]["data"].keys() <= VARIABLES
    (container,) = built["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["envFrom"][0]["configMapRef"]["name"] == built["ConfigMap"]["metadata"]["name"]
    limit = int(container["resources"]["limits"]["memory"].removesuffix("Gi")) << 30
    assert Settings(topics=("t",)).worst_case_memory(64) <= limit


@needs_prometheus
def test_prometheus_accepts_its_configuration():
    subprocess.run(
        ["promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"], check=True
    )


def test_every_panel_has_a_unit_a_sentence_and_one_line_a_partition():
    board = json.loads((DEPLOY / "grafana/streamest.json").read_text())
    assert [v["name"] for v in board["templating"]["list"]] == ["datasource", "topic", "partition"]
    for panel in (panel for panel in board["panels"] if panel["type"] != "row"):
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert panel["description"].index(".") == len(panel["description"]) - 1
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"])
        for target in panel["targets"]:
            assert ("{{partition}}" in target["legendFormat"]) == (
                "by (partition)" in target["expr"]
            )
