import re

from streamest.probe.choice import Choice

USERS = "app-counts-changelog order-events orders orders-eu".split()
OTHERS = "__consumer_offsets _schemas streamest-events my-id-events my-id-orders-changelog".split()


def test_internal_topics_and_our_own_are_left_out_unless_named():
    assert Choice().among(USERS + OTHERS) == USERS
    assert Choice(["_schemas", "gone"]).among(USERS + OTHERS) == ["_schemas", "gone"]


def test_a_pattern_matches_a_whole_name():
    assert Choice(match=re.compile("orders")).among(USERS) == ["orders"]
    choice = Choice(["orders-eu"], re.compile("order.*"), re.compile(".*-e.*"))
    assert choice.among(USERS) == ["orders", "orders-eu"]
