import asyncio
from types import SimpleNamespace

import pytest

import streamest
from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.symbols import Selector


def test_an_unexpected_error_does_not_quote_a_record_in_the_log(kafka, topic, caplog, monkeypatch):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "s3cret", "value": "v"}])
    monkeypatch.setattr(Selector, "symbols", lambda _, records: int(records[0].key()))
    with streamest.connect(kafka.address) as cluster:
        assert str(cluster.probe_many([topic])[topic]) == "an unexpected ValueError"
    assert "digester.py" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(("is_working", "side_by_side"), [(False, 2), (True, 1)])
def test_a_slow_topic_makes_room_only_if_it_is_waiting(
    kafka, topic, monkeypatch, is_working, side_by_side
):
    clock = SimpleNamespace(now=0, worked=0)
    clock.monotonic, clock.thread_time = lambda: clock.now, lambda: clock.worked
    monkeypatch.setattr("streamest.kafka.fetch.fetcher.time", clock)
    monkeypatch.setattr("streamest.kafka.fetch.fetcher._AT_ONCE", 1)
    names, under_way, counts = [topic, f"{topic}.2"], set(), []
    for name in names:
        kafka.create(name)

    async def read(fetcher, name):
        async with fetcher.topic(name, Selector("key")):
            under_way.add(name)
            counts.append(len(under_way))
            for _ in range(4):  # the fetcher looks at its clock in each of these
                clock.now += 60
                clock.worked += 60 * is_working
                await asyncio.sleep(0.25)
            under_way.remove(name)

    async def read_both():
        async with Fetcher(Cluster(Connection(kafka.address))) as fetcher:
            await asyncio.gather(*(read(fetcher, name) for name in names))

    asyncio.run(read_both())
    assert counts == [1, side_by_side]
