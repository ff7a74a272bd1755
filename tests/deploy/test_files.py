"""What can be checked about deploy/ without a container engine, Grafana or a cluster."""

import re
import shutil
import subprocess

import pytest
import yaml

from deploy.generate import generated
from streamest.cli.run import command
from streamest.partition.settings import Settings
from tests.deploy.tools import tool
from tests.support.gauges import EMPTY, KINDS, NORMAL, changed, process, samples
from tests.support.prometheus import DASHBOARDS, DEPLOY, GROUPS, evaluate, needs_prometheus, queries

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
    overlay.write_text(overlay.read_text().replace("# comp", "comp").replace("# - STR", "- STR"))
    built = {
        each["kind"]: each
        for each in yaml.safe_load_all(tool("kubectl", "kustomize", overlay.parent))
    }
    monitor, rule = built.pop("ServiceMonitor"), built.pop("PrometheusRule")
    (tmp_path / "core.yaml").write_text(yaml.safe_dump_all(built.values()))
    assert tool("kubernetes-validate", "--strict", tmp_path / "core.yaml").count(" passed ") == 3

    assert monitor["spec"]["selector"]["matchLabels"] == built["Service"]["metadata"]["labels"]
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


@pytest.mark.parametrize("board", DASHBOARDS)
def test_every_panel_has_a_unit_a_sentence_and_one_line_a_partition(board):
    for panel in (panel for panel in DASHBOARDS[board]["panels"] if panel["type"] != "row"):
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert panel["description"].index(".") == len(panel["description"]) - 1
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"])
        for target in panel["targets"]:
            assert ("{{partition}}" in target["legendFormat"]) == (
                "by (partition)" in target["expr"]
            )


@pytest.mark.parametrize("board", DASHBOARDS)
def test_the_panels_are_numbered(board):
    ids = [panel["id"] for panel in DASHBOARDS[board]["panels"]]
    assert ids == list(range(1, len(ids) + 1))


def test_every_series_of_a_topic_is_filtered_by_job():
    expressions = [expression for board in DASHBOARDS for expression, _ in queries(board)]
    used = [
        (e, labels) for e in expressions for labels in re.findall(r"streamest_[\w:]+(\{.*?\})?", e)
    ]
    assert len(used) > 30
    assert [
        e for e, labels in used if 'job=~"$job"' not in labels and "on (instance)" not in e
    ] == []


def test_the_overview_names_its_columns_and_links_to_the_page_of_a_topic():
    (table,) = (panel for panel in DASHBOARDS["overview"]["panels"] if panel["type"] == "table")
    names = table["transformations"][-1]["options"]["renameByName"]
    assert names.keys() == {"topic", *(f"Value #{target['refId']}" for target in table["targets"])}
    styles = {each["matcher"]["options"]: each for each in table["fieldConfig"]["overrides"]}
    assert styles.keys() == set(names.values())
    assert {each["displayName"] for each in table["options"]["sortBy"]} <= styles.keys()
    page = DASHBOARDS["streamest"]
    url = styles["Topic"]["properties"][0]["value"][0]["url"]
    assert url.startswith(f"/d/{page['uid']}?var-topic=")
    variables = [each["name"] for each in page["templating"]["list"]]
    assert variables == ["datasource", "job", "topic", "partition"]


def answer(expression, inputs):
    for variable, value in {"$job": ".*", "$topic": "collapsed", "$partition": ".*"}.items():
        expression = expression.replace(variable, value)
    return evaluate(inputs, expression, 1)


TOPICS = {kind: changed(kind, 300) for kind in KINDS} | {"none": NORMAL, "not judged": EMPTY}
WATCHED = [each for topic, gauges in TOPICS.items() for each in samples((2, gauges), topic=topic)]


@needs_prometheus
def test_the_overview_names_each_change_and_sorts_it_to_the_top():
    (table,) = (panel for panel in DASHBOARDS["overview"]["panels"] if panel["type"] == "table")
    assert table["options"]["sortBy"][0] == {"displayName": "Change", "desc": True}
    (target,) = (each for each in table["targets"] if each["refId"] == "Change")
    (style,) = (o for o in table["fieldConfig"]["overrides"] if o["matcher"]["options"] == "Change")
    ((names,),) = (each["value"] for each in style["properties"] if each["id"] == "mappings")
    unread = process("topic_fetched_bytes_total", "0x1", "streamest-watch", topic="unread")
    rows = sorted(answer(target["expr"], [*WATCHED, unread]), key=lambda row: -row[1])
    shown = {labels["topic"]: names["options"][f"{value:.0f}"]["text"] for labels, value in rows}
    assert shown == {topic: topic for topic in TOPICS} | {"unread": "not judged"}
    assert set(list(shown)[: len(KINDS)]) == set(KINDS)


@needs_prometheus
def test_both_dashboards_lead_with_the_count_against_its_usual():
    def first_panel(board):
        targets = DASHBOARDS[board]["panels"][1]["targets"]
        return [value for target in targets for _, value in answer(target["expr"], WATCHED)]

    assert first_panel("streamest") == [300, 15_000]
    assert sorted(first_panel("overview")) == [0.02] * len(KINDS) + [1]


@needs_prometheus
@pytest.mark.parametrize(("board", "marked"), [("streamest", ["collapsed"]), ("overview", KINDS)])
def test_the_changes_are_marked(board, marked):
    (marks,) = DASHBOARDS[board]["annotations"]["list"]
    assert marks["enable"]
    assert "{{kind}}" in marks["titleFormat"]
    assert {labels["kind"] for labels, _ in answer(marks["expr"], WATCHED)} == set(marked)
