"""The recorded series: those that the manual lists exist, and no other is without a use."""

import json
import re

from tests.support.gauges import process, series, text
from tests.support.prometheus import ALERTS, DASHBOARDS, DEPLOY, RECORDS, evaluate, needs_prometheus

EXPRESSIONS = {rule["record"]: rule["expr"] for rule in RECORDS}
MANUAL = (DEPLOY.parent / "docs/metrics.md").read_text()


def named_in(source):
    return set(re.findall(r"\w+:streamest_\w+:\w+", source))


def built_from(names):
    """These series, and all that they are built from."""
    more = names | named_in(" ".join(EXPRESSIONS[name] for name in names))
    return names if more == names else built_from(more)


def test_each_series_is_in_the_manual_or_serves_an_alert_or_a_dashboard():
    (gauges,) = re.findall(r"`partition:streamest_NAME:max` \|(.*)", MANUAL)
    listed = {f"partition:streamest_{name}:max" for name in re.findall(r"`(\w+)`", gauges)}
    listed |= named_in(MANUAL) - {"partition:streamest_NAME:max"}
    assert built_from(listed | named_in(json.dumps([ALERTS, DASHBOARDS]))) == EXPRESSIONS.keys()


@needs_prometheus
def test_effective_sizes_are_combined_for_keys_only_and_do_not_add():
    inputs = []
    for topic, symbol in ("t", "key"), ("u", "value"):
        inputs.append(process("info", "1x9", topic=topic, symbol=symbol))
        for partition, figures in enumerate([(3000, 10, 50), (1000, 10, 70), (0, None, 0)]):
            names = "window_symbols", "effective_size", "distinct_symbols"
            for name, value in zip(names, figures, strict=True):
                inputs.append(series(name, text(value), topic=topic, partition=partition))
    found = evaluate(inputs, '{__name__=~"topic:.*(sum|combined)"}', 1)
    assert {(labels["__name__"], labels["topic"]): value for labels, value in found} == {
        ("topic:streamest_effective_size:combined", "t"): 16,
    }
