import asyncio
import threading
from types import SimpleNamespace

import pytest

from streamest.kafka.cluster import Cluster
from streamest.kafka.connection import Connection
from streamest.probe.examine import examine
from streamest.probe.own_topics import OwnTopics
from streamest.probe.prober import Prober
from streamest.probe.request import Request
from streamest.symbols import Selector


def test_an_unexpected_error_does_not_quote_a_record_in_the_log(kafka, topic, caplog, monkeypatch):
    kafka.create(topic)
    kafka.produce(topic, [{"key": "s3cret", "value": "v"}])
    monkeypatch.setattr(Selector, "symbols", lambda _, records: int(records[0].key()))
    cluster = Cluster(Connection.load(kafka.address, None, ()))
    request, failures = Request(Selector("key")), []

    async def visit(its, extents, reading):
        await examine(its, extents, reading, request, print)

    prober = Prober(cluster, request, threading.Event())
    asyncio.run(prober.probe([topic], visit, lambda *it: failures.append(it[1]), OwnTopics(())))
    assert list(map(str, failures)) == ["an unexpected ValueError"]
    assert "digester.py" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize(("is_working", "side_by_side"), [(False, 2), (True, 1)])
def test_a_slow_topic_makes_room_only_if_it_is_waiting(
    kafka, topic, monkeypatch, is_working, side_by_side
):
    clock = SimpleNamespace(now=0, worked=0)
    clock.monotonic, clock.thread_time = lambda: clock.now, lambda: clock.worked
    monkeypatch.setattr("streamest.probe.prober.time", clock)
    monkeypatch.setattr("streamest.probe.prober._AT_ONCE", 1)
    names, under_way, counts = [topic, f"{topic}.2"], set(), []
    for name in names:
        kafka.create(name)

    async def visit(its, *_):
        under_way.add(its.name)
        counts.append(len(under_way))
        clock.now += 60
        clock.worked += 60 * is_working
        for _ in range(4):  # the prober looks at its clock in each of these
            await asyncio.sleep(0.25)
        under_way.remove(its.name)

    cluster = Cluster(Connection(kafka.address))
    prober = Prober(cluster, Request(Selector("key")), threading.Event())
    asyncio.run(prober.probe(names, visit, print, OwnTopics(())))
    assert counts == [1, side_by_side]
