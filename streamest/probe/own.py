"""Telling the events and changelogs of `streamest run` from the topics of its users."""

import re
from collections.abc import Collection, Sequence

from streamest.partition import checkpoint
from streamest.records import Record

_DEFAULT_ID = "streamest"
_EVENT = re.compile(rb'\{"type":"(window|estimate|change)","version":1,"id":"[^"/]+/\d+/')


def by_name(listed: Collection[str]) -> set[str]:
    """A worker with the id X on topic T makes X-events and X-T-changelog."""
    names = set(listed)
    changelogs = [name.removesuffix("-changelog") for name in names if name.endswith("-changelog")]
    ids = {_DEFAULT_ID} | {
        stem[:at]
        for stem in changelogs
        for at, letter in enumerate(stem)
        if letter == "-" and stem[at + 1 :] in names and f"{stem[:at]}-events" in names
    }
    prefixes = tuple(f"{each}-" for each in ids)
    own = {f"{stem}-changelog" for stem in changelogs if stem.startswith(prefixes)}
    return own | {f"{each}-events" for each in ids}


class ByContent:
    """Names do not tell with `--output-topic`, or once the source topic is gone."""

    def __init__(self) -> None:
        self._verdicts: set[bool] = set()

    @property
    def is_own(self) -> bool:
        return self._verdicts == {True}

    def note(self, records: Sequence[Record]) -> None:
        """The ends of each batch will do, and the first stranger settles it."""
        if False not in self._verdicts:
            values = (record.value() for record in (*records[:1], *records[-1:]))
            self._verdicts.update(_is_event_or_row(value) for value in values if value)


def _is_event_or_row(value: bytes) -> bool:
    try:
        return bool(_EVENT.match(value) or checkpoint.decode(value))
    except checkpoint.TooNew:
        return True
