import asyncio
import threading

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

    async def visit(_, extents, reading):
        await examine(extents, reading, request, print)

    prober = Prober(cluster, request, threading.Event())
    asyncio.run(prober.probe([topic], visit, lambda *it: failures.append(it[1]), OwnTopics(())))
    assert list(map(str, failures)) == ["an unexpected ValueError"]
    assert "digester.py" in caplog.text
    assert "s3cret" not in caplog.text
