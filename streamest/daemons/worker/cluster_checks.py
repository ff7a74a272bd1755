"""A look at the cluster every few seconds: the lag, and what keeps a partition from moving."""

import logging
import time
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass

from streamest.daemons.partition.settings import Settings
from streamest.daemons.server import Health
from streamest.daemons.worker.assignment import Assignment
from streamest.daemons.worker.cluster_view import ClusterView
from streamest.daemons.worker.store import Store
from streamest.kafka.cluster import Topic
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.kafka.writer import Writer
from streamest.records import Partition
from streamest.text import first_few

_WRITE_SECONDS = 2  # a write that takes longer is waiting for something

log = logging.getLogger(__name__)

_GRACE_SECONDS = 3  # a leader election is no news
_MOST_NAMED = 5


class UnavailablePartitions:
    """Several watchers report here, each about its own kind. Partition -1 is a whole topic."""

    def __init__(
        self,
        show: Callable[[Mapping[Partition, str]], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._show = show
        self._clock = clock
        self._by_kind: dict[str, Mapping[Partition, Unreadable]] = {}
        self._since: dict[Partition, float] = {}
        self._named: dict[Partition, Unreadable] = {}

    @property
    def partitions(self) -> set[Partition]:
        return set(self._since)

    @property
    def summary(self) -> str | None:
        return _listing(str(cause) for cause in self._named.values()) or None

    def named(self, kind: str) -> str | None:
        """The words for one trouble of this kind that has outlasted the grace."""
        causes = self._by_kind.get(kind, {})
        return next((str(cause) for p, cause in causes.items() if p in self._named), None)

    def report(self, kind: str, causes: Mapping[Partition, Unreadable]) -> None:
        """All the troubles of this kind that there are now."""
        self._by_kind[kind] = causes
        current = dict(ChainMap(*map(dict, self._by_kind.values())))
        now = self._clock()
        self._since = {p: self._since.get(p, now) for p in current}
        named = {
            p: cause
            for p, cause in sorted(current.items())
            if p.partition < 0 or now - self._since[p] >= _GRACE_SECONDS
        }
        known = set(map(str, self._named.values()))
        if new := [str(cause) for cause in named.values() if str(cause) not in known]:
            log.warning("%s; waiting for that, and measuring the rest", _listing(new))
        if over := [p for p in self._named if p not in named]:
            names = (p.topic if p.partition < 0 else str(p) for p in over)
            log.info("no longer waiting for %s", _listing(names))
        self._named = named
        self._show({p: cause.trouble.reason for p, cause in named.items()})


def _listing(parts: Iterable[str]) -> str:
    return first_few(list(dict.fromkeys(parts)), _MOST_NAMED, "; ")


@dataclass
class ClusterChecks:
    """It has a client of its own, so that the lag still rises when fetching is stuck."""

    _settings: Settings
    _assignment: Assignment
    _view: ClusterView
    _store: Store
    _troubles: UnavailablePartitions

    async def look(self, assigned: Set[Partition], topics: Mapping[str, Topic]) -> None:
        causes = {
            Partition(name, -1): Unreadable(self._view.no_such(name), Trouble.MISSING)
            for name in self._settings.topics
            if name not in topics
        }
        sources = {p for p in assigned if p.topic in topics}
        changelogs = {self._store.changelog(p): p for p in sources - self._store.restored}
        changelogs = {c: p for c, p in changelogs.items() if c.topic in topics}
        restoring = self._store.restoring()
        extents = await self._view.extents([*sources, *changelogs])

        for partition, trouble in extents.failed.items():
            if partition in sources:
                causes[partition] = trouble.about(partition)
            elif trouble is not Trouble.MISSING:  # which the restorer mends
                words = f"the changelog's {trouble.about(partition)}"
                why = Unreadable(words, Trouble.CHANGELOG_UNAVAILABLE)
                causes.setdefault(changelogs[partition], why)
        self._troubles.report("reading", causes)
        # A restore would wait for ever for a changelog that is away, or was cut short.
        for changelog, source in changelogs.items():
            extent = extents.found.get(changelog)
            if source in restoring and (not extent or extent.end < restoring[source].end):
                self._store.give_up({source})

        known = {p: extent for p, extent in extents.found.items() if p in sources}
        assignment = self._assignment
        assignment.outbox.saving.note_starts({p: extent.start for p, extent in known.items()})
        for partition in known.keys() & assignment.monitors.keys():
            assignment.lags[partition].held_back = known[partition].held_back
        assignment.note_ends({p: extent.end for p, extent in known.items()})


def look_at_writes(
    writer: Writer, topics: Mapping[str, Topic], troubles: UnavailablePartitions, health: Health
) -> None:
    """Writes that wait are an outage, unless a quota explains it. A restart cannot help either."""
    overdue = time.monotonic() - _WRITE_SECONDS
    causes = {
        backlog.owner: Unreadable(_why_waiting(backlog.topic, topics), Trouble.WRITES_WAITING)
        for backlog in writer.backlogs()
        if backlog.moved_at < overdue and not health.is_throttled
    }
    troubles.report("writing", causes)
    health.cluster_answered(troubles.named("writing"), to="writes")


def _why_waiting(name: str, topics: Mapping[str, Topic]) -> str:
    words, topic = f"the brokers do not acknowledge writes to {name!r}", topics.get(name)
    if topic and None in topic.leaders:
        return f"{words}, which has a partition with no leader"
    if topic and topic.fewest_in_sync is not None:
        return f"{words}, which lacks replicas (a partition has {topic.fewest_in_sync} in sync)"
    return words
