import pytest

from streamest.text import figure, percent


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
