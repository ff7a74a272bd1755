"""Waiting for conditions, and finding ports to wait on."""

import itertools
import os
import random
import socket
import time

# A port stays free until its server has started, so each pytest process has a range of its own.
# All are below the ephemeral range, from which clients take theirs.
_RANGE = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 22
_turns = itertools.count(random.SystemRandom().randrange(1000))


def wait_until(condition, what, seconds=60):
    """Return the first true result of `condition()`, or fail saying `what` never came."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return result


def free_port():
    while True:
        port = 10_000 + 1000 * _RANGE + next(_turns) % 1000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
