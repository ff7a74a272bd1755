"""What /healthz and /readyz answer. The event loop reports here; the HTTP thread asks."""

import time
from collections.abc import Callable


class Health:
    """A restart mends a stuck worker, but not an idle topic or a broker that is down."""

    def __init__(self, stall_timeout: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._timeout = stall_timeout
        self._clock = clock
        self._alive_at = self._excused_at = clock()
        self._moved_at: dict[str, float] = {}
        self.outage: str | None = None
        self.not_ready: str | None = "joining the group"

    def alive(self) -> None:
        """The event loop is turning."""
        self._alive_at = self._clock()

    def moved(self, work: str) -> None:
        """This work made progress, or had nothing to do. It is watched from now on."""
        self._moved_at[work] = self._clock()

    def finished(self, work: str) -> None:
        self._moved_at.pop(work, None)

    def cluster_answered(self, outage: str | None) -> None:
        """None if it did, or else why not."""
        if outage or self.outage:
            self._excused_at = self._clock()
        self.outage = outage

    def problem(self) -> str | None:
        overdue = self._clock() - self._timeout
        if self._alive_at < overdue:
            return f"the event loop has not turned for {self._timeout:g} s"
        if self.outage or self._excused_at >= overdue:
            return None
        stuck = [work for work, moved_at in self._moved_at.copy().items() if moved_at < overdue]
        return f"no progress for {self._timeout:g} s: {stuck[0]}" if stuck else None

    def unready(self) -> str | None:
        return self.outage or self.not_ready or self.problem()
