"""Which topics a command or a daemon takes. Those of a worker are left out.

Only its records show that a topic is a worker's, since Kafka Streams uses the same names.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from xxhash import xxh3_64_digest

from streamest.sketches.chunks import Chunk, Collector

_DEFAULT_ID = "streamest"
_EVENT = re.compile(rb'\{"type":"(window|estimate|change)","version":1,"id":"[^"/]+/\d+/')


@dataclass(frozen=True)
class Choice:
    named: Sequence[str] = ()
    match: re.Pattern[str] | None = None
    exclude: re.Pattern[str] | None = None

    @property
    def needs_listing(self) -> bool:
        return self.match is not None or not self.named

    def among(self, listed: Collection[str]) -> list[str]:
        """A named topic is always chosen, even if it is not `listed`."""
        return sorted({*self.named, *filter(self._fits, listed if self.needs_listing else ())})

    def _fits(self, name: str) -> bool:
        # Kafka's own topics begin with an underscore, as do Schema Registry's and those of vendors.
        if name.startswith("_") or (self.exclude and self.exclude.fullmatch(name)):
            return False
        return not self.match or bool(self.match.fullmatch(name))


class OwnTopic(Exception):
    """It ends the reading of a topic that turns out to be one."""


class OwnTopics:
    """A topic that the user has `named` is never left out."""

    def __init__(self, named: Collection[str]) -> None:
        self._named = named
        self._suspects: set[str] = set()  # by their names
        self._empty: set[str] = set()  # of those
        self._found: set[str] = set()  # by their records

    @property
    def left_out(self) -> set[str]:
        return self._empty | self._found

    def note_listing(self, listed: Collection[str]) -> None:
        self._suspects = _by_name(listed) - set(self._named)
        self._empty &= self._suspects
        self._found &= set(listed)

    def leaves_out(self, name: str, *, is_empty: bool) -> bool:
        """A name is enough for as long as there is no record."""
        self._empty.discard(name)
        if is_empty and name in self._suspects:
            self._empty.add(name)
        return name in self._empty or name in self._found

    def collector(self, name: str) -> Collector:
        """It raises `OwnTopic` once the topic's records show that it is one of ours."""
        return _Check(name, self._found, is_users=name in self._named)


@dataclass
class _Check:
    name: str
    found: set[str]
    is_users: bool

    def feed(self, chunk: Chunk) -> None:
        if self.is_users:
            return
        values = (record.value() for record in (*chunk.records[:1], *chunk.records[-1:]))
        verdicts = [_is_event_or_row(value) for value in values if value]
        self.is_users = not all(verdicts)
        if verdicts and not self.is_users:
            self.found.add(self.name)
            raise OwnTopic


def _by_name(listed: Collection[str]) -> set[str]:
    """A worker with the id X on topic T makes X-events and X-T-changelog."""
    names = set(listed)
    changelogs = [name.removesuffix("-changelog") for name in names if name.endswith("-changelog")]
    ids = {_DEFAULT_ID} | {
        stem[:at]
        for stem in changelogs
        for at, letter in enumerate(stem)
        if letter == "-" and stem[at + 1 :] in names and f"{stem[:at]}-events" in names
    }
    prefixes = tuple(f"{worker}-" for worker in ids)
    own = {f"{stem}-changelog" for stem in changelogs if stem.startswith(prefixes)}
    return own | {f"{worker}-events" for worker in ids}


def _is_event_or_row(value: bytes) -> bool:
    """A checkpoint's row of any format begins with the checksum of its rest."""
    return bool(_EVENT.match(value)) or value[:8] == xxh3_64_digest(value[8:])
