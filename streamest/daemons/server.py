"""The HTTP routes. They have their own threads, so that a busy or stuck process still answers."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer

from streamest import __version__
from streamest.daemons.health import Health
from streamest.errors import StreamestError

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
