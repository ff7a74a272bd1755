import pytest

from streamest.text import percent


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
