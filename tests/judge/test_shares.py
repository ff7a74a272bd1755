"""The rule about shares: new spellings, keys that turn hot, and keys that move."""

import random
import uuid
from functools import partial

import pytest

from streamest.judge.change import DAY, Evidence
from streamest.judge.judge import Judge
from streamest.judge.rules import Rule
from streamest.judge.window import Window
from streamest.judge.words import what_was_seen
from streamest.symbols.traits import Tally
from tests.support.drill.daemons import Run, Watch
from tests.support.drill.vocabulary import Vocabulary

DRAW = random.Random()


@pytest.fixture(autouse=True)
def _same_draws():
    DRAW.seed(0)


def skus(share=0.0, bug=bytes.upper, records=1000, pool=400):
    keys = (b"sku-%d" % (1000 + DRAW.randrange(pool)) for _ in range(records))
    return [bug(key) if DRAW.random() < share else key for key in keys]


def stuck(share):
    return skus(share, lambda _: b"unknown")


def story(windows, daemon=Run, kinds=("reshaped", "hot", "moved")):
    vocabulary, news = Vocabulary(), []
    running = daemon(0, vocabulary)
    for number, keys in enumerate(windows):
        running.feed(vocabulary.numbered(keys))
        news += [(number, *each) for each in running.news if each[1] in kinds]
    return news


def times(count, make=skus, *arguments):
    return [make(*arguments) for _ in range(count)]


def told(*stretches):
    """The judge's news for pairs of a number of windows, and the share of keys with a quote."""
    judge, news = Judge(), []
    for count, share in stretches:
        for _ in range(count):
            traits = Tally(200, {"digit": 200, '"': round(200 * share)})
            ruling = judge.feed(Window(1000, 1000, 200, traits=traits))
            news += [(judge.time - 1, each.state) for each in ruling.news]
    return news


@pytest.mark.parametrize("daemon", [Run, Watch])
@pytest.mark.parametrize("windows", [3, 6, 24])
def test_a_rollout_is_seen_in_its_first_windows_however_slow_it_is(daemon, windows):
    rollout = [skus((1 + at) / windows) for at in range(6)]
    ((number, *news),) = story(times(30) + rollout, daemon)
    assert (number <= 32, news) == (True, ["began", "reshaped"])


@pytest.mark.parametrize("daemon", [Run, Watch])
def test_a_canary_of_seven_hours_is_accepted_and_then_recovers_and_a_second_try_is_seen(daemon):
    news = story(times(12) + times(84, skus, 1 / 3) + times(30) + times(2, skus, 1 / 3), daemon)
    assert [each[:2] for each in news] == [
        (13, "began"),
        (35, "accepted"),
        (97, "recovered"),
        (127, "began"),
    ]


def test_the_first_traces_of_a_change_do_not_hide_its_second_try():
    news = told((30, 0), (1, 0.04), (3, 0.1), (1, 0.04), (40, 0), (2, 0.1))
    assert news == [(32, "began"), (36, "recovered"), (76, "began")]


def test_a_share_that_hovers_at_the_threshold_is_one_change():
    assert told((30, 0), *[(2, 0.06), (3, 0.035)] * 4) == [(31, "began")]


@pytest.mark.parametrize("later", [DAY - 20, DAY, DAY + 20, 3 * DAY])
def test_a_second_try_on_another_day_is_seen(later):
    assert told((30, 0), (3, 0.3), (later - 3, 0), (2, 0.3))[-1] == (31 + later, "began")


def test_an_accepted_canary_that_reaches_every_pod_is_another_change():
    assert told((12, 0), (30, 0.1), (2, 1)) == [(13, "began"), (35, "accepted"), (43, "began")]


def test_a_key_that_was_accepted_as_hot_in_its_partition_can_still_take_the_topic():
    plot = [skus(share, lambda _: b"unknown", 6000) for share in [0] * 12 + [0.04] * 30 + [0.7] * 2]
    news = story(plot, partial(Run, partitions=12), ["hot"])
    assert [each[:2] for each in news] == [(13, "began"), (35, "accepted"), (43, "began")]


def test_a_change_speaks_of_a_trait_that_the_keys_still_have():
    judge, quoted = Judge(), {'"': 200, "length 9": 200}
    for counts in [{"digit": 200}] * 12 + [{"binary": 200, "length 9": 200}] * 2 + [quoted] * 2:
        ruling = judge.feed(Window(1000, 1000, 200, traits=Tally(200, counts)))
    assert [each.evidence.trait for each in ruling.changes] == ['"']


@pytest.mark.parametrize(("quiet", "is_new"), [(7 * DAY - 10, False), (9 * DAY, True)])
def test_a_spelling_is_remembered_for_a_week(quiet, is_new):
    assert bool(told((8, 0.3), (quiet, 0), (2, 0.3))) is is_new


def test_an_accepted_spelling_is_the_topics_own_after_a_week():
    assert told((12, 0), (8 * DAY, 1), (30, 0), (2, 1)) == [(13, "began"), (35, "accepted")]


def test_a_long_silence_loses_no_spelling():
    judge = Judge()
    window = Window(1000, 1000, 200, traits=Tally(200, {"digit": 200}))
    rulings = [judge.feed(window, elapsed) for elapsed in [1] * 12 + [30 * DAY] + [1] * 40]
    assert not any(each.suspected for each in rulings)


def test_serial_numbers_that_gain_a_digit_and_fresh_uuids_are_no_change():
    serial = [[b"%d" % (99_000 + 100 * w + n % 150) for n in range(300)] for w in range(40)]
    ids = [[str(uuid.UUID(bytes=DRAW.randbytes(16))).encode() for _ in range(300)] for _ in serial]
    assert story(serial) == story(ids) == []


def test_four_keys_are_no_new_spelling_and_five_are():
    def with_quotes(count):
        return [(b'"%d"' if n % 30 < count else b"%d") % (100 + n % 30) for n in range(300)]

    assert story([with_quotes(0)] * 12 + [with_quotes(4)] * 3) == []
    assert story([with_quotes(0)] * 12 + [with_quotes(5)] * 3) == [(13, "began", "reshaped")]


@pytest.mark.parametrize("daemon", [Run, Watch])
def test_what_is_left_when_the_main_producer_stops_is_neither_new_nor_hot(daemon):
    def monitors():
        return [b"MONITOR_%d" % (n % 20) for n in range(60)] + [b"ping"] * 60

    day = [skus(records=4000, pool=3000) + monitors() for _ in range(40)]
    assert story(day + times(40, monitors) + day[:5], daemon) == []


@pytest.mark.parametrize("daemon", [Run, Watch])
def test_a_key_that_turns_hot_is_a_change_until_it_cools(daemon):
    news = story(times(12) + times(20, stuck, 0.7) + times(3), daemon)
    ends = (13, "began"), (33, "recovered")
    assert news == [(*end, kind) for end in ends for kind in ("reshaped", "hot")]


def test_a_first_morning_after_a_night_of_health_checks_is_no_new_spelling():
    assert story([[b"ping"] * 120] * 12 + times(12)) == []


def test_a_key_that_was_always_busy_must_triple_its_share():
    assert story(times(12, stuck, 0.15) + times(3, stuck, 0.35)) == []
    assert story(times(12, stuck, 0.15) + times(3, stuck, 0.7)) == [(13, "began", "hot")]


def test_a_health_check_that_has_the_night_to_itself_hides_no_hot_key_by_day():
    day, night = [skus(records=4000) for _ in range(30)], [[b"ping"] * 120] * 30
    hot = [skus(0.5, lambda _: b"unknown", records=4000) for _ in range(2)]
    assert story(night + day + hot, kinds=["hot"]) == [(61, "began", "hot")]


def test_a_second_spelling_after_an_accepted_one_is_another_change():
    quoted = times(2, skus, 1, lambda key: b'"%s"' % key.upper())
    news = story(times(12) + times(30, skus, 1) + quoted)
    assert [each[:2] for each in news] == [(13, "began"), (35, "accepted"), (43, "began")]


def test_keys_that_another_partitioner_places_have_moved():
    judge = Judge()
    for misplaced in [0] * 12 + [60] * 2:
        tally = Tally(200, {"Java's partitioner": misplaced, "Sarama's partitioner": 150})
        ruling = judge.feed(Window(1000, 1000, 200, misplaced=tally))
    ((kind, _, evidence),) = ruling.changes
    assert (ruling.verdict, ruling.rule) == ("moved", Rule.OVER_ITS_PEAK)
    assert what_was_seen(kind, evidence) == (
        "30% of the keys were not placed by Java's partitioner, up from none"
    )


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        (Evidence('"', 0.12, 0), '12% of the keys have a `"`, which none had'),
        (Evidence("no digit", 0.5, 0.004), "50% of the keys have no digit, up from at most 1%"),
        (Evidence("schema id 7", 0.3, 0), "30% of the keys have schema id 7, which none had"),
        (
            Evidence("busy no digit", 0.1, 0),
            "10% of the records have one key with no digit, which none had",
        ),
        (Evidence("binary", 1, 0), "100% of the keys are binary, up from none"),
    ],
)
def test_a_change_says_what_was_seen(evidence, words):
    assert what_was_seen("reshaped", evidence) == words


@pytest.mark.parametrize("daemon", [Run, partial(Run, partitions=4), Watch])
@pytest.mark.parametrize("share", [0.1, 0.2])
@pytest.mark.parametrize("default", [b"0", b"unknown", b"", None])
def test_a_default_on_a_part_of_the_records_is_a_change(daemon, share, default):
    bad = times(3, skus, share, lambda _: default)
    kind = "missing" if default is None else "reshaped"
    assert (13, "began", kind) in story(times(12) + bad, daemon, [kind])


@pytest.mark.parametrize("daemon", [Run, Watch])
def test_keys_that_go_missing_over_hours_are_a_change(daemon):
    rollout = [skus(0.1 * at / 20, lambda _: None) for at in range(20)]
    assert [each[1:] for each in story(times(30) + rollout, daemon, ["missing"])] == [
        ("began", "missing")
    ]


@pytest.mark.parametrize("keyless", [0.02, 0.3, 0.6])
def test_keyless_records_that_are_left_when_the_keyed_producer_rests_hide_no_loss(keyless):
    day = times(30, skus, keyless, lambda _: None, 6000)
    night, lost = [[None] * round(6000 * keyless)] * 40, [[None] * 6000] * 2
    assert story(day + night + day[:5] + lost, kinds=["missing"]) == [(76, "began", "missing")]


def test_a_new_key_with_a_fiftieth_of_the_topic_is_no_change_in_its_partition():
    plot = [skus(share, lambda _: b"ping", 6000) for share in [0] * 12 + [0.02] * 6]
    assert story(plot, partial(Run, partitions=12), ["reshaped"]) == []


def test_a_health_check_whose_share_rises_as_the_traffic_falls_is_no_default():
    plot = [skus(records=n, pool=2000) + [b"ping"] * 120 for n in [20_000] * 12 + [1500] * 4]
    assert story(plot) == []


def framed(schema_id, body=lambda key: bytes([2 * len(key)]) + key):
    return lambda key: b"\0" + schema_id.to_bytes(4) + body(key)


BODIES = {
    "an Avro string": lambda key: bytes([2 * len(key)]) + key,
    "an Avro long": lambda key: bytes([0x80 | 2 * int(key[4:]) % 128, 2 * int(key[4:]) // 128]),
    "an optional field": lambda key: b"\x02" + bytes([2 * len(key)]) + key + b"\x06",
    "Protobuf": lambda key: b"\0\x0a" + bytes([len(key)]) + key,
    "JSON": lambda key: b'{"id":"%s"}' % key,
}


@pytest.mark.parametrize("daemon", [Run, Watch])
@pytest.mark.parametrize("body", BODIES)
def test_a_new_schema_id_on_a_third_of_the_keys_is_a_new_spelling(daemon, body):
    old, new = framed(100_021, BODIES[body]), framed(100_022, BODIES[body])
    mixed = [[(new if at % 3 == 0 else old)(k) for at, k in enumerate(skus())] for _ in range(2)]
    assert story(times(12, skus, 1, old) + mixed, daemon) == [(13, "began", "reshaped")]


@pytest.mark.parametrize(
    "key",
    [
        pytest.param(lambda w, n: (2**24 * (60 + w // 5) + n).to_bytes(8), id="a growing Long"),
        pytest.param(lambda w, n: (1_790_000_000_000 + 4 * 10**6 * w + n).to_bytes(8), id="time"),
        pytest.param(lambda w, n: (1 + w // 5).to_bytes(4) + n.to_bytes(8), id="int and long"),
        pytest.param(lambda w, n: (1 + w // 5).to_bytes(4) + b"order-%d" % n, id="int and text"),
    ],
)
def test_numbers_that_begin_with_zeros_have_no_schema_id(key):
    plot = [[key(w, 1000 + DRAW.randrange(5000)) for _ in range(300)] for w in range(40)]
    assert story(plot) == []
