"""`--max-total-bytes`: the bytes of a command or a round, shared among its topics.

The topics go from the smallest to the largest. Each may spend an equal share of what is left, so
every topic is served before any gets more, and the large ones get what the small did not need.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from itertools import groupby
from typing import TypeVar

from streamest.kafka.fetch.requests import LONG_FETCH
from streamest.tasks import side_by_side

T = TypeVar("T")

FLAG = "--max-total-bytes"

_ALIKE = 4  # Topics whose sizes differ by less than about this factor are read together.
_PATIENCE_SECONDS = 3  # for the smaller topics to give back their change


class TotalBudget:
    def __init__(self, max_bytes: float | None) -> None:
        self.left = math.inf if max_bytes is None else max_bytes

    async def share_out(
        self,
        sizes: Mapping[T, float],
        work: Callable[[T, float], Awaitable[float]],
        portion: float = 1,
    ) -> None:
        """`work` is given a topic and the bytes that it may spend, and returns what it did spend.

        Together they get this portion of what is left. The sizes may be in any unit.
        """
        if self.left == math.inf:
            await side_by_side(self._spend(work, size, math.inf) for size in sizes)
            return
        kept, waiting = (1 - portion) * self.left, len(sizes)
        running: dict[asyncio.Task[None], tuple[float, float]] = {}  # its share, and its worst case

        async def start(topic: T) -> None:
            while True:
                held = [claim for task, claim in running.items() if not task.done()]
                share = max(0, self.left - kept - sum(due for due, _ in held)) / waiting
                # A topic's last fetch may pass its allowance by a batch.
                allowance = share - min(share / 4, LONG_FETCH)
                worst = allowance + LONG_FETCH
                if not held or self.left - sum(most for _, most in held) >= worst:
                    break
                pending = [task for task in running if not task.done()]
                await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            running[tasks.create_task(self._spend(work, topic, allowance))] = share, worst

        try:
            async with asyncio.TaskGroup() as tasks:
                for _, alike in groupby(sorted(sizes, key=sizes.__getitem__), _rank(sizes)):
                    if running:
                        await asyncio.wait(running, timeout=_PATIENCE_SECONDS)
                    for topic in alike:
                        await start(topic)
                        waiting -= 1
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _spend(
        self, work: Callable[[T, float], Awaitable[float]], topic: T, allowance: float
    ) -> None:
        spent = await work(topic, allowance)
        self.left -= spent


def _rank(sizes: Mapping[T, float]) -> Callable[[T], int]:
    return lambda topic: int(math.log(1 + sizes[topic], _ALIKE))
