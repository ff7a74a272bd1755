"""`history` on awkward logs, which are kept in memory."""

import random
import re
import uuid
import zlib
from contextlib import suppress

import pytest
from confluent_kafka import murmur2

from streamest.cli import history_report, history_table
from streamest.errors import InputError
from streamest.questions.history.report import history_report as report_of
from streamest.questions.history.verdicts import Unjudged
from streamest.sampling.timeline import DAY, HOUR, MINUTE
from streamest.symbols import Selector
from tests.support.past import START, WINDOW, MemoryLog, printed

DRAW = random.Random()
PODS = b"checkout-5", b"checkout-6", b"checkout-7"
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
    assert log.history().windows[-1].end == START + 22 * WINDOW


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


def test_the_table_of_many_topics_says_whose_figures_rest_on_estimated_edges():
    def table(ahead):
        log = MemoryLog().write(
            with_a_collapse(), stamp=lambda time: time + ahead * (time == START + 12 * WINDOW)
        )
        return printed(history_table.print_table, [log.history()], {})

    assert "shares may be off where timestamps are out of order: t." in table(DAY)
    assert "may be off" not in table(0)


def test_windows_that_only_some_partitions_still_hold_are_not_judged():
    windows = [[b"hot"] * 400 + keys for keys in users(30)]
    log = MemoryLog(4).write(windows, place=lambda key: 0 if key == b"hot" else 1 + key[-1] % 3)
    found = log.trim(1, 15).trim(2, 15).trim(3, 12).history()
    assert found.changes == []
    assert {(e.unjudged, e.distinct) for e in found.windows[:15]} == {(Unjudged.TRIMMED, None)}
    assert found.windows[-1].verdict == "normal"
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
    assert found.changes == []
    assert {each.unjudged for each in found.windows[:20]} == {Unjudged.COMPACTED}
    assert found.windows[-1].verdict == "normal"


def test_a_lull_in_one_partition_is_no_change_where_parts_are_read():
    windows = users(20, 1500, pool=300)
    for keys in windows[12:16]:
        keys[:] = [key for key in keys if key[-1] % 3 or DRAW.random() < 0.05]
    log = MemoryLog(record_bytes=1000, batch=lambda _: 400)
    found = log.write(windows, place=lambda key: key[-1]).history(max_bytes=25_000_000)
    assert (found.is_of_parts, found.changes) == (True, [])
    assert {each.verdict for each in found.windows[8:]} == {"normal"}


@pytest.mark.parametrize("max_bytes", [5_000_000, 10_000_000, 20_000_000])
@pytest.mark.parametrize("large", [range(20_000, 30_000), range(10_000)], ids=["new", "old"])
def test_the_budget_holds_where_some_batches_are_far_larger(large, max_bytes):
    log = MemoryLog(1, record_bytes=5000, batch=lambda offset: 200 if offset in large else 2)
    with suppress(InputError):  # a refusal must keep to the budget too
        log.write(users(60, 500)).history(max_bytes=max_bytes)
    assert 0 < log.bytes_fetched <= 1.05 * max_bytes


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
    spelt_so_again = [("reshaped", 46, 52)] if between else []
    assert log.changes() == [("collapsed", 12, 46 + between), ("exploded", 42, 46), *spelt_so_again]


def test_keys_without_their_schema_id_are_not_blamed_on_a_partitioner():
    windows = [[b"\0\0\0\0\x11" + key for key in keys] for keys in with_a_collapse()]
    text = MemoryLog(6).write(windows, place=java).text(Selector("key", strip_schema_id=True))
    assert ("collapsed" in text, "partitioner" in text) == (True, False)


def test_no_change_is_claimed_only_if_the_last_window_is_normal_and_recent():
    log = MemoryLog().write(users(12) + digits(1) + users(3))
    assert "No change in the 8 windows judged" in log.text()
    log.written += 6 * HOUR // WINDOW
    assert "No change" not in log.text()
    assert "no records from 2024-10-04 01:20 on, which is the last 6 hours." in log.text()
    assert log.history(until=16).silence is None


@pytest.mark.parametrize("before", [[], digits(4) + users(4)], ids=["alone", "after a change"])
def test_an_odd_last_window_is_named_until_a_second_confirms_it(before):
    log = MemoryLog().write(users(12) + before + digits(1))
    assert ("looks collapsed" in log.text(), "No change" in log.text()) == (True, False)
    assert "looks collapsed" not in log.write(digits(1)).text()


@pytest.mark.parametrize(("keyed", "words"), [(0, "No record that was"), (20, "Most of the")])
def test_windows_without_keys_say_so_and_suggest_a_symbol(keyed, words):
    windows = [keys[:keyed] + [None] * 1000 for keys in users(12)]
    log = MemoryLog(1).write(windows, place=lambda _: 0)
    assert {each.unjudged for each in log.history().windows} == {Unjudged.FEW_SYMBOLS}
    assert words in log.text()
    assert "header:tenant" in log.text()


def test_look_ups_that_would_pass_the_budget_are_refused_before_they_are_made():
    log = MemoryLog(100).write(users(200))
    with pytest.raises(InputError, match=r"look-up in every partition.*try --max-bytes \d+MB"):
        log.history(max_bytes=600_000)
    assert log.bytes_fetched < 600_000 - 32_768


def by_pods(windows, bug=bytes, bad=(b"checkout-7",), records=300):
    written = (
        zip(keys, DRAW.choices(PODS, k=records), strict=True) for keys in users(windows, records)
    )
    return [[(bug(key) if pod in bad else key, pod) for key, pod in each] for each in written]


def record_of(log, change):
    partition, offset = change.example
    return log.records[log.partitions[partition]][offset]


@pytest.mark.parametrize("records", [300, 4000])
def test_a_canary_of_seven_hours_is_dated_and_its_pod_is_named(records):
    healthy, canary = by_pods(14, records=records), by_pods(84, bytes.upper, records=records)
    log = MemoryLog().write(healthy + canary + healthy[:6])
    (change,) = log.history().changes
    assert (log.changes(), change.header) == ([("reshaped", 14, 98)], ("pod", "checkout-7"))
    assert record_of(log, change).symbol.startswith(b"USER-")
    text = " ".join(log.text().split())
    assert "% of the keys have a capital, which none had; lasted 7 hours before user-9{6}" in text
    assert "after USER-9{6}" in text
    assert "header pod=checkout-7 marks those records, and not the others" in text


def test_no_header_is_named_if_none_tells_the_sorts_apart():
    everywhere = by_pods(6, lambda key: key.upper() if DRAW.random() < 0.5 else key, bad=PODS)
    (change,) = MemoryLog().write(by_pods(14) + everywhere).history().changes
    assert (change.kind, change.header) == ("reshaped", None)


@pytest.mark.parametrize(
    ("kinds", "bug", "is_new"),
    [
        (["missing"], lambda _: None, lambda key: key is None),
        (["hot", "reshaped"], lambda _: b"unknown", lambda key: key == b"unknown"),
        (
            ["exploded"],
            lambda _: b"user-%d" % DRAW.randrange(200_000, 10**6),
            lambda k: k > b"user-2",
        ),
    ],
)
def test_each_kind_leads_to_a_record_and_a_pod(kinds, bug, is_new):
    windows = by_pods(14, records=1500) + by_pods(4, bug, records=1500) + by_pods(3, records=1500)
    log = MemoryLog().write(windows, place=lambda key: zlib.crc32(key or b""))
    (change,) = log.history().changes
    assert (list(change.kinds), change.header) == (kinds, ("pod", "checkout-7"))
    assert is_new(record_of(log, change).symbol)


def test_a_release_on_every_pod_is_told_by_a_header_that_the_records_before_lacked():
    new = [[(b'"%s"' % key, b"v2") for key in keys] for keys in users(4)]
    (change,) = MemoryLog().write(by_pods(14) + new).history().changes
    assert (list(change.kinds), change.header) == (["replaced", "reshaped"], ("pod", "v2"))


def test_a_stuck_key_is_dated_and_named_and_charted():
    stuck = [[b"unknown" if DRAW.random() < 0.7 else k for k in keys] for keys in users(24, 900)]
    log = MemoryLog().write(users(14, 900) + stuck + users(4, 900))
    found = report_of(log.history())
    ((change,), shares) = found.changes, [each.top_share for each in found.windows]
    assert (log.changes(), change.hot.symbol) == ([("hot", 14, 38)], "unknown")
    assert shares == pytest.approx([0.02] * 14 + [0.7] * 24 + [0.02] * 4, abs=0.05)
    assert found.windows[14].rule == "over_its_peak"
    assert 'of the records have the key "unknown", up from at most 2%' in " ".join(
        log.text().split()
    )
    assert "busiest" in log.text()


def test_hidden_keys_and_header_values_are_in_no_report():
    stuck = by_pods(4, lambda _: b"unknown", records=1500)
    log = MemoryLog().write(by_pods(14, records=1500) + stuck + by_pods(3, records=1500))
    for hides_keys in False, True:
        found = log.history(hides_keys=hides_keys)
        text = printed(history_report.print_report, found)
        text += printed(history_table.print_table, [found], {})
        for said in text, str(report_of(found).to_json()):
            shown = {word in said for word in ("unknown", "checkout", "user")}
            assert shown == {not hides_keys}
            assert "pod" in said


def test_an_odd_last_window_is_a_change_that_is_not_confirmed():
    log = MemoryLog().write(by_pods(14) + by_pods(1, bytes.upper))
    (change,) = report_of(log.history()).changes
    assert (change.kinds, change.confirmed, change.end) == (("reshaped",), False, None)
    assert report_of(log.write(by_pods(1, bytes.upper)).history()).changes[0].confirmed


def test_one_producer_with_another_partitioner_is_a_move():
    def place(key):
        return java(key) if DRAW.random() < 0.3 else zlib.crc32(key)

    log = MemoryLog(6).write(users(14)).write(users(5), place=place).write(users(3))
    (change,) = log.history().changes
    record = record_of(log, change)
    assert (log.changes(), change.example[0]) == ([("moved", 14, 19)], java(record.symbol) % 6)
    assert "were not placed by librdkafka's partitioner" in " ".join(log.text().split())


def test_keys_that_hold_the_hour_are_listed_twice_and_the_report_says_why_no_more():
    hours = [[b"%d" % (10 + at // 12) + key for key in keys] for at, keys in enumerate(users(150))]
    log = MemoryLog().write(hours)
    assert [kind for kind, *_ in log.changes()] == ["replaced"] * 2
    assert "After the second time that the keys were replaced" in log.text()


def test_a_long_silence_is_named_however_long_the_windows_are():
    log = MemoryLog().write(users(400, 20))
    log.written += 6 * HOUR // WINDOW
    assert len(log.history(window=3 * HOUR).silence) == 6 * HOUR


def test_a_hot_key_that_outlasts_a_collapse_has_its_own_share():
    warm = [[b"user-100001" if DRAW.random() < 0.3 else k for k in keys] for keys in users(8)]
    text = " ".join(MemoryLog().write(users(12) + [[b"unknown"] * 300] * 6 + warm).text().split())
    shares = dict(map(reversed, re.findall(r'(\d+)% of the records have the key "(.*?)"', text)))
    assert (shares["unknown"], int(shares["user-100001"]) < 40) == ("100", True)
