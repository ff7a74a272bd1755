"""What can be checked about deploy/ without a container engine or a cluster."""

import re
import shutil
import subprocess

import yaml

from deploy.generate import generated
from streamest.cli.run import command
from streamest.daemons.partition.settings import Settings
from tests.deploy.test_chart import EVERYTHING, render
from tests.deploy.tools import tool
from tests.support.prometheus import DEPLOY, GROUPS, needs_prometheus

VARIABLES = {option.envvar for option in command.params}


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
    overlay.write_text(re.sub(r"# (?=comp|- STR|labels:|  )", "", overlay.read_text()))
    built = {
        each["kind"]: each
        for each in yaml.safe_load_all(tool("kubectl", "kustomize", overlay.parent))
    }
    monitor, rule = built.pop("ServiceMonitor"), built.pop("PrometheusRule")
    (tmp_path / "core.yaml").write_text(yaml.safe_dump_all(built.values()))
    assert tool("kubernetes-validate", "--strict", tmp_path / "core.yaml").count(" passed ") == 3

    service, deployment = built["Service"], built["Deployment"]["spec"]
    assert monitor["spec"]["selector"]["matchLabels"] == service["spec"]["selector"]
    for selected in service["metadata"], deployment["template"]["metadata"]:
        assert service["spec"]["selector"].items() <= selected["labels"].items()
    for mode in "run", "watch":
        chart = render(EVERYTHING | {"mode": mode})
        for other in chart["Service"], chart["Deployment"]["spec"]["template"]:
            assert not service["spec"]["selector"].items() <= other["metadata"]["labels"].items()
    # Kubernetes would refuse to upgrade a Deployment to another selector.
    assert deployment["selector"] == {"matchLabels": {"app.kubernetes.io/name": "streamest"}}
    assert [service["metadata"]["labels"][n] for n in monitor["spec"]["targetLabels"]] == ["eu"]
    assert all("release" in each["metadata"]["labels"] for each in (monitor, rule))
    assert rule["spec"]["groups"] == GROUPS
    assert built["ConfigMap"]["data"].keys() <= VARIABLES
    (container,) = built["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["envFrom"][0]["configMapRef"]["name"] == built["ConfigMap"]["metadata"]["name"]
    limit = int(container["resources"]["limits"]["memory"].removesuffix("Gi")) << 30
    assert Settings(topics=("t",)).worst_case_memory(64) <= limit


def test_the_manual_makes_the_secret_that_the_manifests_mount():
    deployment = yaml.safe_load((DEPLOY / "kubernetes/base/deployment.yaml").read_text())
    (volume,) = deployment["spec"]["template"]["spec"]["volumes"]
    manual = (DEPLOY.parent / "docs/deploy.md").read_text()
    assert re.findall(r"create secret generic (\S+)", manual) == [volume["secret"]["secretName"]]


@needs_prometheus
def test_prometheus_accepts_its_configuration():
    subprocess.run(
        ["promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"], check=True
    )
