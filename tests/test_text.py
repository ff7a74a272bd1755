import pytest

from streamest.text import figure, interval, percent, percent_interval


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        (0, "0%"),
        (1e-9, "under 0.01%"),
        (0.0004, "0.04%"),
        (0.005, "0.5%"),
        (0.999, "99.9%"),
        (0.99999, "over 99.9%"),
        (1, "100%"),
    ],
)
def test_a_share_is_none_or_all_only_when_it_is(share, shown):
    assert percent(share) == shown


def test_figures_that_round_alike_are_spelt_alike():
    assert [figure(n) for n in (49.96, 50, 50.04, 6.44, 1234.5)] == [*["50"] * 3, "6.4", "1,234"]


def test_intervals_are_rounded_outwards():
    assert interval(136.9, 200.1) == "136 to 201"
    assert interval(0.3, 2.51) == "0.3 to 2.6"
    assert interval(99.99, None) == "at least 99.9"
    assert percent_interval(0.0179, 0.0231) == "1.7% to 2.4%"
    assert percent_interval(0.02, 0.9999) == "2.0% to 100%"
