"""Binary keys that wrap an inner key: those of Kafka Streams, and of `__consumer_offsets`.

Kafka Streams puts a record in the partition of its inner key, so the placement can prove a layout.
The bytes alone cannot. All numbers are big-endian, and a time is 8 bytes of epoch milliseconds.
"""

from collections.abc import Callable
from dataclasses import dataclass

from streamest.symbols.readings import name_of, quoted_text
from streamest.text import utc

Parts = tuple[bytes, str]  # the inner key, and the rest of the key in words

_TIMES = range(10**11, 10**13)  # from 1973 to 2286, so that a small id is not taken for one


@dataclass(frozen=True)
class Layout:
    name: str  # in the JSON
    words: str
    symbol: str  # the --symbol that counts the inner keys
    rest: str  # what a key holds beside its inner key
    parse: Callable[[bytes], Parts | None]
    noun: str = "inner key"

    def inner(self, key: bytes) -> bytes | None:
        parts = self.parse(key)
        return parts[0] if parts else None

    def read(self, key: bytes) -> str | None:
        """Such as `"user-7" in the window from 2026-03-01 14:00 UTC`."""
        parts = self.parse(key)
        return f"{quoted_text(parts[0])}{parts[1]}" if parts else None


def _time(raw: bytes) -> str | None:
    time = int.from_bytes(raw)
    return f"{utc(time)} UTC" if len(raw) == 8 and time in _TIMES else None


def _windowed(key: bytes) -> Parts | None:
    start = _time(key[-8:])
    return (key[:-8], f" in the window from {start}") if start else None


def _window_store(key: bytes) -> Parts | None:
    """The last 4 bytes number the records of one millisecond, in the store of a join."""
    return _windowed(key[:-4])


def _session(key: bytes) -> Parts | None:
    end, start = _time(key[-16:-8]), _time(key[-8:])
    return (key[:-16], f" in the session from {start} to {end}") if start and end else None


def _outer_join_store(key: bytes) -> Parts | None:
    time, side = _time(key[:8]), {b"\1": "left", b"\0": "right"}.get(key[8:9])
    return (key[9:], f" on the {side} side at {time}") if time and side else None


def _foreign_key_store(key: bytes) -> Parts | None:
    stop = 4 + int.from_bytes(key[:4])
    if stop > len(key):
        return None
    return key[4:stop], f" as the foreign key of {quoted_text(key[stop:])}"


def _consumer_offsets(key: bytes) -> Parts | None:
    """A version and the group. Versions 0 and 1 are commits, which add a topic and a partition."""
    version, stop = int.from_bytes(key[:2]), 4 + int.from_bytes(key[2:4])
    group, rest = key[4:stop], key[stop:]
    if stop > len(key):
        return None
    if version > 1:
        return group, " (the group's members)"
    if len(rest) != 2 + int.from_bytes(rest[:2]) + 4:
        return None
    return group, f" on topic {name_of(rest[2:-4])}, partition {int.from_bytes(rest[-4:])}"


_WINDOW_STORE = "Kafka Streams' store of windows or of a join"
_OUTER_JOIN = "Kafka Streams' store of a left or outer join"
_FOREIGN_KEY = "Kafka Streams' store of a foreign-key join"

OF_STREAMS = (
    Layout("windowed", "Kafka Streams' windowed keys", "key[:-8]", "a window", _windowed),
    Layout("window_store", _WINDOW_STORE, "key[:-12]", "a window", _window_store),
    Layout("session", "Kafka Streams' session windows", "key[:-16]", "a session", _session),
    Layout("outer_join_store", _OUTER_JOIN, "key[9:]", "a time", _outer_join_store),
    Layout("foreign_key_store", _FOREIGN_KEY, "key[4:len]", "a primary key", _foreign_key_store),
)
BY_TOPIC = {
    "__consumer_offsets": Layout(
        "consumer_offsets",
        "the commits and members of consumer groups",
        "key[4:len]",
        "a partition",
        _consumer_offsets,
        noun="group",
    )
}
