"""Carrying out one topic's plans through the fetch loop."""

import asyncio
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from streamest.kafka.cluster import Cluster
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.probe.budget import Budget
from streamest.probe.chunks import Chunk
from streamest.probe.costs import Want
from streamest.probe.digester import Digester
from streamest.probe.loop import Account, FetchLoop
from streamest.records import Batch, Partition, Record, count_before


class AnyPlan(Protocol):
    budget: Budget

    def wants(self) -> list[Want]: ...
    def add(self, chunk: Chunk) -> None: ...
    def pay(self, wants: Sequence[Want], cost: float) -> None: ...


class TopicReading:
    """Nothing is kept from the `ends` of the logs on: those records came after the look-up."""

    def __init__(
        self,
        cluster: Cluster,
        loop: FetchLoop,
        digester: Digester,
        ends: Mapping[Partition, int],
        interrupted: threading.Event,
        check: Callable[[Sequence[Record]], None],
    ) -> None:
        self.cluster, self.digester, self.ends = cluster, digester, ends
        self._loop = loop
        self._interrupted = interrupted
        self._check = check
        self._account = Account()

    @property
    def bytes_fetched(self) -> int:
        return round(self._account.fetched)

    def note_settings(self, config: Mapping[str, str]) -> None:
        """The topic's, or none if they are hidden. Without tiered storage, a fetch waits less."""
        self._account.may_be_tiered = not config or config.get("remote.storage.enable") == "true"

    async def carry_out(self, plan: AnyPlan) -> None:
        """To its end, or until Ctrl-C."""
        while not self._interrupted.is_set() and (wants := plan.wants()):
            allowance = plan.budget.max_bytes - plan.budget.spent
            async with self._loop.step(self._account, wants) as step:
                while not step.news.empty() or (step.open and step.cost < allowance):
                    if self._interrupted.is_set():
                        return
                    if news := await step.news.get():
                        plan.add(await self._chunk(news))
                        news = None  # or its records would stay until the next ones come
            plan.pay(wants, step.cost)

    async def _chunk(self, news: Batch | tuple[Want, Unreadable]) -> Chunk:
        batch = news if isinstance(news, Batch) else await self._gap(*news)
        self._check(batch.records)
        if batch.end > (end := self.ends[batch.partition]):
            records = batch.records[: count_before(batch.records, end)]
            batch = Batch(batch.partition, batch.start, end, records)
        return await self.digester.chunk(batch)

    async def _gap(self, want: Want, why: Unreadable) -> Batch:
        """Retention may overtake us, and leaves a gap. Any other loss of offsets is an error."""
        if why.trouble not in (Trouble.OUT_OF_RANGE, Trouble.TRUNCATED):
            raise why
        partition, offset = want.run.partition, want.run.offsets.start
        extents = await asyncio.to_thread(self.cluster.extents, [partition])
        start = extents.complete()[partition].start
        if start <= offset:
            words = f"{partition} was truncated or made again while it was read"
            raise Unreadable(words, Trouble.TRUNCATED)
        return Batch(partition, offset, start, ())
