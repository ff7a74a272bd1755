"""`history` on awkward logs, which are kept in memory."""

import random
import uuid

import pytest
from confluent_kafka import murmur2

from streamest.probe.history.account import Unjudged
from streamest.probe.history.timeline import DAY, HOUR, MINUTE
from streamest.symbols import Selector
from tests.support.past import START, WINDOW, MemoryLog

DRAW = random.Random()
COLLAPSE = [("collapsed", 12, 16)]


@pytest.fixture(autouse=True)
def _same_draws():
    DRAW.seed(0)


def users(windows, records=300, pool=100):
    keys = [b"user-%d" % (100_000 + number) for number in range(pool)]
    return [DRAW.choices(keys, k=records) for _ in range(windows)]


def digits(windows):
    return [[key[-1:] for key in keys] for keys in users(windows)]


def uuids(windows, spelt=bytes):
    return [
        [spelt(str(uuid.UUID(bytes=DRAW.randbytes(16))).encode()) for _ in range(300)]
        for _ in range(windows)
    ]


def with_a_collapse():
    return users(12) + digits(4) + users(6)


def java(key):
    return murmur2(key, 2**31 - 1)


@pytest.mark.parametrize("age", [2 * HOUR, 50 * HOUR])
@pytest.mark.parametrize("unit", [1, 1000], ids=["milliseconds", "microseconds"])
def test_a_replay_at_the_end_of_the_log_does_not_hide_the_present(age, unit):
    log = MemoryLog().write(users(30) + digits(6), stamp=lambda time: time * unit)
    log.write(users(1, 200), stamp=lambda time: (time - age) * unit)
    assert log.changes() == [("collapsed", 30, None)]


@pytest.mark.parametrize("ahead", [2 * DAY, 9 * DAY], ids=["now past", "still to come"])
def test_one_record_from_a_fast_clock_does_not_prolong_a_log_that_has_ended(ahead):
    log = MemoryLog().write(users(22), stamp=lambda t: t + ahead * (t == START + 5 * WINDOW))
    log.written += 4 * DAY // WINDOW
    assert log.history().frames[-1].end == START + 22 * WINDOW


@pytest.mark.parametrize("aborted", [21, 3000])
def test_aborted_transactions_at_the_ends_of_the_log_are_passed_over(aborted):
    log = MemoryLog(1).skip(aborted).write(with_a_collapse()).skip(aborted)
    assert log.changes() == COLLAPSE


@pytest.mark.parametrize("ahead", [10 * MINUTE, HOUR])
def test_a_clock_that_is_always_fast_hides_no_change(ahead):
    windows = users(30, 900) + [3 * keys for keys in digits(6)] + users(24, 900)
    log = MemoryLog(3).write(windows, stamp=lambda time: time + ahead * (DRAW.random() < 0.02))
    ((kind, start, end),) = log.changes(since=24, until=46)
    assert (kind, start, end) == ("collapsed", pytest.approx(30, abs=1), pytest.approx(36, abs=1))


def test_windows_that_only_some_partitions_still_hold_are_not_judged():
    windows = [[b"hot"] * 400 + keys for keys in users(30)]
    log = MemoryLog(4).write(windows, place=lambda key: 0 if key == b"hot" else 1 + key[-1] % 3)
    found = log.trim(1, 15).trim(2, 15).trim(3, 12).history()
    assert found.episodes == []
    assert {(e.unjudged, e.distinct) for e in found.frames[:15]} == {(Unjudged.TRIMMED, None)}
    assert found.frames[-1].verdict == "normal"
    assert "Not judged, retention has removed records: 00:00 to 01:20" in log.text()


def test_a_log_that_retention_has_cut_to_one_window_says_so():
    assert "retention has removed" in MemoryLog(1).write(users(3)).trim(0, 2.5).text()


@pytest.mark.parametrize(("removed", "held"), [(5000, 5), (3, 1000)], ids=["quiet", "long ago"])
def test_a_partition_that_lost_little_to_retention_bars_no_window(removed, held):
    log = MemoryLog(2).write(users(1, removed), place=lambda _: 1, stamp=lambda t: t - 9 * DAY)
    log.written = 0
    log.write(with_a_collapse(), place=lambda _: 0).write(users(1, held), place=lambda _: 1)
    assert log.trim(1, 0).changes() == COLLAPSE


@pytest.mark.parametrize("policy", [None, "compact"])
def test_transactions_are_not_taken_for_compaction(policy):
    def log(windows):
        return MemoryLog(policy=policy).write(windows, commit_every=20)

    assert log([*with_a_collapse(), [b"%d" % n for n in range(20)]]).changes() == COLLAPSE
    assert log(with_a_collapse()).skip(1000).changes() == COLLAPSE
    assert log(with_a_collapse()).changes(selector=Selector.parse("key[-3:]")) == COLLAPSE
    assert log(users(12) + uuids(4) + users(6)).changes() == [("exploded", 12, 16)]


@pytest.mark.parametrize("symbol", ["key", "key[-3:]"])
def test_compaction_is_found_behind_keys_that_were_written_only_once(symbol):
    log = MemoryLog(policy=None).write(uuids(10) + users(25)).compact(20)
    found = log.history(Selector.parse(symbol))
    assert found.episodes == []
    assert {each.unjudged for each in found.frames[:20]} == {Unjudged.COMPACTED}
    assert found.frames[-1].verdict == "normal"


def test_a_lull_in_one_partition_is_no_change_where_parts_are_read():
    windows = users(20, 1500, pool=300)
    for keys in windows[12:16]:
        keys[:] = [key for key in keys if key[-1] % 3 or DRAW.random() < 0.05]
    log = MemoryLog(record_bytes=1000, batch=lambda _: 400)
    found = log.write(windows, place=lambda key: key[-1]).history(max_bytes=25_000_000)
    assert (found.is_of_parts, found.episodes) == (True, [])
    assert {each.verdict for each in found.frames[8:]} == {"normal"}


@pytest.mark.parametrize("max_bytes", [5_000_000, 10_000_000, 20_000_000])
@pytest.mark.parametrize("large", [range(20_000, 30_000), range(10_000)], ids=["new", "old"])
def test_the_budget_holds_where_some_batches_are_far_larger(large, max_bytes):
    log = MemoryLog(1, record_bytes=5000, batch=lambda offset: 200 if offset in large else 2)
    assert log.write(users(60, 500)).history(max_bytes=max_bytes).bytes_fetched <= 1.05 * max_bytes


@pytest.mark.parametrize(
    ("during", "windows"), [(digits, 4), (users, 4), (users, 30)], ids=["few", "many", "accepted"]
)
def test_a_new_shape_that_begins_as_another_change_ends_is_listed(during, windows):
    log = MemoryLog().write(uuids(12) + during(windows) + uuids(8, bytes.upper))
    assert log.changes() == [("collapsed", 12, 12 + windows), ("reshaped", 12 + windows, None)]


def test_a_move_that_begins_as_another_change_ends_is_listed():
    log = MemoryLog(6).write(users(12) + digits(4)).write(users(8), place=java)
    assert log.changes() == [*COLLAPSE, ("moved", 16, None)]


@pytest.mark.parametrize("windows", [2, 6, 30])
def test_the_shape_of_a_change_and_of_its_recovery_are_not_listed_again(windows):
    log = MemoryLog().write(users(12) + uuids(windows) + users(6))
    assert log.changes() == [("exploded", 12, 12 + windows)]


def test_a_recovery_to_too_few_keys_to_tell_their_shape_is_no_new_shape():
    before = [[b"%d" % (100_000 + n % 60) for n in range(300)]] * 12
    after = [[b"%d" % (100_000 + n % 45) for n in range(300)]] * 8
    assert MemoryLog().write(before + uuids(4) + after).changes() == [("exploded", 12, 16)]


@pytest.mark.parametrize("between", [0, 6])
def test_a_change_within_an_accepted_one_leaves_each_its_own_end(between):
    log = MemoryLog().write(users(12) + digits(30) + uuids(4) + digits(between) + users(6))
    assert log.changes() == [("collapsed", 12, 46 + between), ("exploded", 42, 46)]


def test_keys_without_their_schema_id_are_not_blamed_on_a_partitioner():
    windows = [[b"\0\0\0\0\x11" + key for key in keys] for keys in with_a_collapse()]
    text = MemoryLog(6).write(windows, place=java).text(Selector("key", strip_schema_id=True))
    assert ("collapsed" in text, "partitioner" in text) == (True, False)
