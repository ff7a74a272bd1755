"""Running coroutines side by side, and hearing how far they have come."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

T = TypeVar("T")

Progress = Callable[[int, int], None]
"""It hears how much is done, and the total."""


async def side_by_side(work: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Their results in order. The first failure ends the rest, and is the only one raised."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in work]
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return [task.result() for task in tasks]
