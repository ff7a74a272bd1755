"""`history` says "No change" only of what it has shown to be unchanged. The logs are in memory."""

import asyncio
import random
import threading
import zlib
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from streamest.cli import history_report, history_table
from streamest.questions.history.survey import survey
from streamest.questions.options import HistoryOptions
from streamest.sampling.choice import Choice
from streamest.sampling.timeline import HOUR, MINUTE, Span
from streamest.sampling.window_reader import TooFewBytes
from tests.support.drill.streams import made_up
from tests.support.past import START, WINDOW, MemoryLog, printed

BUGS = {
    "one key": lambda key, draw: b"0",
    "a tenth of the keys": lambda key, draw: key[:-1] + b"0",
    "thirty times the keys": lambda key, draw: b"id-%05d" % draw.randrange(9000),
    "a canary": lambda key, draw: key.upper() if draw.random() < 0.3 else key,
    "a default": lambda key, draw: b"unknown" if draw.random() < 0.2 else key,
    "some keys lost": lambda key, draw: None if draw.random() < 0.2 else key,
}


def log_of(hours, bug=None, bad=(0, 0), rate=3000, seed=0, **how):
    """300 keys, at so many records an hour. The bug lasts between the hours in `bad`."""
    draw, size = random.Random(seed), rate // 12

    def key(hour):
        healthy = b"id-%05d" % draw.randrange(300)
        return BUGS[bug](healthy, draw) if bad[0] <= hour < bad[1] else healthy

    windows = [[key((w + at / size) / 12) for at in range(size)] for w in range(round(12 * hours))]
    return MemoryLog(**how).write(windows, place=lambda key: zlib.crc32(key or draw.randbytes(1)))


def words(found):
    return printed(history_report.print_report, found)


def surveyed(logs, since=None, total=None):
    """The history of these logs, which are named by their numbers and end at one time."""

    @asynccontextmanager
    async def topic(name, *_):
        yield logs[int(name)].opened(name=name)

    async def sizes(names, _):
        return {name: sum(logs[int(name)].ends.values()) for name in names}

    span = Span(START + logs[0].written * WINDOW, since and START + since * WINDOW)
    fetcher = SimpleNamespace(topic=topic, sizes=sizes, cluster=None)
    choice, request = Choice([str(n) for n in range(len(logs))]), HistoryOptions(span=span, seed=0)
    asked = fetcher, choice, lambda _: request, total, threading.Event(), lambda *_: None
    return [
        each for _, each in sorted(asyncio.run(survey(*asked)).items(), key=lambda e: int(e[0]))
    ]


@pytest.mark.parametrize("seed", range(18))
def test_an_incident_is_reported_or_said_to_be_unjudged_but_never_called_quiet(seed):
    draw, bug = random.Random(seed), [*BUGS][seed % len(BUGS)]
    hours = draw.choice([6, 12, 26])
    since = draw.choice([None, hours - 0.5, hours - 1, hours - 3])
    end = draw.uniform((since or hours / 2) + 0.4, hours + 1)
    start = max(hours / 4, min(end, hours) - draw.uniform(0.75, 5))
    log = log_of(hours, bug, (start, end), draw.choice([1500, 3000]), seed, record_bytes=200)
    since, budget = since and round(12 * since), draw.choice([2, 6, 200]) * 10**6
    (among_many,) = surveyed([log], since, budget)
    results = [among_many]
    try:
        results.append(log.history(since=since, window=None, max_bytes=budget))
    except TooFewBytes:
        assert budget < 10**7
    for found in results:
        assert {"change", "odd", "too_few_bytes"} & {*found.attention}
        assert found.changes or budget < 10**8
        assert "No change" not in words(found)
    assert "0 were quiet" in printed(history_table.print_table, [among_many], {})


@pytest.mark.parametrize("hours", [3, 30])
@pytest.mark.parametrize(("age", "since"), [(1, 0.5), (2, 1)])
def test_a_change_that_began_before_the_time_asked_for_is_not_over(hours, age, since):
    log = log_of(hours, "one key", (hours - age, hours), rate=6000)
    found = log.history(since=12 * (hours - since), window=None)
    (change,) = found.changes
    assert change.kind == "collapsed"
    assert change.start == pytest.approx(START + (hours - age) * HOUR, abs=20 * MINUTE)
    assert change.end is None
    assert "began earlier, not over" in words(found)


def test_a_change_that_ended_before_the_time_asked_for_is_neither_listed_nor_the_usual():
    found = log_of(9, "thirty times the keys", (5, 7.8)).history(since=96, window=None)
    assert found.attention == {}
    assert "No change" in words(found)


def test_among_many_topics_each_explosion_is_named_dated_and_over():
    starts = [4.1, 9.3, 17, 21.05]
    logs = [log_of(24, "thirty times the keys", (at, at + 2), record_bytes=200) for at in starts]
    *changed, healthy = surveyed([*logs, log_of(24, record_bytes=200)])
    for start, found in zip(starts, changed, strict=True):
        (change,) = found.changes
        assert change.kind == "exploded"
        assert change.start == pytest.approx(START + start * HOUR, abs=15 * MINUTE)
        assert change.end == pytest.approx(START + (start + 2) * HOUR, abs=15 * MINUTE)
    assert healthy.attention == {}


def test_no_topic_lacks_bytes_while_the_total_could_pay_for_it():
    log = log_of(24, rate=1200, record_bytes=200, batch=lambda _: 2500)
    results = surveyed([log] * 6, total=100 * 10**6)
    lacking = [each for each in results if each.lacks_bytes]
    left = 100 * 10**6 - sum(each.bytes_fetched for each in results)
    assert len(lacking) < len(results)
    assert all(each.bytes_needed > left for each in lacking)
    assert not any(each.attention for each in surveyed([log] * 6))


def test_quiet_hours_of_which_too_little_was_read_get_another_look():
    draw, sizes = random.Random(0), [250] * 240 + [35] * 48
    windows = [[b"id-%05d" % draw.randrange(1000) for _ in range(size)] for size in sizes]
    log = MemoryLog(partitions=3, record_bytes=200, batch=lambda _: 75).write(windows)
    for found in surveyed([log, log]):
        assert found.attention == {}
        assert all(window.verdict for window in found.windows[-8:])


@pytest.mark.parametrize("minute", range(8))
def test_an_explosion_is_found_at_whatever_minute_of_a_window_it_begins(minute):
    log = log_of(8, "thirty times the keys", (5 + minute / 60, 7), rate=2000)
    assert [kind for kind, *_ in log.changes(window=15 * MINUTE)] == ["exploded"]


def pool(windows, keys, first=0, records=1500):
    draw = random.Random(first)
    return [
        [b"id-%06d" % (first + draw.randrange(keys)) for _ in range(records)]
        for _ in range(windows)
    ]


def test_keys_that_explode_and_then_stay_wrong_are_one_change_that_is_not_over():
    log = MemoryLog().write(pool(20, 300) + pool(8, 9000) + pool(6, 300, 20_000))
    (change,) = log.history().changes
    assert list(change.kinds) == ["exploded", "replaced"]
    assert change.end is None


@pytest.mark.parametrize("keys", [400, 40_000])
def test_most_keys_stopping_with_their_records_is_said_but_fails_no_check(keys):
    log = MemoryLog().write(pool(20, keys, records=2000) + pool(10, keys // 4, records=500))
    found = log.history()
    assert [fall.start for fall in found.falls] == [START + 20 * WINDOW]
    assert "most keys stopped along with their records" in words(found)
    assert "No change" not in words(found)
    assert found.attention == {}


@pytest.mark.parametrize(
    ("last_hour", "reason"), [([[]] * 12, "silent"), (pool(12, 9, records=5), "unjudged")]
)
def test_a_log_whose_end_was_not_judged_fails_a_check(last_hour, reason):
    found = MemoryLog().write(pool(30, 300) + last_hour).history()
    assert list(found.attention) == [reason]
    assert "No change" not in words(found)


def test_an_excused_change_is_still_listed():
    job = [[key.upper() if at % 3 else key for at, key in enumerate(each)] for each in pool(3, 300)]
    found = MemoryLog().write(pool(12, 300) + (job + pool(6, 300)) * 3).history()
    assert [each.is_excused for each in found.changes] == [False, False, True]
    assert words(found).count("is excused as routine") == 1


def test_the_chart_has_a_row_for_missing_keys_only_if_there_are_any():
    assert "no key┤" in words(log_of(3, "some keys lost", (2, 3)).history())
    assert "no key┤" not in words(log_of(3).history())


@pytest.mark.parametrize("hides_keys", [False, True])
def test_other_ids_of_the_same_form_are_shown_by_a_key_from_before_and_one_from_after(hides_keys):
    text = words(
        MemoryLog().write(pool(14, 300) + pool(4, 300, 700_000)).history(hides_keys=hides_keys)
    )
    assert ('such as "id-000' in text) is not hides_keys
    assert ('such as "id-700' in text) is not hides_keys


@pytest.mark.parametrize(
    "pattern", ["sessions", "orders", "Zipf, 10⁵", "devices, every 15 minutes"]
)
def test_a_healthy_day_before_the_time_asked_for_is_no_change(pattern):
    stream = made_up(pattern, 600, seed=0)
    log = MemoryLog().write([b"%d" % (10**9 + key) for key in stream.window(n)] for n in range(360))
    assert [log.history(since=since, window=None).changes for since in (300, 354)] == [[], []]


def test_a_keyless_topic_that_sends_all_to_one_partition_says_so():
    draw = random.Random(0)
    log = MemoryLog(24).write([[None] * 500] * 40, place=lambda _: draw.randrange(24))
    assert not log.history().skews
    found = log.write([[None] * 500] * 12, place=lambda _: 7).history()
    assert "partition 7 got 100% of the records" in words(found)
    assert "skewed" in found.attention
    assert found.windows[-1].largest_share == 1


@pytest.mark.parametrize("share", [1, 0.2])
def test_null_keys_that_become_empty_are_reshaped(share):
    draw, keyless = random.Random(0), [[None] * 1000]
    empty = [[b"" if draw.random() < share else None for _ in range(1000)] for _ in range(6)]
    log = MemoryLog().write(keyless * 20 + empty + keyless * 4, place=lambda _: draw.randrange(3))
    assert log.changes() == [("reshaped", 20, 26)]


def test_keys_after_a_time_without_any_are_no_change():
    draw = random.Random(0)
    keyed = [
        [b"unknown"] * 100 + [b"%d" % draw.randrange(300) for _ in range(900)] for _ in range(40)
    ]
    log = MemoryLog().write([[None] * 1000] * 20 + keyed, place=lambda _: draw.randrange(3))
    assert log.changes() == []
