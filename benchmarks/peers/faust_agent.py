"""A per-record Faust agent at its best: splitters in memory, and no table to write."""

import asyncio
from collections import defaultdict

import faust
from stopwatch import BROKERS, GROUP, TOPIC, Stopwatch

from streamest import BlockSplitter


async def main():
    app = faust.App(
        GROUP,
        broker=f"kafka://{BROKERS}",
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        topic_disable_leader=True,
    )
    splitters, stopwatch = defaultdict(BlockSplitter), Stopwatch()

    @app.agent(app.topic(TOPIC, key_type=bytes, value_type=bytes))
    async def measure(stream):
        async for event in stream.events():
            splitters[event.message.partition].add(event.key)
            stopwatch.count()

    await app.start()
    await app.wait_until_stopped()


asyncio.run(main())
