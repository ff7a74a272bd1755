"""What the dashboards show: their own queries, mappings and colours, on made-up series."""

import re

import pytest

from tests.support import prometheus
from tests.support.gauges import (
    EMPTY,
    GONE,
    KINDS,
    NORMAL,
    changed,
    pool,
    process,
    samples,
    windows,
)
from tests.support.prometheus import DASHBOARDS, evaluate, filled, panels, queries

pytestmark = prometheus.needs_prometheus

WATCH = "streamest-watch"
JUDGED = NORMAL | {"judged_distinct": 15_000}


def panel(board, title):
    (found,) = (e for e in panels(board) if e["title"] == title and e["type"] != "row")
    return found


def answer(expression, inputs, topic="t", **variables):
    return evaluate(inputs, filled(expression, topic, **variables), 4)


def as_drawn(style, value):
    """The text and the colour that Grafana gives this value, or None."""
    steps = style.get("thresholds", {"steps": [{"color": "text"}]})["steps"]
    if value is None:
        return style["noValue"], steps[0]["color"]
    for mapping in style.get("mappings", ()):
        if found := mapping["options"].get(f"{value:g}"):
            return found["text"], found["color"]
    return value, [step["color"] for step in steps if (step.get("value") or 0) <= value][-1]


def figure(board, title, inputs, **variables):
    found = panel(board, title)
    rows = answer(found["targets"][0]["expr"], inputs, **variables)
    assert len(rows) <= 1
    return as_drawn(found["fieldConfig"]["defaults"], rows[0][1] if rows else None)


def styles(table):
    overrides = table["fieldConfig"]["overrides"]
    return {
        o["matcher"]["options"]: {p["id"]: p["value"] for p in o["properties"]} for o in overrides
    }


def column(heading, inputs):
    """Of the overview's table, with the highest value first."""
    table = panel("overview", "Topics")
    names = table["transformations"][-1]["options"]["renameByName"]
    (target,) = (t for t in table["targets"] if names.get(f"Value #{t['refId']}") == heading)
    rows = sorted(answer(target["expr"], inputs), key=lambda row: -row[1])
    return {labels["topic"]: as_drawn(styles(table)[heading], value) for labels, value in rows}


def watched(topics, **labels):
    """Five minutes of `watch`, with these gauges for each topic."""
    inputs = [process("up", "1x4", WATCH, **labels)]
    for topic, gauges in topics.items():
        inputs += samples((5, gauges), topic=topic, **labels)
        inputs.append(process("topic_fetched_bytes_total", "0x4", WATCH, topic=topic, **labels))
    return inputs


@pytest.mark.parametrize("board", DASHBOARDS)
def test_every_panel_has_a_number_a_unit_and_a_sentence(board):
    assert [each["id"] for each in panels(board)] == list(range(1, len(panels(board)) + 1))
    for each in (each for each in panels(board) if each["type"] != "row"):
        assert each["fieldConfig"]["defaults"]["unit"]
        assert each["description"].index(".") == len(each["description"]) - 1
        assert len({target["refId"] for target in each["targets"]}) == len(each["targets"])


@pytest.mark.parametrize("board", DASHBOARDS)
def test_details_are_folded_and_no_legend_lists_the_partitions(board):
    assert all(each["collapsed"] for each in panels(board) if each["type"] == "row")
    for each in (each for each in panels(board) if each["type"] == "timeseries"):
        by_partition = any("{{partition}}" in t["legendFormat"] for t in each["targets"])
        assert each["options"]["legend"]["showLegend"] != by_partition


def test_every_series_is_of_one_cluster():
    expressions = " ".join(expression for board in DASHBOARDS for expression, _ in queries(board))
    selectors = re.findall(r"(?:streamest_[\w:]+|ALERTS)(\{.*?\})?", expressions)
    assert len(selectors) > 100
    assert [each for each in selectors if not re.search(r'cluster="(\$cluster)?"', each)] == []


@pytest.mark.parametrize("label", ["cluster", "kafka_cluster"])
def test_two_clusters_with_one_topic_name_stay_apart(label):
    collapsed = changed("collapsed", 10) | {"judged_distinct": 10}
    inputs = watched({"t": collapsed}, **{label: "eu"}) + watched({"t": JUDGED}, **{label: "us"})
    shown = {
        cluster: [figure("streamest", title, inputs, **{label: cluster})[0] for title in titles]
        for cluster in ("eu", "us")
        for titles in [("How many keys?", "Did they change?")]
    }
    assert shown == {"eu": [10, "keys collapsed"], "us": [15_000, "no change"]}


def test_the_table_fits_sorts_by_change_and_name_and_links_to_a_topics_page():
    table, page = panel("overview", "Topics"), DASHBOARDS["streamest"]
    columns = styles(table)
    assert sum(e.get("custom.width") or e["custom.minWidth"] for e in columns.values()) <= 1200
    assert table["options"]["sortBy"] == [
        {"displayName": "Change", "desc": True},
        {"displayName": "Topic", "desc": False},
    ]
    url = columns["Topic"]["links"][0]["url"]
    assert url.startswith(f"/d/{page['uid']}?var-topic=")
    assert "${cluster:queryparam}" in url
    variables = [each["name"] for each in page["templating"]["list"]]
    assert variables == ["datasource", "cluster", "kafka_cluster", "job", "topic", "partition"]


def test_the_table_names_each_change_and_puts_it_on_top():
    topics = {kind: changed(kind) for kind in KINDS} | {"well": NORMAL, "idle": EMPTY}
    inputs = watched(topics | {"old": NORMAL, "denied": GONE, "new": GONE})
    inputs += [
        process("watch_interval_seconds", "60x4", WATCH),
        process("topic_sampled_timestamp_seconds", "0x4", WATCH, topic="old"),
        process("topic_errors_total", "1x4", WATCH, topic="denied", reason="denied"),
    ]
    shown = column("Change", inputs)
    assert set(list(shown)[: len(KINDS)]) == set(KINDS)
    assert shown == {
        "missing": ("records lack keys", "red"),
        "collapsed": ("keys collapsed", "red"),
        "exploded": ("keys exploded", "red"),
        "reshaped": ("new spelling", "red"),
        "hot": ("key turned hot", "red"),
        "replaced": ("keys replaced", "orange"),
        "moved": ("keys moved", "orange"),
        "old": ("no recent sample", "orange"),
        "denied": ("no recent sample", "orange"),
        "well": ("no change", "green"),
        "idle": ("not judged", "text"),
        "new": ("not judged", "text"),
    }
    assert "old" not in column("Keys", inputs)
    assert figure("overview", "Topics not judged", inputs) == (3, "orange")


def test_an_accepted_change_does_not_look_mended():
    inputs = samples((2, changed("collapsed")), (3, NORMAL))
    inputs.append(process("keys_accepted", "_ _ 1x2", WATCH, topic="t", kind="collapsed"))
    assert figure("streamest", "Did they change?", inputs) == ("change accepted", "orange")


def test_a_slow_topic_is_compared_by_the_count_that_was_judged():
    inputs = watched({"t": pool(1000, 1000) | {"judged_distinct": 200, "usual_distinct": 200}})
    assert [column(each, inputs)["t"][0] for each in ("Keys", "Usual", "Of usual")] == [200, 200, 1]
    lines = panel("streamest", "Keys and their usual")["targets"]
    assert [value for line in lines for _, value in answer(line["expr"], inputs)] == [200, 200]


def test_a_key_is_coloured_only_where_an_alerts_rule_calls_it_hot():
    topics = {
        "three": pool(3, top=0.34),
        "always": pool(5000, top=0.3),
        "turned": changed("hot", 4) | {"top_symbol_ratio": 0.7},
        "few": pool(5, 20, top=0.5),
    }
    assert column("Hot key", watched(topics)) == {
        "turned": (0.7, "orange"),
        "always": (0.3, "orange"),
        "three": ("none", "green"),
    }


@pytest.mark.parametrize("board", DASHBOARDS)
def test_no_figure_is_green_while_the_daemon_is_down(board):
    down = [*samples((2, JUDGED), (3, GONE)), process("up", "1 1 0x2", WATCH)]
    titles = [each["title"] for each in panels(board) if each["type"] == "stat"]
    assert [figure(board, title, watched({"t": JUDGED}))[1] for title in titles].count("green") >= 2
    assert "green" not in [figure(board, title, down)[1] for title in titles]


def test_no_total_is_a_green_zero_while_one_of_two_processes_is_down():
    inputs = [*watched({"t": JUDGED}), process("up", "0x4", WATCH, instance="b")]
    assert figure("overview", "Topics with a change", inputs) == ("unknown", "orange")


@pytest.mark.parametrize(
    ("symbol", "name", "keys"),
    [("key", "summed over partitions", 700), ("value:user", "in the fullest partition", 400)],
)
def test_only_keys_are_summed_over_the_partitions(symbol, name, keys):
    inputs = [*windows((5, pool(300))), *windows((5, pool(400)), partition=1)]
    inputs.append(process("info", "1x4", topic="t", symbol=symbol))
    (target,) = panel("streamest", "How many keys?")["targets"]
    assert answer(target["expr"], inputs) == [({"of": name}, keys)]


@pytest.mark.parametrize("board", DASHBOARDS)
def test_an_alert_is_named_once_whichever_job_is_chosen(board):
    inputs = [e for p in (0, 1) for e in windows((5, changed("collapsed")), partition=p)]
    (target,) = panel(board, "Alerts firing")["targets"]
    ((labels, _),) = answer(target["expr"], inputs, job=WATCH)
    assert (labels["alertname"], labels["severity"]) == ("StreamestAlphabetCollapsed", "critical")


def test_the_graph_keeps_the_topics_that_strayed_furthest_at_any_time():
    def at(ratio):
        return NORMAL | {"judged_distinct": 15_000 * ratio}

    inputs = samples((2, at(0.1)), (3, at(1)), topic="fell")
    inputs += [e for n in range(-7, 8) for e in samples((5, at(1 + n / 100)), topic=f"t{n}")]
    (target,) = panel("overview", "Keys against usual")["targets"]
    shown = {labels["topic"] for labels, _ in answer(target["expr"], inputs)}
    assert shown == {"fell", *(f"t{n}" for n in (-7, -6, -5, -4, 3, 4, 5, 6, 7))}


def test_only_a_topics_own_change_shades_its_page():
    (marks,) = DASHBOARDS["streamest"]["annotations"]["list"]
    inputs = watched({"t": changed("reshaped"), "u": changed("collapsed")})
    assert answer(marks["expr"], inputs) == [({"kind": "reshaped", "topic": "t"}, 1)]
    assert not DASHBOARDS["overview"].get("annotations", {}).get("list")
