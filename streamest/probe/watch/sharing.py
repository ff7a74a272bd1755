"""Sharing whole topics among the processes of one `--id`."""

import asyncio
import zlib
from collections.abc import Callable, Collection

from streamest.kafka.cluster import Topic
from streamest.kafka.connection import Connection
from streamest.kafka.group import Group
from streamest.records import Partition


class Sharing:
    """A group deals out partitions. Whoever gets one agreed partition of a topic has all of it."""

    def __init__(self, connection: Connection, name: str) -> None:
        # In the group of `run` itself, we would take partitions from its workers.
        self._group = Group(connection, f"{name}-watch")
        self._topics: list[str] = []
        self._partitions: set[Partition] = set()

    async def follow(self, changed: Callable[[], None]) -> None:
        """Until `leave`. We keep our topics during a rebalance: better twice than not at all."""
        loop = asyncio.get_running_loop()

        def assigned(partitions: set[Partition]) -> None:
            self._partitions = partitions
            loop.call_soon_threadsafe(changed)

        await asyncio.to_thread(self._group.follow, [], assigned, lambda: None)

    def offer(self, topics: Collection[str]) -> None:
        if sorted(topics) != self._topics:
            self._topics = sorted(topics)
            self._group.change_topics(self._topics)

    def has(self, topic: Topic) -> bool:
        # Not partition 0: with equal counts, a round robin gives all of those to one member.
        number = zlib.crc32(topic.name.encode()) % topic.partition_count
        return Partition(topic.name, number) in self._partitions

    def leave(self) -> None:
        self._group.leave()
