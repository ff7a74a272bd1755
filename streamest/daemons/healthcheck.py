"""The container's health check, for an image without curl. Exits 0 if /healthz passes."""

import os
import sys
from http.client import HTTPConnection

if __name__ == "__main__":
    host, _, port = os.environ.get("STREAMEST_LISTEN", ":9464").rpartition(":")
    # A server on [::] takes IPv4 too, and many containers have no ::1.
    host = "127.0.0.1" if host in ("", "0.0.0.0", "[::]") else host.strip("[]")
    try:
        connection = HTTPConnection(host, int(port), timeout=4)
        connection.request("GET", "/healthz")
        answer = connection.getresponse()
        sys.exit(0 if answer.status == 200 else answer.read().decode().strip())
    except OSError as error:
        sys.exit(f"no answer on port {port}: {error}")
