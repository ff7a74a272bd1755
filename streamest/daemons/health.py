"""What /healthz and /readyz answer. The process reports here; the HTTP threads ask."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_QUOTA_LOG_SECONDS = 600


class Health:
    """A restart mends a stuck process, but not an idle topic, a quota or a server that is down."""

    def __init__(self, stall_timeout: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._timeout = stall_timeout
        self._clock = clock
        self._alive_at: float | None = None  # until the main loop starts
        self._excused_until = self._throttled_until = self._quota_log_due = clock()
        self._moved_at: dict[str, float] = {}
        self._outages: dict[str, str] = {}
        self._awaited: str | None = None
        self.not_ready: str | None = "joining the group"

    @property
    def outage(self) -> str | None:
        """What is wrong with the cluster, if anything."""
        return next(iter(self._outages.copy().values()), None)

    @property
    def is_throttled(self) -> bool:
        return self._clock() < self._throttled_until

    def alive(self) -> None:
        """The main loop is turning."""
        self._alive_at = self._clock()

    def moved(self, work: str) -> None:
        """This work made progress, or had nothing to do. It is watched from now on."""
        self._moved_at[work] = self._clock()

    def finished(self, work: str) -> None:
        self._moved_at.pop(work, None)

    def cluster_answered(self, outage: str | None, to: str = "requests") -> None:
        """None if it did, or else why not. Each kind of request has an outage of its own."""
        if outage:
            self._outages[to] = outage
        elif self._outages.pop(to, None):
            self.excuse()

    def waiting_for(self, cause: str | None) -> None:
        """A server other than the brokers is down, or with None, is back."""
        self._awaited = cause
        self.excuse()

    def throttled(self, seconds: float) -> None:
        """A broker will take no request for so long, because of a quota."""
        now = self._clock()
        self._throttled_until = max(self._throttled_until, now + seconds)
        self.excuse(seconds)
        if seconds >= 1 and now >= self._quota_log_due:
            self._quota_log_due = now + _QUOTA_LOG_SECONDS
            log.warning("a quota of the cluster holds us up for %.0f s at a time", seconds)

    def excuse(self, seconds: float = 0) -> None:
        """No work counts as stalled until so many seconds, and then the timeout, have passed."""
        self._excused_until = max(self._excused_until, self._clock() + seconds)

    def problem(self) -> str | None:
        overdue = self._clock() - self._timeout
        if self._alive_at is not None and self._alive_at < overdue:
            return f"the event loop has not turned for {self._timeout:g} s"
        if self._outages or self._awaited or self._excused_until >= overdue:
            return None
        stuck = [work for work, moved_at in self._moved_at.copy().items() if moved_at < overdue]
        return f"no progress for {self._timeout:g} s: {stuck[0]}" if stuck else None

    def unready(self) -> str | None:
        return self.outage or self._awaited or self.not_ready or self.problem()
