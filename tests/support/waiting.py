"""Waiting for conditions, and finding ports to wait on."""

import random
import socket
import time


def wait_until(condition, what, seconds=60):
    """Return the first true result of `condition()`, or fail saying `what` never came."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return result


def free_port():
    """A port below the ephemeral range, so that no client takes it before the server binds it."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
