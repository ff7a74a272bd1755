"""A small part of `make drill`."""

from dataclasses import replace

import pytest

from benchmarks.drill.cases import drill
from benchmarks.drill.changes import INCIDENTS
from benchmarks.drill.daemons import DAEMONS
from benchmarks.drill.streams import DAY, made_up


@pytest.mark.parametrize("daemon", DAEMONS)
@pytest.mark.parametrize(
    "pattern", ["sessions", "table, 2,000 rows, 5% inserts", "devices, every 15 minutes"]
)
def test_incidents_page_in_time_and_a_day_of_harmless_changes_never(daemon, pattern):
    outcome = drill(replace(made_up(pattern, 5000, seed=0, moments=1), windows=DAY), daemon, 0)
    expected = {change.name: change.kinds for change in INCIDENTS}
    cases = [case for case in outcome.cases if not case.left_out]
    assert [case for case in cases if case.paged not in expected.get(case.change, [None])] == []
    assert (len(cases), outcome.pages, outcome.judged) == (14, [], DAY - 8)
