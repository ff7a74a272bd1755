import asyncio
import threading
from types import SimpleNamespace

import pytest

from streamest.kafka.connection import Connection
from streamest.kafka.reader import Reader
from streamest.probe.budget import Budget
from streamest.probe.chunks import Run
from streamest.probe.costs import SHORT_FETCH, Want
from streamest.probe.loop import Account, FetchLoop
from streamest.probe.reading import TopicReading
from streamest.records import Batch, Partition


@pytest.mark.parametrize(
    ("partitions", "places", "consumers"),
    [(20, 1, 1), (150, 1, 2), (1, 5, 5), (1, 40, 16)],
)
def test_consumers_are_few_unless_one_partition_is_wanted_at_many_places(
    kafka, topic, partitions, places, consumers
):
    wanted = {(Partition(topic, p), offset) for p in range(partitions) for offset in range(places)}
    kafka.create(topic, partitions)
    kafka.produce(topic, ({"key": "k", "value": "v", "partition": p.partition} for p, _ in wanted))
    opened, answered = [], set()

    def open_reader(tuning):
        opened.append(Reader(Connection(kafka.address), "test", tuning))
        return opened[-1]

    async def fetch():
        loop = FetchLoop(open_reader, threading.Event())
        wants = [Want(Run(p, range(offset, offset + 1)), SHORT_FETCH) for p, offset in wanted]
        async with loop.step(Account(), wants) as step:
            running = asyncio.create_task(loop.run())
            await asyncio.sleep(0)  # its first turn
            assert len(opened) == consumers
            while step.open or not step.news.empty():
                if isinstance(news := await step.news.get(), Batch):
                    answered.add((news.partition, news.start))
        running.cancel()

    asyncio.run(fetch())
    assert answered >= wanted


@pytest.mark.parametrize(
    ("settings", "wait_ms"),
    [
        ({}, 500),  # hidden by an ACL
        ({"remote.storage.enable": "true"}, 500),
        ({"remote.storage.enable": "false"}, 10),
        ({"cleanup.policy": "delete"}, 10),  # a broker from before tiered storage
    ],
)
def test_a_fetch_waits_little_only_if_the_topic_is_known_to_be_untiered(settings, wait_ms):
    class Opened(Exception):
        pass

    def open_reader(tuning):
        raise Opened(tuning["fetch.wait.max.ms"])

    async def fetch():
        loop, wants = FetchLoop(open_reader, threading.Event()), [Want(Run(None, range(1)), None)]
        reading = TopicReading(None, loop, None, {}, threading.Event(), None)
        reading.note_settings(settings)
        plan = SimpleNamespace(budget=Budget(1000), wants=lambda: wants)
        await asyncio.gather(reading.carry_out(plan), loop.run())

    with pytest.raises(Opened, match=f"^{wait_ms}$"):
        asyncio.run(fetch())
