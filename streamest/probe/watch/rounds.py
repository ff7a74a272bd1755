"""The rounds of `watch`: finding the topics, and probing what is new in each."""

import asyncio
import logging
import time
from collections.abc import Collection
from typing import NoReturn

from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.troubles import Trouble, Unavailable
from streamest.probe.choice import Choice
from streamest.probe.findings import Failure, Findings, Ranges
from streamest.probe.prober import Extents, Prober
from streamest.probe.watch.gauges import Gauges
from streamest.probe.watch.history import History
from streamest.probe.watch.share import Share
from streamest.service.health import Health

log = logging.getLogger(__name__)


class Watcher:
    """Every process follows the offsets of all topics, so any of them can take a topic over."""

    def __init__(
        self,
        cluster: Cluster,
        prober: Prober,
        choice: Choice,
        share: Share | None,
        gauges: Gauges,
        health: Health,
    ) -> None:
        self._cluster = cluster
        self._prober = prober
        self._choice = choice
        self._share = share
        self._gauges = gauges
        self._health = health
        self._topics: dict[str, Topic | None] = {}  # None for a named one that cannot be seen
        self._histories: dict[str, History] = {}
        self._ours: set[str] = set()
        self._left_out: set[str] = set()  # for what their records turned out to be
        self._busy: set[str] = set()  # a topic that is slow misses rounds, and no other does
        self._listing = asyncio.Lock()
        self._problems: dict[str, str] = {}  # the reason that was last logged

    async def keep_watching(self, every: float) -> NoReturn:
        async with asyncio.TaskGroup() as tasks:
            while True:
                if not self._listing.locked():  # or questions would pile up in an outage
                    current = tasks.create_task(self._round())
                await asyncio.sleep(every)
                if not current.done():
                    self._gauges.overrun()

    async def keep_sharing(self, share: Share) -> None:
        async with asyncio.TaskGroup() as tasks:

            def changed() -> None:
                gained = self._owned() - self._ours
                self._ours |= gained  # those that we lost go at the next round
                self._gauges.keep(self._ours)
                tasks.create_task(self._probe(gained, advance=False))

            await share.follow(changed)

    async def _round(self) -> None:
        started = time.monotonic()
        try:
            async with self._listing:
                await self._find_topics()
        except Unavailable as error:
            if not self._health.outage:
                log.warning("%s", error)
            self._health.cluster_answered(str(error))
            for name in self._ours - self._busy:
                self._gauges.fail(name, Failure("unavailable", str(error)))
            return
        if self._health.outage:
            log.info("the cluster answers again")
        self._health.cluster_answered(None)
        await self._probe(self._topics, advance=True)
        self._gauges.finish_round(time.monotonic() - started)
        self._health.not_ready = None

    async def _find_topics(self) -> None:
        names = self._choice.among(await asyncio.to_thread(self._cluster.names))
        answers = await asyncio.to_thread(self._cluster.topics, names)
        gone = {name for name, trouble in answers.failed.items() if trouble is Trouble.MISSING}
        kept = [name for name in names if name in self._choice.named or name not in gone]
        self._topics = {name: answers.found.get(name) for name in kept}
        self._left_out &= set(kept)
        self._histories = {name: self._histories.get(name) or History() for name in kept}
        if self._share:
            self._share.offer(answers.found)
        if (ours := self._owned()) != self._ours:
            log.info("sampling %d of %d topics", len(ours), len(kept))
        self._ours = ours
        self._problems = {name: kind for name, kind in self._problems.items() if name in ours}
        self._gauges.keep(ours)

    def _owned(self) -> set[str]:
        share = self._share
        return {
            name
            for name, topic in self._topics.items()
            if not (share and topic) or share.has(topic)
        } - self._left_out

    async def _probe(self, names: Collection[str], *, advance: bool) -> None:
        """A topic that is taken over between two rounds gets the window of the last one."""
        new_offsets: dict[str, int] = {}

        def scope(topic: Topic, extents: Extents) -> Ranges | None:
            history = self._histories.get(topic.name)
            if history is None or topic.name in self._busy:
                return None
            window = None if advance else history.window
            window = window or history.advance(topic, extents)
            if topic.name not in self._ours:
                return None
            self._busy.add(topic.name)
            new_offsets[topic.name] = window.new
            return window.ranges

        def report(name: str, found: Findings | Failure) -> None:
            if name in new_offsets:
                self._busy.discard(name)
            if self._choice.leaves_out(name, found):
                self._left_out.add(name)
                self._ours.discard(name)
                self._gauges.keep(self._ours)
                return
            if isinstance(found, Findings) and found.partial:
                words = "--max-bytes is too small for a sample of its batches"
                found = Failure("unreadable", words, found.bytes_fetched)
            if isinstance(found, Findings):
                self._gauges.show(name, found, new_offsets[name])
                if self._problems.pop(name, None):
                    log.info("topic %r can be read again", name)
            elif name in self._ours:
                self._gauges.fail(name, found)
                if self._problems.get(name) != found.reason:  # once for each spell of trouble
                    self._problems[name] = found.reason
                    log.warning("no figures for %r: %s", name, found.message)

        await self._prober.probe(list(names), report, scope)
