"""The settings of each topic: those of the first entry in `--topic-settings` that matches its
whole name, with the flags for defaults."""

import json
import logging
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamest import parsing
from streamest.errors import InputError
from streamest.judge.judge import FACTOR
from streamest.symbols.selector import Selector, configured
from streamest.text import printable

log = logging.getLogger(__name__)

_LARGEST_FILE = 1_000_000


@dataclass(frozen=True)
class TopicSettings:
    selector: Selector
    max_bytes: int | None = None  # None leaves it to the command
    change_factor: float = FACTOR
    owner: str | None = None


class Registry(NamedTuple):
    """--schema-registry, and its properties from the client file and -X."""

    url: str | None
    properties: Mapping[str, str]


class _Entry(NamedTuple):
    place: str
    match: re.Pattern[str]
    settings: TopicSettings


class SettingsByTopic:
    def __init__(
        self,
        file: Path | None,
        flags: TopicSettings,
        strip_schema_id: bool,
        registry: Registry,
    ) -> None:
        """The selector of the `flags` is as `--symbol` spells it, and is not configured yet."""
        given = _read(file) if file else []
        has_path = any(fields.get("symbol", flags.selector).path for _, fields in given)

        def settings(fields: Mapping[str, Any], *, may_warn: bool = False) -> TopicSettings:
            symbol = fields.get("symbol", flags.selector)
            url = registry.url if symbol.path or may_warn else None
            strip = fields.get("strip-schema-id", strip_schema_id)
            return replace(
                flags,
                selector=configured(symbol, strip, url, registry.properties),
                max_bytes=fields.get("max-bytes", flags.max_bytes),
                change_factor=fields.get("change-factor", flags.change_factor),
                owner=fields.get("owner"),
            )

        self.default = settings({}, may_warn=not has_path)
        self._entries = [_Entry(place, entry["match"], settings(entry)) for place, entry in given]
        self._unused: set[str] = set()

    @property
    def has_entries(self) -> bool:
        return bool(self._entries)

    def of(self, topic: str) -> TopicSettings:
        entry = self._entry_of(topic)
        return entry.settings if entry else self.default

    def warn_of_unused(self, topics: Collection[str]) -> None:
        """Given all the topics of the cluster. An entry is named once, until it is used again."""
        used = {entry.place for topic in topics if (entry := self._entry_of(topic))}
        for place, match, _ in self._entries:
            if place not in used and place not in self._unused:
                why = "matches no topic; a pattern must match a whole name"
                if any(map(match.fullmatch, topics)):
                    why = "matches only topics that an earlier entry has"
                log.warning("%s: %s %s", place, printable(f"'{match.pattern}'"), why)
        self._unused = {entry.place for entry in self._entries} - used

    def _entry_of(self, topic: str) -> _Entry | None:
        return next((entry for entry in self._entries if entry.match.fullmatch(topic)), None)


class _Fields(msgspec.Struct, rename="kebab", forbid_unknown_fields=True):
    """Of one [[topics]] entry, as TOML has them."""

    match: str
    symbol: str | None = None
    strip_schema_id: bool | None = None
    change_factor: float | str | None = None
    max_bytes: int | str | None = None
    owner: str | None = None


class _File(msgspec.Struct, forbid_unknown_fields=True):
    topics: list[dict[str, object]] = []


_PARSERS: dict[str, Callable[[str], object]] = {
    "match": parsing.regex,
    "symbol": Selector.parse,
    "change-factor": parsing.change_factor,
    "max-bytes": parsing.byte_size,
    "owner": parsing.owner,
}


def _read(file: Path) -> list[tuple[str, dict[str, Any]]]:
    """Each entry's place, and its parsed fields."""
    entries, place = list[tuple[str, dict[str, Any]]](), str(file)
    try:
        with file.open("rb") as opened:
            if len(raw := opened.read(_LARGEST_FILE + 1)) > _LARGEST_FILE:
                raise ValueError("it is over 1 MB")
        text = "\n".join(raw.decode(json.detect_encoding(raw)).splitlines())
        for number, entry in enumerate(msgspec.toml.decode(text, type=_File).topics, 1):
            entries.append((place := f"{file}, entry {number}", entry))
            msgspec.convert(entry, _Fields)
            entry |= {name: _PARSERS[name](str(entry[name])) for name in entry.keys() & _PARSERS}
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{file}: save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(printable(f"{place}: {error}")) from None
    return entries
