"""A small part of `make drill`."""

import numpy as np

from benchmarks.drill.cases import AFTER, HISTORY, SMALL, WATCH, cases_of, judge
from benchmarks.drill.streams import MADE_UP
from tests.support import shapes, streams
from tests.support.prometheus import needs_prometheus

pytestmark = needs_prometheus


def test_incidents_page_in_time_and_harmless_changes_never():
    count = (HISTORY + AFTER) * 50_000  # enough for `watch` to take a sample
    made_up = "Zipf, 10⁵", "all unique"
    healthy = {name: MADE_UP[name](np.random.default_rng(0), count) for name in made_up}
    healthy["flights"] = shapes.numbered(streams.flights()[:count])
    cases = [case for name, keys in healthy.items() for case in cases_of(SMALL, name, keys, 0)]
    cases += cases_of(WATCH, "all unique", healthy["all unique"], 0)
    cases = [case for case in cases if case.gauges]
    judge(cases)
    wrong = [(c.stream, c.change.name, c.fired) for c in cases if c.paged != bool(c.change.alert)]
    assert wrong == []
    assert (len(cases), sum(case.paged for case in cases)) == (72, 24)
