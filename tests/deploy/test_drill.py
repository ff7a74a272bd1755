"""A small part of `make drill`."""

import numpy as np
import pytest

from benchmarks.drill.cases import AFTER, HISTORY, SMALL, cases_of, judge
from benchmarks.drill.streams import MADE_UP
from tests.support import shapes, streams
from tests.support.prometheus import needs_prometheus

pytestmark = needs_prometheus


@pytest.mark.parametrize("setup", [SMALL], ids=["run"])
def test_incidents_page_in_time_and_harmless_changes_never(setup):
    count = (HISTORY + AFTER) * 5000
    made_up = "Zipf, 10⁵", "all unique"
    healthy = {name: MADE_UP[name](np.random.default_rng(0), count) for name in made_up}
    healthy["flights"] = shapes.numbered(streams.flights()[:count])
    cases = [
        c for name, keys in healthy.items() for c in cases_of(setup, name, keys, 0) if c.gauges
    ]
    judge(cases)
    wrong = [(c.stream, c.change.name, c.fired) for c in cases if c.paged != bool(c.change.alert)]
    assert wrong == []
    assert (len(cases), sum(case.paged for case in cases)) == (52, 16)
