"""Java takes almost any number for a timer, and librdkafka refuses those outside its own range."""

import logging
import re
from typing import Any

log = logging.getLogger(__name__)

LONGEST_RECONNECT_WAIT_MS = 2000  # unless the user says otherwise
FETCH_WAIT = "fetch.wait.max.ms"

_LONGEST_TIMEOUT_MS = 300_000
_FIRST_WAIT, _LONGEST_WAIT = "reconnect.backoff.ms", "reconnect.backoff.max.ms"
_LIBRDKAFKAS_FIRST_WAIT_MS = 100
_HOUR, _INT32 = 3_600_000, 2**31 - 1
_RANGES = {
    "connections.max.idle.ms": (0, _INT32),
    "metadata.max.age.ms": (1, 24 * _HOUR),
    "metadata.recovery.rebootstrap.trigger.ms": (0, _INT32),
    "request.timeout.ms": (1, _HOUR // 4),
    "sasl.kerberos.min.time.before.relogin": (0, 24 * _HOUR),
    "socket.connection.setup.timeout.ms": (1000, _INT32),
    _FIRST_WAIT: (0, _HOUR),
    _LONGEST_WAIT: (0, _HOUR),
}
_NUMBER = re.compile(r"[0-9]{1,19}")  # anything else is left for librdkafka to name


def fit(given: dict[str, str]) -> None:
    """Give each timer the nearest value that librdkafka takes."""
    if re.fullmatch(r"-[0-9]+", given.get("connections.max.idle.ms", "")):  # Java's "never"
        given["connections.max.idle.ms"] = "0"
    asked = {name: int(given[name]) for name in _RANGES if _NUMBER.fullmatch(given.get(name, ""))}
    used = {name: min(max(asked[name], _RANGES[name][0]), _RANGES[name][1]) for name in asked}

    # As in Java, the longest wait follows the first if it is not set, and limits it if it is.
    first = used.get(_FIRST_WAIT, _LIBRDKAFKAS_FIRST_WAIT_MS)
    if _LONGEST_WAIT not in given and first > LONGEST_RECONNECT_WAIT_MS:
        used[_LONGEST_WAIT] = first
    elif first > used.get(_LONGEST_WAIT, first):
        used[_FIRST_WAIT] = used[_LONGEST_WAIT]

    for name, value in used.items():
        if value != asked.get(name, value):
            log.info("using %s=%d, the nearest value that librdkafka takes", name, value)
        given[name] = str(value)


def outlast_fetch_wait(config: dict[str, Any]) -> None:
    """A request that queues behind a waiting fetch must not time out there."""
    wait, timeout = (str(config.get(name, "")) for name in (FETCH_WAIT, "socket.timeout.ms"))
    if wait.isdecimal() and timeout.isdecimal() and int(timeout) <= int(wait):
        config["socket.timeout.ms"] = min(int(wait) + int(timeout), _LONGEST_TIMEOUT_MS)
