"""Sharing whole topics among the processes of one `--id`.

The group only says who its members are. A topic belongs to the member whose id, together with the
topic's name, has the highest digest. So a new topic moves no other, and a member that comes or goes
moves only its own. A topic that moves loses its usual, which is why that matters.

Members that follow other topics, as during a rollout, have another client id, and are not counted.
"""

import asyncio
from collections.abc import Callable, Collection

from streamest.kafka.cluster import Cluster
from streamest.kafka.group import Group
from streamest.sampling.choice import Choice
from streamest.symbols import digest


class Sharing:
    def __init__(self, cluster: Cluster, name: str, choice: Choice) -> None:
        # In the group of `run` itself, we would take partitions from its workers.
        self._name, self._cluster = f"{name}-watch", cluster
        patterns = (regex and regex.pattern for regex in (choice.match, choice.exclude))
        chosen = digest(repr((sorted(set(choice.named)), *patterns)).encode())
        self._group = Group(cluster.connection, self._name, f"streamest-watch-{chosen:016x}")
        self._topics: list[str] = []
        self._own: str | None = None  # the id that the group gave us last
        self._members: tuple[str, set[str]] | None = None  # ours and all, as of one answer

    async def follow(self, changed: Callable[[], None]) -> None:
        """Until `leave`. We keep our topics during a rebalance: better twice than not at all."""
        loop = asyncio.get_running_loop()

        def assigned(_: object) -> None:
            self._own = self._group.member_id
            if self._own:
                self._ask_for_members(self._own)
                loop.call_soon_threadsafe(changed)

        await asyncio.to_thread(self._group.follow, [], assigned, lambda: None)

    async def offer(self, topics: Collection[str]) -> None:
        """Once a round. It also asks for the members, in case the last answer was lost."""
        if sorted(topics) != self._topics:
            self._topics = sorted(topics)
            self._group.change_topics(self._topics)
        if self._own:
            await asyncio.to_thread(self._ask_for_members, self._own)

    def has(self, topic: str) -> bool:
        if not self._members:
            return False
        own, members = self._members
        return own == max(members, key=lambda member: digest(f"{member} {topic}".encode()))

    def leave(self) -> None:
        self._group.leave()

    def _ask_for_members(self, own: str) -> None:
        members = self._cluster.members(self._name)
        if own in members:
            self._members = own, {member for member in members if members[member] == members[own]}
        elif not self._members:
            self._members = own, {own}
