import json

import click
import pytest

from streamest.cli import values
from tests.support.worker import streamest


def test_the_plan_for_a_million_is_the_papers():
    plan = json.loads(streamest("plan", "--n", "1e6", "--json").stdout)
    assert (plan["blocks"], plan["cap"], round(100 * plan["bias"], 2)) == (109, 2900, -0.74)
    assert plan["expected_records"] == pytest.approx(136_700, rel=0.005)
    assert plan["clip_rate"] == pytest.approx(0.015, abs=0.001)


@pytest.mark.parametrize("text", ["1,000,000", "1 000 000", "1_000_000", "1e6"])
def test_a_number_may_be_grouped(text):
    assert values.whole_number(1).convert(text, None, None) == 10**6


@pytest.mark.parametrize("text", ["1,5", "10,00", "1,000,00", ",000", "1.5", "nan", "inf"])
def test_a_decimal_comma_is_not_taken_for_a_group(text):
    with pytest.raises(click.BadParameter, match="not a whole number"):
        values.whole_number(1).convert(text, None, None)


def test_a_small_cap_shows_its_cost():
    text = streamest("plan", "--n", "1,000,000", "--cap", "1000", "--cv", "5%").stdout
    assert all(figure in text for figure in ("436", "60.67%", "-53.3"))
