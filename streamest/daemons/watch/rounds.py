"""The rounds of `watch`: finding the topics, and probing what is new in each."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from functools import partial
from typing import NoReturn

from streamest.daemons.server import Health
from streamest.daemons.silences import Silences
from streamest.daemons.watch.following import Follower, Present
from streamest.daemons.watch.gauges import Gauges
from streamest.daemons.watch.sharing import Sharing
from streamest.kafka.cluster import Topic
from streamest.kafka.fetch.fetcher import Fetcher
from streamest.kafka.fetch.log import Log
from streamest.kafka.troubles import Trouble, Unavailable, Unreadable
from streamest.sampling.budget import MAX_BYTES
from streamest.sampling.choice import Choice, OwnTopic, OwnTopics
from streamest.sampling.topic_settings import SettingsByTopic
from streamest.sampling.total import FLAG, TotalBudget
from streamest.sketches.chunks import offsets_in
from streamest.text import counted

log = logging.getLogger(__name__)

_Step = Callable[[Log, Follower, float], Awaitable[None]]  # with the bytes that it may spend


class Watcher:
    """Every process follows the offsets of all topics, so any of them can take a topic over."""

    def __init__(
        self,
        fetcher: Fetcher,
        settings: SettingsByTopic,
        max_total_bytes: int | None,
        choice: Choice,
        share: Sharing | None,
        gauges: Gauges,
        health: Health,
    ) -> None:
        self._settings, self._max_total_bytes = settings, max_total_bytes
        self._own = OwnTopics(choice.named)
        self._fetcher, self._cluster = fetcher, fetcher.cluster
        self._choice, self._silences = choice, Silences(fetcher.cluster)
        self._share = share
        self._gauges = gauges
        self._health = health
        self._topics: dict[str, Topic | None] = {}  # None for a named one that cannot be seen
        self._followers: dict[str, Follower] = {}
        self._ours: set[str] = set()
        self._busy: set[str] = set()  # a topic that is slow misses rounds, and no other does
        self._listing = asyncio.Lock()
        self._problems: dict[str, str] = {}  # the reason that was last logged
        self._capped: set[str] = set()  # whose last round --max-total-bytes cut short
        self._losing: set[str] = set()  # whose loss of offsets has been logged
        self._is_short = False  # of bytes, in the last round

    async def keep_watching(self, every: float) -> NoReturn:
        async with self._fetcher, asyncio.TaskGroup() as tasks:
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
                self._gauges.fail(name, error.reason)
            return
        if self._health.outage:
            log.info("the cluster answers again")
        self._health.cluster_answered(None)
        await self._probe(self._topics, advance=True)
        self._note_cap()
        self._gauges.finish_round(time.monotonic() - started)
        self._health.not_ready = None
        followers = (follower for name, follower in self._followers.items() if name in self._ours)
        silent = [
            p for follower in followers if follower.has_fallen_silent for p in follower.offsets.held
        ]
        self._gauges.silent_yesterday = await self._silences.usual(silent)

    async def _find_topics(self) -> None:
        listed = await asyncio.to_thread(self._cluster.names)
        names = self._choice.among(listed)
        self._own.note_listing(listed)
        self._settings.warn_of_unused(listed)
        answers = await asyncio.to_thread(self._cluster.topics, names)
        gone = {name for name, trouble in answers.failed.items() if trouble is Trouble.MISSING}
        kept = [name for name in names if name in self._choice.named or name not in gone]
        self._topics = {name: answers.found.get(name) for name in kept}
        self._followers = {name: self._followers.get(name) or self._follower(name) for name in kept}
        self._fetcher.keep_only(self._topics.keys())
        if self._share:
            await self._share.offer(answers.found)
        if (ours := self._owned()) != self._ours:
            log.info("sampling %d of %d topics", len(ours), len(kept))
        self._ours = ours
        self._problems = {name: kind for name, kind in self._problems.items() if name in ours}
        self._capped, self._losing = self._capped & ours, self._losing & ours
        self._gauges.keep(ours)

    def _follower(self, name: str) -> Follower:
        settings = self._settings.of(name)
        return Follower(settings.max_bytes or MAX_BYTES, settings.change_factor)

    def _note_cap(self) -> None:
        if (capped := sorted(self._capped & self._ours)) and not self._is_short:
            words = "%s cut the samples or the past of %d of %d topics short, such as %r"
            log.warning(words, FLAG, len(capped), len(self._ours), capped[0])
        self._is_short = bool(capped)

    def _owned(self) -> set[str]:
        return set(filter(self._is_ours, self._topics))

    def _is_ours(self, name: str) -> bool:
        topic, share = self._topics.get(name), self._share
        return name not in self._own.left_out and (not (share and topic) or share.has(name))

    async def _probe(self, names: Collection[str], *, advance: bool) -> None:
        """A topic that is taken over between two rounds gets the window of the last one."""
        total = TotalBudget(self._max_total_bytes)
        await self._visit_all(total, names, partial(self._read_present, advance=advance))
        self._ours -= self._own.left_out
        self._gauges.keep(self._ours)
        followers = ((name, self._followers.get(name)) for name in self._ours & set(names))
        lacking = [name for name, follower in followers if follower and follower.needs_past]
        await self._visit_all(total, lacking, self._read_past)

    async def _visit_all(self, total: TotalBudget, names: Collection[str], step: _Step) -> None:
        def last_size(name: str) -> int:
            follower = self._followers.get(name) if name in self._ours else None
            return offsets_in(follower.offsets.window) if follower else 0

        free = set(names) - self._busy
        self._busy |= free
        await total.share_out({name: last_size(name) for name in free}, partial(self._visit, step))

    async def _visit(self, step: _Step, name: str, allowance: float) -> int:
        """Returns the bytes that it cost."""
        try:
            async with self._fetcher.topic(name, self._settings.of(name).selector) as topic:
                if follower := self._followers.get(name):
                    await step(topic, follower, allowance)
                return topic.bytes_fetched
        except Unreadable as why:
            self._fail(name, why)
            return why.bytes_fetched
        finally:
            self._busy.discard(name)

    async def _read_present(
        self, topic: Log, follower: Follower, allowance: float, *, advance: bool
    ) -> None:
        name = topic.topic.name
        if self._own.leaves_out(name, is_empty=not offsets_in(topic.held)):
            return
        is_ours = name in self._ours or self._adopt(name)
        if advance or not follower.offsets.held:
            follower.advance(topic, ours=is_ours)
        if is_ours:
            topic.collectors.append(self._own.collector(name))
            with suppress(OwnTopic):
                self._show(topic, follower, await follower.read(topic, allowance))

    async def _read_past(self, topic: Log, follower: Follower, allowance: float) -> None:
        if await follower.read_past(topic, allowance):
            self._capped.add(topic.topic.name)
        self._gauges.show_ruling(topic, follower)

    def _adopt(self, name: str) -> bool:
        """A topic that was left out while it was empty is ours as soon as it has records."""
        if is_ours := self._is_ours(name):
            self._ours.add(name)
            self._gauges.keep(self._ours)
        return is_ours

    def _show(self, topic: Log, follower: Follower, present: Present) -> None:
        name = topic.topic.name
        self._gauges.show(topic, present, follower)
        self._capped.discard(name)
        if present.is_capped:
            self._capped.add(name)
        if present.lost and name not in self._losing:
            self._losing.add(name)
            words = "%s of %r were deleted before they could be read; such a round is not judged"
            log.warning(words, counted(present.lost, "offset"), name)
        if self._problems.pop(name, None):
            log.info("topic %r can be read again", name)

    def _fail(self, name: str, why: Unreadable) -> None:
        if name in self._ours:
            self._gauges.fail(name, reason := why.reason, why.bytes_fetched)
            if self._problems.get(name) != reason:  # once for each spell of trouble
                self._problems[name] = reason
                log.warning("no figures for %r: %s", name, why)
