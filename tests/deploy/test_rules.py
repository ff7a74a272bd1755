"""`promtool test rules`, on cases that are written out from the table below."""

import re
import subprocess

import pytest
import yaml

from tests.support.prometheus import ALERTS, DEPLOY, RULE_FILES, needs_prometheus

pytestmark = needs_prometheus


def series(name, values, instance="a", **labels):
    """One value a minute, in promtool's notation: `5x9` is ten fives, and `0+60x9` counts up."""
    labels = {"job": "streamest", "instance": instance, **labels}
    if name != "up":
        name = f"streamest_{name}"
    if name not in ("up", "streamest_broker_up"):
        labels = {"topic": "t", "partition": "0", **labels}
    selector = ",".join(f'{key}="{value}"' for key, value in labels.items() if value)
    return {"series": f"{name}{{{selector}}}", "values": values}


def size(values, **labels):
    return series("alphabet_size_corrected", values, **labels)


def window(top, distinct, symbols=50_000):
    figures = {"top_symbol_ratio": top, "distinct_symbols": distinct, "window_symbols": symbols}
    return [series(name, f"{value}x90") for name, value in figures.items()]


def flowing(values="0+6000x90"):
    return [series("symbols_total", values), series("measurement_progress_ratio", "0.5x90")]


UP = series("up", "1x90")
INFO = series("info", "1x90", partition="")
NOISE = " ".join(["1000 1100 900 1300 750 1050 800 1200 950"] * 10)
FIRING = {
    "AlphabetCollapsed": [UP, size("1000000x79 32768x10")],
    "AlphabetCollapsed through a rebalance": [
        UP,
        size("1000000x79 32768x6 stale"),
        size("_x89 32768x1", instance="b"),
    ],
    "AlphabetExploded": [UP, size("1000x79 9000x10")],
    "AlphabetExploded past the cap": [
        UP,
        size("1000x79 stale"),
        series("alphabet_size_low", "800x79 15000000000x10"),
    ],
    "HotSymbol": [UP, *window(0.3, 5000)],
    "ClipRateHigh": [UP, series("clip_ratio", "0.6x90")],
    "EstimatesStale": [UP, *flowing(), size("1000x90")],
    "EstimatesStale before the first": [UP, *flowing()],
    "LagGrowing": [UP, series("lag_records", "0+5000x90")],
    "MostRecordsSkipped": [
        UP,
        series("symbols_total", "0+10x90"),
        series("records_skipped_total", "0+900x90", reason="null"),
    ],
    "MostRecordsSkipped with --every 30m": [
        UP,
        series("symbols_total", "0x29 100x29 200x29 300"),
        series("records_skipped_total", "0x29 900x29 1800x29 2700", reason="null"),
    ],
    "TopicUnwatched": [UP, INFO, series("broker_up", "1x90")],
    "WorkerDown": [series("up", "1x79 0x10")],
    "WorkerDown and gone": [series("up", "1x79 stale")],
    "BrokerUnreachable": [UP, series("broker_up", "1x79 0x10")],
}
QUIET = {
    "ordinary noise": [UP, size(NOISE), *flowing(), series("clip_ratio", "0.03x90")],
    "a brief collapse and a brief explosion": [UP, size("1000x59 10x2 1000x19 9000x2 1000x4")],
    "a rebalance": [
        UP,
        INFO,
        size(NOISE[: NOISE.index(" ", 270)] + " stale"),
        size(f"_x58 {NOISE}", instance="b"),
        *flowing("0+6000x59 stale"),
        series("symbols_total", "_x61 0+6000x29", instance="b"),
        series("lag_records", "0x59 stale"),
        series("lag_records", "_x61 900000 400000 0x27", instance="b"),
    ],
    "a restart": [
        series("up", "1x59 0x2 1x27"),
        series("broker_up", "1x59 stale _x2 0 1x26"),
        size(NOISE[: NOISE.index(" ", 270)] + f" stale _x2 {NOISE}"),
        *flowing("0+6000x59 stale _x2 0+6000x27"),
    ],
    "three even symbols": [UP, *window(0.34, 3)],
    "a tiny window": [UP, *window(0.3, 60, symbols=100)],
    "an idle partition": [UP, *flowing("500x90"), size("1000x90")],
    "one steady symbol": [
        UP,
        *flowing(),
        size("1x90"),
        series("last_estimate_timestamp_seconds", "0+60x90"),
    ],
    "--every 1h": [UP, *flowing("0x29 140000x59 280000"), size("1000x29 1100x59 990")],
    "--per key": [UP, series("symbols_total", "0+6000x90")],
    "a backlog that shrinks": [UP, series("lag_records", "9000000-5000x90")],
    "one bad record on an idle topic": [
        UP,
        series("symbols_total", "5x90"),
        series("records_skipped_total", "1x29 2x60", reason="null"),
    ],
    "a few skipped records": [
        UP,
        series("symbols_total", "0+900x90"),
        series("records_skipped_total", "0+10x90", reason="null"),
    ],
}


@pytest.fixture
def check(tmp_path):
    def run(inputs, expression, expected):
        samples = [{"labels": labels, "value": value} for labels, value in expected.items()]
        query = {"expr": expression, "eval_time": "90m", "exp_samples": samples}
        suite = {
            "rule_files": list(map(str, RULE_FILES)),
            "group_eval_order": ["streamest.recording", "streamest.alerts"],
            "tests": [{"interval": "1m", "input_series": inputs, "promql_expr_test": [query]}],
        }
        (tmp_path / "suite.yml").write_text(yaml.safe_dump(suite))
        subprocess.run(["promtool", "test", "rules", tmp_path / "suite.yml"], check=True)

    return run


@pytest.mark.parametrize("case", FIRING)
def test_only_its_own_alert_fires(check, case):
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    check(FIRING[case], firing, {f'{{alertname="Streamest{case.split()[0]}"}}': 1})


@pytest.mark.parametrize("case", QUIET)
def test_nothing_ever_fires(check, case):
    check(QUIET[case], 'count_over_time(ALERTS{alertstate="firing"}[2h])', {})


def test_topic_totals_are_for_keys_only_and_effective_sizes_do_not_add(check):
    inputs = []
    for topic, symbol in ("t", "key"), ("u", "value"):
        inputs.append(series("info", "1x90", topic=topic, partition="", symbol=symbol))
        for partition, figures in enumerate([(3000, 10, 50), (1000, 10, 70)]):
            names = "window_symbols", "effective_size", "distinct_symbols"
            for name, value in zip(names, figures, strict=True):
                inputs.append(series(name, f"{value}x90", topic=topic, partition=str(partition)))
    where = '{job="streamest",topic="t"}'
    expected = {
        f"topic:streamest_effective_size:combined{where}": 16,
        f"topic:streamest_distinct_symbols:sum{where}": 120,
    }
    check(inputs, '{__name__=~"topic:.*(sum|combined)"}', expected)


def test_every_alert_has_a_firing_case_and_a_runbook_entry():
    names = {alert["alert"] for alert in ALERTS}
    assert names == {f"Streamest{case.split()[0]}" for case in FIRING}
    assert names == set(
        re.findall(r"^## (\w+)$", (DEPLOY.parent / "docs/runbook.md").read_text(), re.M)
    )
    for alert in ALERTS:
        assert alert["annotations"]["runbook_url"] == f"docs/runbook.md#{alert['alert'].lower()}"
