"""Reading many topics for one command, where each may fail by itself."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from typing import Generic, TypeVar

from streamest.errors import Interrupted
from streamest.kafka.fetch.digester import Period
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.sampling.choice import Choice, OwnTopic, OwnTopics
from streamest.sketches.chunks import offsets_in
from streamest.symbols import Selector
from streamest.tasks import Progress

T = TypeVar("T")


class ManyTopics(Generic[T]):
    """The topics of `streamest run` are left out, and so are those that `stop` cuts short."""

    def __init__(
        self, fetcher: Fetcher, choice: Choice, stop: threading.Event, progress: Progress
    ) -> None:
        self.results: dict[str, T | Unreadable] = {}
        self._fetcher, self._choice, self._stop, self._progress = fetcher, choice, stop, progress
        self._own, self._names = OwnTopics(choice.named), list[str]()

    async def sizes(self, *, are_needed: bool) -> Mapping[str, int]:
        """The chosen topics, with their offsets if those are needed, and otherwise with 0."""
        choice, cluster = self._choice, self._fetcher.cluster
        listed = await asyncio.to_thread(cluster.names) if choice.needs_listing else []
        self._names = choice.among(listed)
        self._own.note_listing(listed)
        self._progress(0, len(self._names))
        if are_needed:
            return await self._fetcher.sizes(self._names, self._stop)
        return dict.fromkeys(self._names, 0)

    async def read(
        self,
        name: str,
        selector: Selector,
        partitions: Collection[int],
        period: Period | None,
        work: Callable[[Log], Awaitable[T | None]],
    ) -> int:
        """Keep what `work` gives as the topic's result. Returns the bytes that this has cost."""
        log, stop = None, self._stop
        try:
            if not stop.is_set():
                async with self._fetcher.topic(name, selector, partitions, period, stop) as log:
                    is_empty = not offsets_in(log.held)
                    if not (stop.is_set() or self._own.leaves_out(name, is_empty=is_empty)):
                        log.collectors.append(self._own.collector(name))
                        with suppress(OwnTopic):
                            self.results |= {name: result} if (result := await work(log)) else {}
        except Interrupted:
            pass
        except Unreadable as why:
            self.results |= {} if stop.is_set() else {name: why}
        self._progress(len(self.results), len(self._names) - len(self._own.left_out))
        return log.bytes_fetched if log else 0

    def finished(self) -> dict[str, T | Unreadable]:
        if not (self.results or self._stop.is_set()):
            words = (
                "no topic matches; a pattern must match a whole name, as in 'orders.*'"
                if self._choice.match or self._choice.exclude
                else "the cluster has no topics that we may read, apart from internal ones"
            )
            raise Unreadable(words, Trouble.MISSING)
        return self.results
