"""A look at the cluster every few seconds: the lag, and what keeps a partition from moving."""

import time
from collections.abc import Mapping, Set
from dataclasses import dataclass

from streamest.daemons.health import Health
from streamest.daemons.partition.settings import Settings
from streamest.daemons.worker.assignment import Assignment
from streamest.daemons.worker.cluster_view import ClusterView
from streamest.daemons.worker.store import Store
from streamest.daemons.worker.unavailable import UnavailablePartitions
from streamest.kafka.cluster import Topic
from streamest.kafka.troubles import Trouble, Unreadable
from streamest.kafka.writer import Writer
from streamest.records import Partition

_WRITE_SECONDS = 2  # a write that takes longer is waiting for something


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
