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
SPOT = {"matchExpressions": [{"key": "spot", "operator": "DoesNotExist"}]}
OF_THE_POD = {
    "nodeSelector": {"pool": "tools"},
    "tolerations": [{"key": "tools", "operator": "Exists"}],
    "affinity": {
        "nodeAffinity": {
            "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [SPOT]}
        }
    },
}
OF_THE_CONTAINER = {
    "env": [{"name": "PASSWORD", "valueFrom": {"secretKeyRef": {"name": "kafka", "key": "p"}}}],
    "envFrom": [{"secretRef": {"name": "more"}}],
}
EVERYTHING = {
    **OF_THE_POD,
    **OF_THE_CONTAINER,
    "cluster": "eu-1",
    "podAnnotations": {"prometheus.io/scrape": "true"},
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
    assert built["Deployment"]["spec"]["template"]["metadata"]["labels"] == labels
    assert labels[monitor["spec"]["jobLabel"]] == job
    assert [labels.pop(name) for name in monitor["spec"]["targetLabels"]] == ["eu-1"]
    assert monitor["spec"]["selector"]["matchLabels"] == labels
    assert built["Deployment"]["spec"]["selector"]["matchLabels"] == labels
    assert built["Service"]["spec"]["selector"] == labels
    assert rule["spec"]["groups"] == GROUPS
    assert rule["metadata"]["labels"]["release"] == "prometheus"


def test_the_pods_get_their_variables_annotations_and_place():
    deployment = render(EVERYTHING | {"topicSettings": "#"})["Deployment"]
    pod, container = pod_of(deployment)
    assert {name: pod[name] for name in OF_THE_POD} == OF_THE_POD
    assert {name: container[name] for name in OF_THE_CONTAINER} == OF_THE_CONTAINER
    annotations = deployment["spec"]["template"]["metadata"]["annotations"]
    assert annotations.keys() == {"prometheus.io/scrape", "checksum/topic-settings"}


def test_client_properties_reach_the_daemon():
    given = "client.rack=a", "sasl.password=${env:PASSWORD}"
    values = LEAST | {"settings": {"brokers": "k", "property": list(given)}}
    _, container = pod_of(render(values)["Deployment"])
    assert watch.command.make_context("watch", container["args"][1:]).params["properties"] == given


def test_client_properties_have_a_variable(monkeypatch):
    monkeypatch.setenv("STREAMEST_PROPERTY", "a=1\nb=2")
    assert watch.command.make_context("watch", []).params["properties"] == ("a=1", "b=2")


def test_a_list_of_brokers_is_one_flag():
    _, container = pod_of(render(LEAST | {"settings": {"brokers": ["a:1", "b:2"]}})["Deployment"])
    assert watch.command.make_context("watch", container["args"][1:]).params["brokers"] == "a:1,b:2"


def test_each_mode_has_its_own_deployment_since_a_selector_cannot_change():
    names = [
        render(EVERYTHING | {"mode": mode})["Deployment"]["metadata"]["name"]
        for mode in ("run", "watch")
    ]
    assert names == ["keys-run", "keys-watch"]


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
    assert container["args"] == ["watch", "--max-total-bytes=1GB", "--brokers=kafka:9092"]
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


def test_the_topic_settings_are_mounted_and_a_new_text_brings_new_pods(tmp_path):
    text = "[[topics]]\nmatch = 'logs\\..*'\nowner = \"a: <b>\"\n"
    built = render(LEAST | {"topicSettings": text, "credentialsSecret": "kafka"})
    (tmp_path / "core.yaml").write_text(yaml.safe_dump_all(built.values()))
    assert tool("kubernetes-validate", "--strict", tmp_path / "core.yaml").count(" passed ") == 3
    pod, container = pod_of(built["Deployment"])
    ((name, stored),), mount = built["ConfigMap"]["data"].items(), container["volumeMounts"][1]
    assert (stored, f"--topic-settings={mount['mountPath']}/{name}" in container["args"]) == (
        text,
        1,
    )
    assert pod["volumes"][1] == {"name": mount["name"], "configMap": {"name": "keys"}}
    other = render(LEAST | {"topicSettings": "#"})
    first, second = (e["Deployment"]["spec"]["template"]["metadata"] for e in (built, other))
    assert first["annotations"] != second["annotations"]


@pytest.mark.parametrize(
    ("values", "flags"),
    [
        ({"maxTotalBytes": ""}, []),
        ({"settings": {"brokers": "k", "max-total-bytes": "5GB"}}, ["--max-total-bytes=5GB"]),
    ],
)
def test_the_cap_on_a_round_can_be_changed_or_lifted(values, flags):
    _, container = pod_of(render(LEAST | values)["Deployment"])
    assert [each for each in container["args"] if "total" in each] == flags


def test_values_reach_the_flags_as_they_were_written():
    settings = {"brokers": "k", "max-bytes": 50_000_000, "match": 'a: "\\d#', "off": False}
    _, container = pod_of(render(LEAST | {"settings": settings})["Deployment"])
    assert container["args"][3:] == ['--match=a: "\\d#', "--max-bytes=50000000"]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"image": {}}, "set image.repository"),
        ({"settings": {}}, "set settings.brokers"),
        ({"mode": "run"}, "needs settings.topic"),
        ({"mode": "probe"}, "mode"),
        (EVERYTHING | {"mode": "run", "topicSettings": "#"}, "is for mode watch"),
        ({"settings": {"brokers": "k", "match": ["a", "b"]}}, "match"),
        ({"replicas": 2}, "need settings.id"),
        ({"replica": 2}, "replica"),
        ({"cluster": "eu west"}, "cluster"),
        ({"serviceAccount": {"annotations": ROLE}}, "needs serviceAccount.create"),
    ],
)
def test_a_release_that_could_not_work_is_refused(values, complaint):
    with pytest.raises(helm.HelmError, match=complaint):
        render(LEAST | values)
