import asyncio
import threading

import pytest

from streamest.kafka.cluster import Topic
from streamest.kafka.connection import Connection
from streamest.kafka.fetch.loop import FetchLoop
from streamest.kafka.fetch.requests import SIZES, FetchRequest, TopicRead
from streamest.kafka.reader import Reader
from streamest.records import Batch, Partition
from streamest.sketches.chunks import OffsetRange


@pytest.mark.parametrize(
    ("partitions", "places", "sizes", "consumers"),
    [(20, 1, 1, 1), (150, 1, 1, 2), (1, 4, 1, 4), (1, 40, 1, 5), (1, 70, len(SIZES), 6)],
)
def test_consumers_are_few_however_many_places_and_sizes_are_wanted(
    kafka, topic, partitions, places, sizes, consumers
):
    wanted = {(Partition(topic, p), offset) for p in range(partitions) for offset in range(places)}
    kafka.create(topic, partitions)
    kafka.produce(topic, ({"key": "k", "value": "v", "partition": p.partition} for p, _ in wanted))
    opened, answered = [], set()

    def open_reader(tuning):
        opened.append(Reader(Connection(kafka.address), "test", tuning))
        return opened[-1]

    async def fetch():
        ends = {partition: places for partition, _ in wanted}
        loop = FetchLoop(open_reader)
        topic_read = TopicRead(Topic(topic, None, ()), threading.Event(), ends)
        requests = [
            FetchRequest(OffsetRange(p, range(at, at + 1)), SIZES[at % sizes]) for p, at in wanted
        ]
        with loop.group(topic_read, requests) as group:
            running = asyncio.create_task(loop.run())
            await asyncio.sleep(0)  # its first turn
            assert len(opened) == consumers
            while group.open or not group.news.empty():
                if isinstance(news := await group.news.get(), Batch):
                    answered.add((news.partition, news.start))
        running.cancel()

    asyncio.run(fetch())
    assert answered >= wanted


def test_the_consumers_of_a_start_make_way_for_those_of_later_rounds(kafka, topic):
    kafka.create(topic, 1)
    kafka.produce(topic, [{"key": "k", "value": "v"}])
    partition, sizes = Partition(topic, 0), []

    def open_reader(tuning):
        sizes.append(tuning["max.partition.fetch.bytes"])
        return Reader(Connection(kafka.address), "test", tuning)

    async def rounds(*asked):
        loop = FetchLoop(open_reader)
        running = asyncio.create_task(loop.run())
        topic_read = TopicRead(Topic(topic, None, ()), threading.Event(), {partition: 1})
        for round_sizes in asked:
            loop.keep_only({topic})
            for size in round_sizes:
                request = FetchRequest(OffsetRange(partition, range(1)), size)
                with loop.group(topic_read, [request]) as group:
                    while group.open:
                        await group.news.get()
        running.cancel()

    start, short, slots = [SIZES[0], *SIZES[-4:]], SIZES[:1], SIZES[1:2]
    asyncio.run(rounds(start, *[[]] * 10, start, slots))
    assert sizes == start  # Quiet rounds close none, and a sixth is not opened.
    sizes.clear()
    asyncio.run(rounds(start, *[short] * 4, slots))
    assert sizes == [*start, *slots]
