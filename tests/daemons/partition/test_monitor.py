"""The monitor and its checkpoints, without a broker."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamest.daemons.partition.keys import IDLE_OFFSETS
from streamest.symbols import Skip
from tests.support.monitors import PER_KEY, PER_PARTITION, Bench
from tests.support.reference import comparable, expected_events
from tests.support.streams import START, FakeRecord


def active_keys(bench):
    return [series.key for series in bench.monitor._keys.active()]


@st.composite
def logs(draw):
    """Records with gaps in their offsets, nulls, and clocks that mostly advance."""
    random = draw(st.randoms(use_true_random=True))
    records, offset, time = [], 0, START
    for _ in range(draw(st.integers(0, 300))):
        offset += random.choice([1, 1, 1, 4])
        time += random.choice([0, 10, 50] * 20 + [5000])
        stamp = random.choice([time] * 30 + [-1, 0, time + 10**11])
        key = random.choice([b"a", b"a", b"b", b"b", b"c", b"d"])
        records.append(FakeRecord(offset, key, random.choice([None, *b"1 2 3 4".split()]), stamp))
    return records


@given(logs(), st.sampled_from([PER_PARTITION, replace(PER_KEY, max_keys=4)]))
def test_events_are_the_reference(records, settings):
    events = Bench(settings, records).run()
    expected = expected_events(
        records, lambda r: r.value(), settings.per == "key", min_records=5, blocks=2, cap=3
    )
    for event in expected:
        event["timestamp"] = event["timestamp"] if event["timestamp"] >= 0 else None
    assert comparable([vars(event) for event in events if event.type == "estimate"]) == expected


@given(logs(), st.sampled_from([PER_PARTITION, replace(PER_KEY, key_idle=0.1)]), st.data())
def test_batches_torn_checkpoints_and_zombies_change_no_event(records, settings, data):
    bench, events = Bench(settings, records), {}
    for _ in range(data.draw(st.integers(0, 12))):
        for event in bench.run(data.draw(st.integers(0, 60))):
            assert events.setdefault(event.id, event) == event
        bench.save_and_maybe_crash(data.draw)
    for event in bench.run():
        assert events.setdefault(event.id, event) == event
    assert events == {event.id: event for event in Bench(settings, records).run()}
    assert not bench.counts.resets


@pytest.mark.parametrize(
    ("offset", "time", "placed"),
    [(9, START + 3_599_000, False), (9, START + 3_600_000, True), (IDLE_OFFSETS, -1, True)],
)
def test_an_idle_key_frees_its_place_and_its_row(offset, time, placed):
    records = [FakeRecord(0, b"old", b"v"), FakeRecord(offset, b"new", b"v", time)]
    bench = Bench(replace(PER_KEY, max_keys=1), records)
    for _ in records:
        bench.run(1)
        bench.store(bench.monitor.checkpoint().items())
    assert active_keys(bench) == ["new" if placed else "old"]
    assert bench.counts.skipped[Skip.MAX_KEYS] == (not placed)
    assert len(bench.table) == 2


@pytest.mark.parametrize("wrong", [-1, START * 30])
def test_a_key_with_a_wrong_time_does_not_keep_idle_keys_in_their_places(wrong):
    times = {b"wrong": wrong, b"idle": START, b"new": START + 3_600_000}
    records = [FakeRecord(at, key, b"v", times[key]) for at, key in enumerate(times)]
    bench = Bench(PER_KEY, records)
    bench.run()
    assert active_keys(bench) == ["wrong", "new"]


def test_two_checkpoints_that_retention_has_passed_do_not_share_ids():
    records = [FakeRecord(at, b"k", b"%d" % (at % 2)) for at in range(60)]
    ids = []
    for saved_at in 3, 4:
        before = Bench(PER_PARTITION, records)
        before.run(saved_at)
        after = Bench(PER_PARTITION, records[30:], dict(before.monitor.checkpoint()))
        ids.append({event.id for event in after.run()})
    assert ids[0]
    assert ids[0].isdisjoint(ids[1])


def test_the_mark_is_the_furthest_record_even_while_a_key_catches_up():
    bench = Bench(PER_KEY, [FakeRecord(at, b"k", b"%d" % at) for at in range(5)])
    bench.run()
    bench.store([(b"0", bench.monitor.checkpoint()[b"0"])])  # without the key's row
    bench.restart()
    bench.run(1)
    assert (bench.monitor.position, bench.monitor.mark) == (1, (4, bench.epoch))


def test_a_log_that_was_truncated_and_grew_again_resets_with_new_ids(caplog):
    bench = Bench(PER_PARTITION, [FakeRecord(at, b"k", b"%d" % (at % 2)) for at in range(60)])
    ids = []
    for bench.epoch in range(3):
        ids += [event.id for event in bench.run(30)]
        bench.store(bench.monitor.checkpoint().items())
        bench.restart(truncated=True)
    assert len(set(ids)) == len(ids) == 15
    assert bench.counts.resets == {"truncated": 3}
    assert caplog.text.count("reset of t/0 (truncated)") == 3


def test_a_crash_does_not_hide_that_records_past_the_checkpoint_were_lost():
    records = [FakeRecord(at, b"k", b"%d" % (at % 2)) for at in range(60)]
    bench = Bench(PER_PARTITION, records)
    bench.run(50)
    bench.store(bench.monitor.mark_row().items())
    bench.restart()
    bench.run(10)
    assert (bench.monitor.position, bench.monitor.mark) == (10, (49, bench.epoch))
    assert not bench.counts.resets

    bench.records = records[:40]
    bench.restart()
    assert bench.counts.resets == {"truncated": 1}
    bench.restart()
    assert (bench.counts.resets, bench.monitor.mark) == ({"truncated": 1}, None)


def test_a_corrupt_key_row_resets_only_that_key():
    records = [FakeRecord(at, b"ab"[at % 2 :][:1], b"%d" % (at % 3)) for at in range(90)]
    undisturbed = [event for event in Bench(PER_KEY, records).run() if event.type == "estimate"]
    bench = Bench(PER_KEY, records)
    events = bench.run(46)
    bench.store(bench.monitor.checkpoint().items())
    (row,) = [key for key in bench.table if key.endswith(b"/1")]  # the key placed at offset 1
    bench.table[row] = bench.table[row][:-1]
    bench.restart()
    events += bench.run()
    assert bench.counts.resets == {"corrupt": 1}
    for key, same in ("a", True), ("b", False):
        ours, theirs = (
            [e for e in each if getattr(e, "key", 0) == key] for each in (events, undisturbed)
        )
        assert (ours == theirs) is same


@pytest.mark.parametrize("settings", [PER_PARTITION, PER_KEY])
def test_no_row_is_larger_than_promised(settings):
    settings = replace(settings, cap=500, max_keys=300, blocks=1)
    keys = [b"\xff" * 200] * 30_999 + [b"%d" % key for key in range(300)] * (settings.per == "key")
    base = 2**62
    bench = Bench(settings, [FakeRecord(base + i, k, b"%d" % i) for i, k in enumerate(keys)])
    bench.run()
    assert 300_000 < max(map(len, bench.monitor.checkpoint().values())) <= settings.largest_row
