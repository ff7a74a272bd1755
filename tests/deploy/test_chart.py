"""The Helm chart, rendered by Helm's own engine. It needs no cluster."""

import helm_python as helm
import pytest
import yaml

from streamest import __version__
from streamest.cli import run, watch
from tests.deploy.tools import tool
from tests.support.prometheus import DEPLOY, GROUPS

CHART = DEPLOY / "helm/streamest"
LEAST = {"image": {"repository": "example/streamest"}, "settings": {"brokers": "kafka:9092"}}
ROLE = {"eks.amazonaws.com/role-arn": "arn:aws:iam::123456789012:role/streamest"}
EVERYTHING = {
    "image": {"repository": "example/streamest", "tag": "7", "pullSecrets": ["pull"]},
    "replicas": 2,
    "credentialsSecret": "kafka",
    "serviceAccount": {"create": True, "annotations": ROLE},
    "monitoring": {"serviceMonitor": True, "rules": True, "labels": {"release": "prometheus"}},
    "settings": {"brokers": "kafka:9092", "topic": ["a", "b"], "id": "x", "strip-schema-id": True},
}


def render(values):
    with helm.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name="keys")
    objects = (yaml.safe_load(text) for name, text in files.items() if name.endswith(".yaml"))
    return {each["kind"]: each for each in objects if each}


def pod_of(deployment):
    pod = deployment["spec"]["template"]["spec"]
    return pod, pod["containers"][0]


@pytest.mark.parametrize(
    ("mode", "command", "job"),
    [("run", run.command, "streamest"), ("watch", watch.command, "streamest-watch")],
)
def test_each_daemon_is_valid_and_gets_its_flags_and_its_job(mode, command, job, tmp_path):
    built = render(EVERYTHING | {"mode": mode})
    monitor, rule = built.pop("ServiceMonitor"), built.pop("PrometheusRule")
    (tmp_path / "core.yaml").write_text(yaml.safe_dump_all(built.values()))
    assert tool("kubernetes-validate", "--strict", tmp_path / "core.yaml").count(" passed ") == 3

    _, container = pod_of(built["Deployment"])
    assert container["args"][0] == mode
    given = command.make_context(mode, container["args"][1:]).params.values()
    assert ("a", "b") in given
    assert "--strip-schema-id" in container["args"]

    labels = built["Service"]["metadata"]["labels"]
    assert monitor["spec"]["selector"]["matchLabels"] == labels
    assert labels[monitor["spec"]["jobLabel"]] == job
    assert (
        built["Service"]["spec"]["selector"]
        == built["Deployment"]["spec"]["template"]["metadata"]["labels"]
    )
    assert rule["spec"]["groups"] == GROUPS
    assert rule["metadata"]["labels"]["release"] == "prometheus"


def test_the_defaults_run_watch_as_the_manifests_run_a_worker():
    built = render(LEAST)
    assert built.keys() == {"Deployment", "Service"}
    pod, container = pod_of(built["Deployment"])
    manifest = yaml.safe_load((DEPLOY / "kubernetes/base/deployment.yaml").read_text())
    their_pod, their_container = pod_of(manifest)
    for name in "securityContext", "automountServiceAccountToken", "enableServiceLinks":
        assert pod[name] == their_pod[name]
    for name in "securityContext", "livenessProbe", "readinessProbe", "resources":
        assert container[name] == their_container[name]
    assert "serviceAccountName" not in pod
    assert container["args"] == ["watch", "--brokers=kafka:9092"]
    assert container["image"] == f"example/streamest:{__version__}"


@pytest.mark.parametrize(("given", "name"), [({}, "keys"), ({"name": "007"}, "007")])
def test_the_pods_run_as_a_new_service_account_with_its_role(given, name):
    built = render(LEAST | {"serviceAccount": {"create": True, "annotations": ROLE, **given}})
    account = built["ServiceAccount"]["metadata"]
    assert (account["name"], account["annotations"]) == (name, ROLE)
    assert pod_of(built["Deployment"])[0]["serviceAccountName"] == name


def test_the_pods_can_run_as_a_service_account_that_exists():
    built = render(LEAST | {"serviceAccount": {"name": "theirs"}})
    assert "ServiceAccount" not in built
    assert pod_of(built["Deployment"])[0]["serviceAccountName"] == "theirs"


def test_values_reach_the_flags_as_they_were_written():
    settings = {"brokers": "k", "max-bytes": 50_000_000, "match": 'a: "\\d#', "off": False}
    _, container = pod_of(render(LEAST | {"settings": settings})["Deployment"])
    assert container["args"][2:] == ['--match=a: "\\d#', "--max-bytes=50000000"]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"image": {}}, "set image.repository"),
        ({"settings": {}}, "set settings.brokers"),
        ({"mode": "run"}, "needs settings.topic"),
        ({"mode": "probe"}, "mode"),
        ({"replicas": 2}, "need settings.id"),
        ({"replica": 2}, "replica"),
        ({"serviceAccount": {"annotations": ROLE}}, "needs serviceAccount.create"),
    ],
)
def test_a_release_that_could_not_work_is_refused(values, complaint):
    with pytest.raises(helm.HelmError, match=complaint):
        render(LEAST | values)
