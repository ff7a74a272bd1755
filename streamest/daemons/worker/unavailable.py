"""What keeps partitions from being measured, for the log, /readyz and the metrics."""

import logging
import time
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping

from streamest.kafka.troubles import Unreadable
from streamest.records import Partition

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
    different = list(dict.fromkeys(parts))
    more = [f"and {len(different) - _MOST_NAMED} more"] if len(different) > _MOST_NAMED else []
    return "; ".join([*different[:_MOST_NAMED], *more])
