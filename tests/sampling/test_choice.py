import re

from streamest.sampling.choice import Choice, OwnTopics

USERS = "app-counts-changelog order-events orders orders-eu".split()
OTHERS = "__consumer_offsets _schemas".split()
OWN = "streamest-events my-id-events my-id-orders-changelog".split()


def test_our_own_topics_are_left_out_for_their_names_only_while_they_are_empty():
    own = OwnTopics(named=["streamest-events"])
    own.note_listing(USERS + OWN)
    assert [name for name in USERS + OWN if own.leaves_out(name, is_empty=True)] == OWN[1:]
    assert not [name for name in USERS + OWN if own.leaves_out(name, is_empty=False)]
    assert not own.left_out


def test_internal_topics_are_left_out_unless_named():
    assert Choice().among(USERS + OTHERS) == USERS
    assert Choice(["_schemas", "gone"]).among(USERS + OTHERS) == ["_schemas", "gone"]


def test_a_pattern_matches_a_whole_name():
    assert Choice(match=re.compile("orders")).among(USERS) == ["orders"]
    choice = Choice(["orders-eu"], re.compile("order.*"), re.compile(".*-e.*"))
    assert choice.among(USERS) == ["orders", "orders-eu"]
