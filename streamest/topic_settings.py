"""The settings of each topic: those of the first entry in `--topic-settings` that matches its
whole name, with the flags for defaults."""

import difflib
import logging
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from streamest import parsing
from streamest.errors import InputError
from streamest.judge.judge import FACTOR
from streamest.symbols.selector import Selector, configured
from streamest.text import printable

log = logging.getLogger(__name__)

_LARGEST_FILE = 1_000_000
_HEADER = re.compile(r"""\s*\[\[\s*["']?topics["']?\s*\]\]""")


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
        self._entries = [_Entry(place, its["match"], settings(its)) for place, its in given]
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
        self._unused = {each.place for each in self._entries} - used

    def _entry_of(self, topic: str) -> _Entry | None:
        return next((each for each in self._entries if each.match.fullmatch(topic)), None)


# For each name, the types that TOML may give it, those in words, and how its text is parsed.
_FIELDS: dict[str, tuple[tuple[type, ...], str, Callable[[str], object]]] = {
    "match": ((str,), "a pattern in quotes", parsing.regex),
    "symbol": ((str,), "text in quotes", Selector.parse),
    "strip-schema-id": ((bool,), "true or false, without quotes", "True".__eq__),
    "change-factor": ((int, float, str), "a number", parsing.change_factor),
    "max-bytes": ((int, str), 'a size such as "50MB"', parsing.byte_size),
    "owner": ((str,), "text in quotes", parsing.owner),
}


def _read(file: Path) -> list[tuple[str, dict[str, Any]]]:
    """Each entry's place, and its parsed fields."""
    text = _text_of(file)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        mend = "; put a pattern in single quotes" if "'\\'" in str(error) else ""
        raise InputError(printable(f"{file} is not TOML: {error}{mend}")) from None
    places = _Places(file, text)
    entries = document.pop("topics", [])
    for name in document:
        raise places.error(None, name, f"unknown name {name!r}; settings go under [[topics]]")
    if not (isinstance(entries, list) and all(isinstance(each, dict) for each in entries)):
        raise places.error(None, "topics", "begin each entry with [[topics]], in double brackets")
    return [(places.of(at), _parsed(each, at, places)) for at, each in enumerate(entries)]


def _text_of(file: Path) -> str:
    try:
        with file.open("rb") as opened:
            raw = opened.read(_LARGEST_FILE + 1)
        if len(raw) > _LARGEST_FILE:
            raise InputError(printable(f"{file} is over 1 MB, so it is no file of topic settings"))
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(printable(f"cannot read {file}: {error.strerror}")) from None
    except UnicodeDecodeError as error:
        line = 1 + raw.count(b"\n", 0, error.start)
        raise InputError(printable(f"{file}, line {line}: save the file as UTF-8")) from None
    return re.sub(r"\r\n?", "\n", text)


def _parsed(entry: Mapping[str, object], index: int, places: "_Places") -> dict[str, Any]:
    parsed = {}
    for name, value in entry.items():
        if name not in _FIELDS:
            close = difflib.get_close_matches(name.lower(), _FIELDS, 1)
            mend = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(_FIELDS)}"
            raise places.error(index, name, f"unknown name {name!r}; {mend}")
        types, wanted, parse = _FIELDS[name]
        if type(value) not in types:
            raise places.error(index, name, f"{name} must be {wanted}")
        try:
            parsed[name] = parse(str(value))
        except ValueError as error:
            raise places.error(index, name, f"{name}: {error}") from None
    if "match" not in parsed:
        raise places.error(index, None, "this entry needs a match, such as match = 'orders.*'")
    return parsed


class _Places:
    """tomllib gives no line numbers, so they are looked for in the text."""

    def __init__(self, file: Path, text: str) -> None:
        self._file, self._lines = file, text.split("\n")
        self._headers = [at for at, line in enumerate(self._lines) if _HEADER.match(line)]

    def of(self, entry: int | None, name: str | None = None) -> str:
        which = "" if entry is None else f", entry {entry + 1}"
        if entry is not None and entry >= len(self._headers):  # They are inline tables.
            return f"{self._file}{which}"
        first = 0 if entry is None else self._headers[entry]
        named = re.compile(rf"""[\s\["']*{re.escape(name or "")}["']?\s*[=.\]]""")
        found = (at for at in range(first, len(self._lines)) if named.match(self._lines[at]))
        return f"{self._file}, line {1 + (next(found, first) if name else first)}{which}"

    def error(self, entry: int | None, name: str | None, words: str) -> InputError:
        return InputError(printable(f"{self.of(entry, name)}: {words}"))
