"""The rounds of `watch`: finding the topics, and probing what is new in each."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NoReturn

from streamest.kafka.cluster import Cluster, Topic
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.probe.choice import Choice
from streamest.probe.findings import Findings, offsets_in
from streamest.probe.own_topics import OwnTopics
from streamest.probe.prober import Extents, Prober
from streamest.probe.reading import TopicReading
from streamest.probe.watch.following import Follower
from streamest.probe.watch.gauges import Gauges
from streamest.probe.watch.sharing import Sharing
from streamest.service.health import Health

log = logging.getLogger(__name__)


class Watcher:
    """Every process follows the offsets of all topics, so any of them can take a topic over."""

    def __init__(
        self,
        cluster: Cluster,
        prober: Prober,
        choice: Choice,
        share: Sharing | None,
        gauges: Gauges,
        health: Health,
        new_follower: Callable[[], Follower],
    ) -> None:
        self._new_follower = new_follower
        self._own = OwnTopics(choice.named)
        self._cluster = cluster
        self._prober = prober
        self._choice = choice
        self._share = share
        self._gauges = gauges
        self._health = health
        self._topics: dict[str, Topic | None] = {}  # None for a named one that cannot be seen
        self._followers: dict[str, Follower] = {}
        self._ours: set[str] = set()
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

    async def keep_sharing(self, share: Sharing) -> None:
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
                self._gauges.fail(name, error.trouble.outline)
            return
        if self._health.outage:
            log.info("the cluster answers again")
        self._health.cluster_answered(None)
        await self._probe(self._topics, advance=True)
        self._gauges.finish_round(time.monotonic() - started)
        self._health.not_ready = None

    async def _find_topics(self) -> None:
        listed = await asyncio.to_thread(self._cluster.names)
        names = self._choice.among(listed)
        self._own.note_listing(listed)
        answers = await asyncio.to_thread(self._cluster.topics, names)
        gone = {name for name, trouble in answers.failed.items() if trouble is Trouble.MISSING}
        kept = [name for name in names if name in self._choice.named or name not in gone]
        self._topics = {name: answers.found.get(name) for name in kept}
        self._followers = {name: self._followers.get(name) or self._new_follower() for name in kept}
        if self._share:
            self._share.offer(answers.found)
        if (ours := self._owned()) != self._ours:
            log.info("sampling %d of %d topics", len(ours), len(kept))
        self._ours = ours
        self._problems = {name: kind for name, kind in self._problems.items() if name in ours}
        self._gauges.keep(ours)

    def _owned(self) -> set[str]:
        return set(filter(self._is_ours, self._topics))

    def _is_ours(self, name: str) -> bool:
        topic, share = self._topics.get(name), self._share
        return name not in self._own.left_out and (not (share and topic) or share.has(topic))

    async def _probe(self, names: Collection[str], *, advance: bool) -> None:
        """A topic that is taken over between two rounds gets the window of the last one."""

        async def visit(topic: Topic, extents: Extents, reading: TopicReading) -> None:
            name, follower = topic.name, self._followers.get(topic.name)
            if follower is None or name in self._busy:
                return
            is_ours = name in self._ours or self._adopt(name)
            if advance or not follower.offsets.held:
                follower.advance(topic, extents, ours=is_ours)
            if is_ours:
                self._busy.add(name)
                try:
                    await self._read(name, extents, follower, reading)
                finally:
                    self._busy.discard(name)

        await self._prober.probe(list(names), visit, self._fail, self._own)
        self._ours -= self._own.left_out
        self._gauges.keep(self._ours)

    def _adopt(self, name: str) -> bool:
        """A topic that was left out while it was empty is ours as soon as it has records."""
        if is_ours := self._is_ours(name):
            self._ours.add(name)
            self._gauges.keep(self._ours)
        return is_ours

    async def _read(
        self, name: str, extents: Extents, follower: Follower, reading: TopicReading
    ) -> None:
        for step in follower.plans():
            if not isinstance(step, Findings):
                await reading.carry_out(step)
            elif (found := step).partial:
                words = "--max-bytes is too small for a sample of its batches"
                raise Unreadable(words, Trouble.TOO_LARGE)
        held_back = sum(extent.held_back for extent in extents.values())
        found = replace(found, held_back=held_back, bytes_fetched=reading.bytes_fetched)
        self._gauges.show(name, found, offsets_in(follower.offsets.new), follower.ruling)
        if self._problems.pop(name, None):
            log.info("topic %r can be read again", name)

    def _fail(self, name: str, why: Unreadable, fetched: int) -> None:
        if name in self._ours:
            self._gauges.fail(name, reason := why.trouble.outline, fetched)
            if self._problems.get(name) != reason:  # once for each spell of trouble
                self._problems[name] = reason
                log.warning("no figures for %r: %s", name, why)
