"""A small part of `make drill`."""

from dataclasses import replace

import pytest

from tests.support.drill.cases import drill
from tests.support.drill.changes import INCIDENTS
from tests.support.drill.streams import DAY, made_up, made_up_ids


@pytest.mark.parametrize("daemon", ["run", "watch"])
@pytest.mark.parametrize(
    "pattern", ["sessions", "table, 2,000 rows, 5% inserts", "devices, every 15 minutes"]
)
def test_incidents_are_found_in_time_and_a_day_of_harmless_changes_never(daemon, pattern):
    outcome = drill(replace(made_up(pattern, 5000, seed=0, moments=1), windows=DAY), daemon, 0)
    expected = {change.name: change.kinds for change in INCIDENTS}
    cases = [case for case in outcome.cases if not case.left_out]
    incidents = [case for case in cases if case.change in expected]
    assert [case for case in incidents if not case.found & {*expected[case.change]}] == []
    assert [case for case in cases if case.found and case not in incidents] == []
    assert (len(cases), outcome.pages, outcome.judged) == (14, [], DAY - 8)


@pytest.mark.parametrize("daemon", ["run", "watch"])
def test_every_release_that_respells_serial_numbers_at_once_or_in_an_hour_pages(daemon):
    stream = replace(made_up_ids("serial numbers", seed=0), windows=60, moments=1)
    outcome = drill(stream, daemon, 0)
    ways = "at once", "over 60 minutes", "on a third"
    cases = [case for case in outcome.cases if case.change.endswith(ways) and not case.left_out]
    assert len(cases) == 39
    assert [case for case in cases if not case.paged] == []
    assert outcome.pages == []
