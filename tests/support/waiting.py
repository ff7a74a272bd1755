"""Waiting for conditions, and finding ports to wait on."""

import itertools
import os
import random
import socket
import time

# A port stays free until its server has started, so each test process has a range of its own.
# All are below the ephemeral range, from which clients take theirs.
_RANGE = int(os.environ.get("PYTEST_XDIST_WORKER", f"gw{os.getpid()}")[2:]) % 22
_turns = itertools.count(random.SystemRandom().randrange(1000))


def wait_until(condition, what, seconds=60, pause=0.1):
    """Return the first true result of `condition()`, or fail saying `what` never came."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(pause)
    return result


def stays(condition, seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        assert condition()
        time.sleep(0.25)


def is_free(port):
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as servers do
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
        return True


def free_port():
    return next(filter(is_free, (10_000 + 1000 * _RANGE + turn % 1000 for turn in _turns)))
