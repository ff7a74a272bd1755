"""A partition's `change` events and gauges, through crashes and upgrades."""

import json
import lzma
import random
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamest.daemons.partition import checkpoint
from streamest.daemons.partition.events import ChangeEvent
from streamest.daemons.partition.settings import Settings
from streamest.judge.judge import Ruling
from tests.support.monitors import PER_KEY, PER_PARTITION, Bench
from tests.support.streams import START, FakeRecord

FROZEN = Path(__file__).with_name("checkpoints") / "format-4-judge.json.xz"
SETTINGS = replace(PER_PARTITION, blocks=100, cap=100)
WINDOW = 120  # records
# The first value of each window's pool of 40, or a function of the record's number.
HEALTHY, RESPELT, COLLAPSED, MISSING = 0, 100, lambda _: b"1", lambda _: None


def canary(at):
    """One producer of three writes quotes."""
    return (b"%d" if at % 3 else b'"%d"') % (at * 7 % 40)


PLOT = [HEALTHY] * 10 + [COLLAPSED] * 3 + [HEALTHY] * 4 + [MISSING] * 3 + [HEALTHY] * 4
PLOT += [RESPELT] * 26 + [HEALTHY] * 3 + [canary] * 3 + [HEALTHY] * 3


def records(plot):
    def value(part, at):
        return part(at) if callable(part) else b"%d" % (part + at * 7 % 40)

    return [
        FakeRecord(at, b"k", value(plot[at // WINDOW], at), START + at * 1000 // WINDOW)
        for at in range(WINDOW * len(plot))
    ]


RECORDS = records(PLOT)
LOSS = [HEALTHY] * 12 + [MISSING] * 27 + [HEALTHY] * 4 + [MISSING] * 3
LATER_PLOT, LATER = PLOT + [COLLAPSED] * 3, 55 * WINDOW + 50  # while the canary is under way


def changes(events):
    return {event.id: event for event in events if event.type == "change"}


@cache
def undisturbed():
    return changes(Bench(SETTINGS, RECORDS).run())


def test_each_change_has_an_event_when_it_begins_and_when_it_ends():
    told = [
        (e.state, e.kind, (e.start - START) // 1000, e.first_offset // WINDOW, e.distinct)
        for e in undisturbed().values()
    ]
    assert told == [
        ("began", "collapsed", 10, 11, 1),
        ("began", "hot", 10, 11, 1),
        ("recovered", "collapsed", 10, 14, 40),
        ("recovered", "hot", 10, 14, 40),
        ("began", "missing", 17, 18, 0),
        ("recovered", "missing", 17, 21, 40),
        ("began", "replaced", 24, 25, 40),
        ("accepted", "replaced", 24, 47, 40),
        ("recovered", "replaced", 24, 51, 40),
        ("began", "reshaped", 53, 54, 80),
        ("recovered", "reshaped", 53, 57, 40),
    ]
    *_, began, _ = undisturbed().values()
    assert (began.share, began.share_of, began.peak_share) == (0.5, 'the keys have a `"`', 0)
    assert {e.usual_distinct for e in undisturbed().values()} == {40}
    assert {e.last_offset - e.first_offset + 1 for e in undisturbed().values()} == {WINDOW}


def test_each_key_measured_alone_leaves_the_partition_judged_as_a_whole():
    assert changes(Bench(replace(PER_KEY, cap=100), RECORDS).run()) == undisturbed()


@settings(max_examples=40)
@given(st.data())
def test_torn_checkpoints_and_zombies_change_no_change_event(data):
    bench, events = Bench(SETTINGS, RECORDS), {}
    for _ in range(data.draw(st.integers(3, 14))):
        events |= changes(bench.run(data.draw(st.integers(0, 14 * WINDOW))))
        bench.save_and_maybe_crash(data.draw)
    assert events | changes(bench.run()) == undisturbed()
    assert not bench.counts.resets


def saved(count, settings=SETTINGS):
    bench = Bench(settings, RECORDS)
    bench.run(count)
    bench.store(bench.monitor.checkpoint().items())
    return bench


def test_a_change_outlasts_a_restart_in_the_gauges():
    bench = saved(12 * WINDOW + 1)
    before = bench.monitor.reading().ruling
    bench.restart()
    assert bench.monitor.reading().ruling == before
    assert (before.verdict, before.distinct, before.usual_distinct) == ("collapsed", 1, 40)
    assert [each[:2] for each in before.changes] == [
        (k, START + 10_000) for k in ("collapsed", "hot")
    ]


def test_a_sketch_is_written_once_and_deleted_when_the_judge_has_let_it_go():
    bench, written = Bench(SETTINGS, records([HEALTHY] * 40)), []
    for _ in range(80):
        bench.run(WINDOW // 2)
        rows = bench.monitor.checkpoint()
        written += [key for key, row in rows.items() if row and b"judge" in key]
        bench.store(rows.items())
    assert len(written) == len(set(written)) == 2 * 39
    assert len(bench.table) == 1 + 1 + 12


@pytest.mark.parametrize("window", [0, 2])
def test_other_windows_start_a_new_usual_and_delete_the_old(window):
    bench = saved(12 * WINDOW + 1)
    bench.settings = replace(SETTINGS, window=window)
    bench.restart()
    bench.store(bench.monitor.checkpoint().items())
    assert list(bench.table) == [b"0"]
    assert bench.monitor.reading().ruling == (Ruling() if window else None)
    assert not bench.counts.resets


def test_a_corrupt_sketch_is_reported_and_the_judge_starts_afresh():
    bench = saved(12 * WINDOW + 1)
    row = min(key for key in bench.table if key.endswith(b"sketch"))
    bench.table[row] = bench.table[row][:-1]
    for _ in range(2):
        bench.restart()
    assert bench.counts.resets == {"corrupt": 1}
    assert bench.monitor.reading().ruling.changes == ()
    assert "replaced" in {event.kind for event in changes(bench.run()).values()}


def test_a_change_outlasts_a_reset_for_retention():
    bench = saved(12 * WINDOW + 1)
    bench.records = RECORDS[12 * WINDOW + 5 :]
    for _ in range(2):
        bench.restart()
    assert bench.counts.resets == {"retention": 1}
    assert next(iter(changes(bench.run()).values())).state == "recovered"


def test_a_partition_that_falls_silent_is_not_judged_but_its_change_stays():
    bench = saved(19 * WINDOW + 1)  # its keys are missing, so its window is empty already

    def after(seconds):
        bench.monitor.view.note_time(START + 1000 * seconds, START + 1000 * seconds)
        ruling = bench.monitor.reading().ruling
        return ruling.verdict, ruling.changes[0].kind

    assert after(0) == after(1) == ("missing", "missing")
    bench.run(1)
    assert after(2) == ("missing", "missing")
    bench.store(bench.monitor.checkpoint().items())
    bench.restart()
    assert after(4) == (None, "missing")


def test_an_upgraded_worker_judges_once_it_has_the_windows():
    rows = json.loads(FROZEN.with_name("format-3.json").read_text())["partition"]
    table = {key.encode(): bytes.fromhex(row) for key, row in rows.items()}
    later = [replace(each, at=each.at + 333, time=each.time + 4000) for each in RECORDS]
    bench = Bench(replace(PER_PARTITION, cap=12), later, table)
    assert (bench.monitor.position, bench.monitor.reading().ruling.verdict) == (333, None)
    kinds = [(event.state, event.kind) for event in changes(bench.run()).values()]
    assert kinds == [(event.state, event.kind) for event in undisturbed().values()]
    assert not bench.counts.resets


def test_a_cap_that_fitted_kafkas_default_limit_still_does():
    assert Settings(topics=("t",), cap=74_000).largest_row <= 1_048_588


def large_records():
    """Windows that are larger than the sample, and a change that is accepted on the way."""
    draw = random.Random(0).randrange
    sizes = [200] * 36 + [20_000, 200, 200, 200]
    firsts = [0] * 10 + [10**6] * 27 + [0] * 3
    windows = enumerate(zip(sizes, firsts, strict=True))
    values = [(w, first + draw(size // 4)) for w, (size, first) in windows for _ in range(size)]
    return [FakeRecord(at, None, b"%d" % v, START + 1000 * w) for at, (w, v) in enumerate(values)]


def as_frozen(events):
    return list(map(vars, changes(events).values()))


def test_a_frozen_judge_goes_on():
    frozen = json.loads(lzma.decompress(FROZEN.read_bytes()))
    table = {key.encode(): bytes.fromhex(row) for key, row in frozen["rows"].items()}
    bench = Bench(SETTINGS, large_records(), table)
    assert (bench.monitor.position, bench.counts.resets) == (25_000, {})
    assert as_frozen(bench.run()) == [{"excused": False} | e for e in frozen["changes"]]
    assert [event["state"] for event in frozen["changes"]] == ["recovered"]


def test_a_worker_that_is_upgraded_in_mid_change_follows_it_to_its_end():
    """Each table is what the release of format 4 stored at a point of `PLOT`."""
    frozen = json.loads(lzma.decompress(FROZEN.with_name("format-4-plot.json.xz").read_bytes()))
    assert len(frozen) == 5
    for position, rows in frozen.items():
        table = {key.encode(): bytes.fromhex(row) for key, row in rows.items()}
        bench = Bench(SETTINGS, RECORDS, table)
        assert (bench.monitor.reading().ruling.usual_distinct, bench.counts.resets) == (40, {})
        later = [e for e in undisturbed().values() if e.last_offset + 1 >= int(position)]
        assert [e for e in changes(bench.run()).values() if type(e) is ChangeEvent] == [
            e for e in later if type(e) is ChangeEvent
        ]


def test_a_frozen_judge_of_format_5_goes_on_with_its_peaks():
    frozen = json.loads(lzma.decompress(FROZEN.with_name("format-5-judge.json.xz").read_bytes()))
    table = {key.encode(): bytes.fromhex(row) for key, row in frozen["rows"].items()}
    bench = Bench(SETTINGS, records(LATER_PLOT), table)
    assert (bench.monitor.position, bench.counts.resets) == (LATER, {})
    assert as_frozen(bench.run()) == [{"excused": False} | e for e in frozen["changes"]]
    states = [(event["state"], event["kind"]) for event in frozen["changes"]]
    assert states == [("recovered", "reshaped"), ("began", "collapsed"), ("began", "hot")]


def test_no_row_of_a_checkpoint_holds_a_symbol():
    def secret(at):
        return (b"secret-%d" if at % 3 else b"SECRET_%d") % (at % 40)

    plot = records([HEALTHY] * 10 + [secret] * 4)
    plot[-2:] = [replace(each, time=each.time + 60_000) for each in plot[-2:]]  # so these wait
    bench = Bench(SETTINGS, plot)
    events = bench.run()
    assert "reshaped" in {event.kind for event in changes(events).values()}
    written = [*filter(None, bench.monitor.checkpoint().values()), repr(events).encode()]
    assert [row for row in written if b"secret" in row.lower()] == []


@settings(max_examples=25)
@given(st.data())
def test_traits_do_not_depend_on_batches_or_restarts_while_records_wait(data):
    """Each window comes after a pause, so its first records wait for the clock."""
    draw = random.Random(0).randrange
    values = (b"%d" % draw(900) + b"!" * (at >= 9 * 300 and at % 300 < 99) for at in range(3500))
    paused = [FakeRecord(at, None, v, START + 5000 * (at // 300)) for at, v in enumerate(values)]
    bench, events = Bench(SETTINGS, paused), {}
    for window in range(8, 12):
        events |= changes(
            bench.run(300 * window + data.draw(st.integers(0, 4)) - bench.monitor.position)
        )
        bench.store(bench.monitor.checkpoint().items())
        bench.restart()
    assert events | changes(bench.run()) == changes(Bench(SETTINGS, paused).run()) != {}


def test_a_change_is_logged_when_it_begins_and_when_it_ends(caplog):
    caplog.set_level("INFO")
    Bench(SETTINGS, RECORDS).run()
    assert len(caplog.messages) == len(undisturbed())
    assert {
        "t/0: the change 'collapsed' began: a count of 1, against a usual 40 (rule fewer_keys)",
        "t/0: the change 'hot' began: 100% of the records have the same key, up from at most 2%",
        "t/0: the change 'replaced' was not mended in 24 windows, and is accepted as the usual",
        "t/0: the change 'reshaped' is over",
    } <= set(caplog.messages)


def slowly(plot):
    """Each window has 30 records, so four are gathered into one of the plot."""
    return [replace(each, time=START + each.at * 4000 // WINDOW) for each in records(plot)]


SLOW_PLOT = [HEALTHY] * 10 + ([COLLAPSED] * 3 + [HEALTHY] * 3) * 2 + [COLLAPSED] * 6
SLOW, SLOW_AT = slowly([*SLOW_PLOT, HEALTHY]), 24 * WINDOW + 70  # in the third collapse


@cache
def gathered():
    return changes(Bench(SETTINGS, SLOW).run())


def test_slow_windows_are_gathered_and_a_third_collapse_is_excused_until_it_outlasts_the_others():
    told = [
        (e.state, e.excused, (e.start - START) // 4000, e.first_offset // WINDOW)
        for e in gathered().values()
        if e.kind == "collapsed"
    ]
    assert told == [
        ("began", False, 10, 11),
        ("recovered", False, 10, 14),
        ("began", False, 16, 17),
        ("recovered", False, 16, 20),
        ("began", True, 22, 23),
        ("began", False, 22, 26),
    ]
    assert {event.symbols for event in gathered().values()} == {WINDOW}


@settings(max_examples=25)
@given(st.data())
def test_torn_checkpoints_change_no_event_of_gathered_windows(data):
    bench, events = Bench(SETTINGS, SLOW), {}
    for _ in range(data.draw(st.integers(3, 14))):
        events |= changes(bench.run(data.draw(st.integers(0, 5 * WINDOW))))
        bench.save_and_maybe_crash(data.draw)
    assert events | changes(bench.run()) == gathered()


def test_a_frozen_judge_of_format_6_goes_on_with_its_excuse_and_its_gathered_windows():
    frozen = json.loads(lzma.decompress(FROZEN.with_name("format-6-judge.json.xz").read_bytes()))
    table = {key.encode(): bytes.fromhex(row) for key, row in frozen["rows"].items()}
    bench = Bench(SETTINGS, SLOW, table)
    assert bench.monitor.position == SLOW_AT
    assert bench.monitor.reading().ruling.excused == ("collapsed", "hot")
    assert as_frozen(bench.run()) == frozen["changes"] != []


def test_a_worker_that_is_upgraded_from_format_5_pages_at_once_and_follows_missing_keys():
    """Each table is what that release stored at a point of `LOSS`."""
    frozen = json.loads(lzma.decompress(FROZEN.with_name("format-5-plot.json.xz").read_bytes()))
    paging = []
    for position, rows in frozen.items():
        table = {key.encode(): bytes.fromhex(row) for key, row in rows.items()}
        bench, fresh = Bench(SETTINGS, records(LOSS), table), Bench(SETTINGS, records(LOSS))
        paging.append([kind for kind, on in bench.monitor.reading().ruling.pages.items() if on])
        fresh.run(int(position))
        ours, expected = (changes(each.run()).values() for each in (bench, fresh))
        assert [(e.kind, e.state, e.start, e.last_offset) for e in ours] == [
            (e.kind, e.state, e.start, e.last_offset) for e in expected
        ]
    assert paging == [[], [], ["missing"], [], []]


if __name__ == "__main__":
    saving = Bench(SETTINGS, SLOW)
    saving.run(SLOW_AT)
    stored = {key.decode(): row.hex() for key, row in saving.monitor.checkpoint().items()}
    content = {"rows": stored, "changes": as_frozen(saving.run())}
    with FROZEN.with_name(f"format-{checkpoint.FORMAT}-judge.json.xz").open("xb") as file:
        file.write(lzma.compress(json.dumps(content).encode()))
