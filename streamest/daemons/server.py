"""The HTTP routes, and the health that they report. They answer even if the process is stuck."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer

from streamest import __version__
from streamest.errors import StreamestError

log = logging.getLogger(__name__)

_QUOTA_LOG_SECONDS = 600

_PROMETHEUS_HEADER = "X-Prometheus-Scrape-Timeout-Seconds"
_TEXT = "text/plain; charset=utf-8"
_METRICS = "text/plain; version=0.0.4; charset=utf-8"
_LANDING_PAGE = f"""<!DOCTYPE html>
<html lang="en">
<title>streamest</title>
<h1>streamest {__version__}</h1>
<ul>
<li><a href="metrics">/metrics</a> has the gauges for Prometheus.
<li><a href="healthz">/healthz</a> says whether the process is stuck.
<li><a href="readyz">/readyz</a> says what it is waiting for.
</ul>
</html>
"""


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


def serve(
    address: tuple[str, int],
    health: Health,
    metrics: Callable[[], bytes],
    scrape: Callable[[str], bytes] | None = None,
) -> str:
    """Start answering in the background, and return the base URL.

    The host `::` is every address of IPv6 and of IPv4, or of IPv4 alone where there is no IPv6.
    `scrape`, if given, answers a Prometheus in place of `metrics`, and is told its address.
    """
    host, port = address
    if host == "::" and not socket.has_dualstack_ipv6():
        host = "0.0.0.0"
    checks = {"/healthz": health.problem, "/readyz": health.unready}

    class Routes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics" and scrape and _PROMETHEUS_HEADER in self.headers:
                self._answer(200, scrape(self.client_address[0]), _METRICS)
            elif path == "/metrics":
                self._answer(200, metrics(), _METRICS)
            elif path == "/":
                self._answer(200, _LANDING_PAGE.encode(), "text/html; charset=utf-8")
            elif path in checks:
                problem = checks[path]()
                self._answer(503 if problem else 200, f"{problem or 'ok'}\n".encode())
            else:
                self._answer(404, b"there are /metrics, /healthz and /readyz\n")

        do_HEAD = do_GET

        def _answer(self, status: int, body: bytes, content_type: str = _TEXT) -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError):
                super().handle()

        def log_message(self, *_: object) -> None:
            """Scrapes are not news."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def server_bind(self) -> None:
            if host == "::":
                self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
            TCPServer.server_bind(self)  # HTTPServer's own adds a reverse DNS look-up

    shown = f"[{host}]" if ":" in host else host
    try:
        server = Server((host, port), Routes)
    except OSError as error:
        raise StreamestError(
            f"cannot listen on {shown}:{port}: {error.strerror}; choose another --listen"
        ) from None
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    return f"http://{shown}:{server.server_address[1]}"
