from streamest.daemons.watch.following import Offsets
from streamest.records import Partition
from streamest.sketches.chunks import offsets_in


def advance(offsets, *ends, start=0, topic_id="a"):
    held = {Partition("t", p): range(start, max(start, end)) for p, end in enumerate(ends)}
    offsets.advance(topic_id, held)
    return list(offsets.window.values()), offsets_in(offsets.new)


def test_the_first_round_takes_the_newest_offsets_and_the_next_what_came_since():
    offsets = Offsets()
    assert advance(offsets, 300_000, 100_000)[0] == [
        range(225_000, 300_000),
        range(75_000, 100_000),
    ]
    assert advance(offsets, 305_000, 100_000) == ([range(300_000, 305_000), range(0)], 5000)


def test_a_slow_topic_reaches_back_only_as_far_as_it_must():
    offsets = Offsets()
    advance(offsets, 50_000)
    advance(offsets, 50_300)
    assert advance(offsets, 50_400) == ([range(49_400, 50_400)], 100)


def test_reaching_back_ends_after_twelve_rounds():
    offsets = Offsets()
    for turn in range(30):
        window = advance(offsets, 50_000 + 10 * turn)
    assert window == ([range(50_170, 50_290)], 10)


def test_a_silent_round_is_empty():
    offsets = Offsets()
    advance(offsets, 500)
    assert advance(offsets, 500) == ([range(0)], 0)


def test_retention_and_new_partitions_are_followed():
    offsets = Offsets()
    advance(offsets, 5000)
    assert advance(offsets, 9000, 8000, start=7000)[0] == [range(7000, 9000), range(7000, 8000)]


def test_a_topic_that_was_made_again_starts_afresh():
    for end, topic_id in (9000, "b"), (2000, "a"):
        offsets = Offsets()
        advance(offsets, 5000)
        assert advance(offsets, end, topic_id=topic_id) == ([range(end)], end)
