"""The hooks into Faust, with a real Faust app and scripted readers."""

import asyncio
from types import SimpleNamespace

import pytest

from streamest.daemons.server import Health
from streamest.daemons.worker.transport import App
from streamest.records import Batch, Partition
from tests.support.streams import FakeRecord

SOURCE, CHANGELOG = Partition("source", 1), Partition("changelog", 1)


class Script:
    """A reader that gives one batch for each poll."""

    out_of_range = frozenset()

    def __init__(self, *batches):
        self.batches, self.seeks = list(batches), []
        self.read = self.seeks.append

    def poll(self):
        return [self.batches.pop(0)] if self.batches else []

    def drop(self, partitions):
        pass

    def close(self):
        self.batches.clear()


def with_app(scenario, agent=None):
    async def run():
        rig = SimpleNamespace(source=Script(), written=[], seen=[])
        writer = SimpleNamespace(write=lambda *row: rig.written.append(row))
        rig.app = app = App("test", rig.source.poll, writer, {"changelog": "source"}, Health(60))
        rig.table = app.checkpoints("changelog")

        async def collect(stream):
            async for batches in stream:
                rig.seen += batches

        app.agent(app.topic("source", acks=False), name="agent")(agent or collect)
        rig.serving = asyncio.create_task(app.serve())
        try:
            async with asyncio.timeout(30):
                await app.batches.subscribed.wait()
                await scenario(rig)
        finally:
            rig.serving.cancel()
            await app.stop()

    asyncio.run(run())


def rows(start, end, *records):
    return Batch(CHANGELOG, start, end, [FakeRecord(*record) for record in records])


def test_recovery_keeps_the_newest_rows_and_ends_although_the_last_offset_has_none():
    async def scenario(rig):
        reader = Script(
            rows(5, 8, (5, b"1", b"old"), (6, b"1/a", b"a"), (7, b"1", b"new")),
            rows(8, 20, (8, b"1/a", None), (9, b"2", b"not this partition's")),
        )
        await rig.app.batches.rebalance({SOURCE}, {CHANGELOG: range(5, 20)}, reader)
        assert reader.seeks == [{CHANGELOG: 5}]
        assert rig.table.rows() == {1: {b"1": b"new"}}

    with_app(scenario)


def test_a_changelog_that_is_abandoned_does_not_hold_up_the_others():
    async def scenario(rig):
        stuck, consumer = Partition("changelog", 2), rig.app.batches
        extents, reader = (
            {CHANGELOG: range(1), stuck: range(9)},
            Script(rows(0, 1, (0, b"1", b"a"))),
        )
        restoring = asyncio.create_task(consumer.rebalance({SOURCE}, extents, reader))
        while reader.batches:
            await asyncio.sleep(0.01)
        assert not restoring.done()
        consumer.abandon({stuck})
        assert await restoring == {CHANGELOG}
        assert rig.table.rows() == {1: {b"1": b"a"}}

    with_app(scenario)


def test_a_changelog_is_restored_from_the_start_each_time_even_if_it_has_shrunk():
    async def scenario(rig):
        for end in 9, 9, 4:
            reader = Script(rows(0, end, (1, b"1/a", b"a"), (3, b"1", b"row")))
            await rig.app.batches.rebalance({SOURCE}, {CHANGELOG: range(end)}, reader)
            assert rig.table.rows() == {1: {b"1/a": b"a", b"1": b"row"}}
            rig.table.keep_only(set())
            assert not rig.table.rows()
        assert not rig.written

    with_app(scenario)


def test_restoring_a_partition_later_keeps_the_rows_of_the_others():
    async def scenario(rig):
        consumer, late = rig.app.batches, Partition("changelog", 2)
        await consumer.rebalance(
            {SOURCE}, {CHANGELOG: range(1)}, Script(rows(0, 1, (0, b"1", b"a")))
        )
        reader = Script(Batch(late, 0, 1, [FakeRecord(0, b"2", b"b")]))
        await consumer.rebalance({Partition("source", 2)}, {late: range(1)}, reader)
        assert rig.table.rows() == {1: {b"1": b"a"}, 2: {b"2": b"b"}}

    with_app(scenario)


def test_a_table_write_needs_no_event_and_reaches_the_writer_at_once():
    async def scenario(rig):
        rig.table.store({b"3/a": b"row"})
        rig.table.store({b"3/a": None})
        assert rig.written == [
            (("source", 3), "changelog", b"3/a", row, 3) for row in (b"row", None)
        ]

    with_app(scenario)


def test_every_batch_reaches_the_agent_through_a_full_queue_and_a_rewind():
    async def scenario(rig):
        await rig.app.batches.rebalance({SOURCE}, {CHANGELOG: range(0)}, Script())
        batches = [Batch(SOURCE, at % 7, 9, [FakeRecord()] * 5000) for at in range(50)]
        rig.source.batches += batches
        while len(rig.seen) < 50:
            await asyncio.sleep(0.01)
        assert rig.seen == batches

    with_app(scenario)


def test_only_a_long_run_of_full_polls_is_saturation():
    async def scenario(rig):
        consumer, full = rig.app.batches, Batch(SOURCE, 0, 9, [FakeRecord()] * 3000)
        await consumer.rebalance({SOURCE}, {CHANGELOG: range(0)}, Script())
        for batches, saturated in (
            ([full] * 2000, True),
            ([full, Batch(SOURCE, 0, 9, [])] * 9, False),
        ):
            rig.source.batches += batches
            while rig.source.batches:
                await asyncio.sleep(0.01)
            assert consumer.was_saturated() is saturated

    with_app(scenario)


def test_an_error_in_the_agent_ends_the_app():
    async def broken(stream):
        async for batches in stream:
            for _ in batches:
                raise ZeroDivisionError

    async def scenario(rig):
        await rig.app.batches.rebalance({SOURCE}, {CHANGELOG: range(0)}, Script())
        rig.source.batches.append(Batch(SOURCE, 0, 1, []))
        with pytest.raises(ZeroDivisionError):
            await rig.serving

    with_app(scenario, broken)
