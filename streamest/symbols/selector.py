"""From a record to its symbol."""

import logging
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, Self

import orjson

from streamest.records import Record
from streamest.symbols import framing
from streamest.symbols.digests import Skip
from streamest.symbols.path import Path, check_spelling, members_at
from streamest.symbols.registries.registry import Registry, Unasked
from streamest.symbols.registries.schemas import Schemas
from streamest.text import printable

log = logging.getLogger(__name__)

FORMS = "key, value, header:NAME, key:PATH, value:PATH or a slice such as key[:-8]"
_BOUND = r"\s*(-?[0-9]{1,10})?\s*"
_END = r"\s*(-?[0-9]{1,10}|len)?\s*"
_FORM = re.compile(rf"(key|value)(?:(\[){_BOUND}:{_END}\])?(?::(.*))?", re.DOTALL)


@dataclass(frozen=True)
class Selector:
    """Which part of a record is its symbol: the meaning of `--symbol`.

    It takes the key, the value or a header, strips the schema id, slices what is left, and follows
    the path into it. Each step after the first is optional.
    """

    kind: str  # key, value or header
    argument: str = ""  # a header's name, a path, or paths with `,` or `|` between them
    strip_schema_id: bool = False
    span: tuple[int | None, int | Literal["len"] | None] | None = None
    registry: Registry | None = field(default=None, compare=False)
    unquotes: bool = False  # A member that is a string loses its quotes, to match a plain key.

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, _, name = text.partition(":")
        if kind == "header" and name:
            return cls(kind, name)
        form = _FORM.fullmatch(text)
        if not form or (form[5] not in (None, ".") and not form[5].strip(".")):
            raise ValueError(f"{text!r} is not {FORMS}")
        kind, sliced, first, last, path = form.groups()
        if path:
            check_spelling(text[: form.start(5) - 1], path)
        if last == "len":
            if int(first or 0) < 2:
                raise ValueError(f"{text!r} leaves no two bytes for the length; try key[4:len]")
            return cls(kind, path or "", span=(int(first), "len"))
        start, stop = (int(bound) if bound else None for bound in (first, last))
        if stop is not None and (stop < 0) == ((start or 0) < 0) and stop <= (start or 0):
            raise ValueError(f"the slice in {text!r} is always empty; key[9:] drops 9 bytes")
        if stop == 0:
            raise ValueError(f"the slice in {text!r} is always empty; key[-8:] is the last 8 bytes")
        return cls(kind, path or "", span=(start, stop) if sliced else None)

    def __str__(self) -> str:
        bounds = ":".join("" if bound is None else str(bound) for bound in self.span or ())
        part = f"{self.kind}[{bounds}]" if self.span else self.kind
        return f"{part}:{self.argument}" if self.argument else part

    @property
    def fingerprint(self) -> str:
        """Checkpoints store this text, in which `value:PATH` is spelt `json:PATH`."""
        text = re.sub("^value:", "json:", str(self))
        return f"{text} unframed" if self.strip_schema_id else text

    @property
    def is_whole_key(self) -> bool:
        return self.kind == "key" and not self.argument and not self.span

    @property
    def noun(self) -> str:
        """What a report calls the things that are counted."""
        return "key" if self.is_whole_key else "symbol"

    @property
    def is_placed_key(self) -> bool:
        """The symbol is the very bytes that a partitioner hashes, and that compaction compares."""
        return self.is_whole_key and not self.strip_schema_id

    @cached_property
    def path(self) -> Path | None:
        return Path(self.argument) if self.argument and self.kind != "header" else None

    def symbols(self, records: Sequence[Record]) -> Sequence[bytes | Skip | None]:
        """Each record's symbol, or why it has none. None stands for `Skip.NULL`.

        It makes no request. With a registry, first `fetch` what is `unasked` for the batch.
        """
        fields = self.fields(records)
        if not self.path:
            return fields
        members = self._members_of(records, fields)
        return list(map(_unquoted, members)) if self.unquotes else members

    def _members_of(self, records: Sequence[Record], fields: framing.Fields) -> framing.Fields:
        if not self.registry:
            return self.members(fields)
        subject = self.subject(records)
        members = members_at(fields, self.argument, partial(self.registry.members, subject))
        if (wider := self.with_aliases(subject)) and Skip.MISSING in members:
            advice = f"some records lack {self.argument}, and it has an alias; try --symbol"
            self.registry.warn_once(subject, printable(f"{advice} {shlex.quote(str(wider))}"))
        return members

    def members(self, fields: framing.Fields) -> framing.Fields:
        """What the path finds in each JSON field, or what its several paths do."""
        return members_at(fields, self.argument, _in_json)

    def subject(self, records: Sequence[Record]) -> str:
        """The name that Confluent's serializers give by default. The records are of one topic."""
        topic = records[0].topic() if records else ""
        return f"{topic}-{'key' if self.kind == 'key' else 'value'}"

    def unasked(self, records: Sequence[Record]) -> Unasked | None:
        """The schemas to `fetch` for a batch. It is false once there are none left."""
        if not self.registry:
            return None
        return self.registry.unasked(self.subject(records), self.fields(records))

    def fetch(self, unasked: Unasked) -> None:
        """Ask the registry for a few seconds at most, or raise `RegistryDown`. Any thread may."""
        assert self.registry, "nothing is unasked without one"
        self.registry.fetch(unasked)

    def with_aliases(self, subject: str) -> Self | None:
        """One that also takes the other names of a renamed field, if this one lacks any."""
        if not self.registry:
            return None
        parts = []
        for part in self.argument.split(","):
            paths = part.split("|")
            others = [s for path in paths for s in self.registry.spellings(subject, Path(path))]
            parts.append("|".join(paths + [s for s in dict.fromkeys(others) if s not in paths]))
        wider = ",".join(parts)
        return None if wider == self.argument else replace(self, argument=wider)

    def fields(self, records: Sequence[Record]) -> Sequence[bytes | Skip | None]:
        """The bytes of each record that the path, if there is one, starts from."""
        fields: Sequence[bytes | Skip | None]
        if self.kind == "key":
            fields = [record.key() for record in records]
        elif self.kind == "header":
            fields = [framing.header(record, self.argument) for record in records]
        else:
            fields = [record.value() for record in records]
        if self.strip_schema_id:
            fields = framing.stripped(fields)
        if self.span:
            fields = self.sliced(fields)
        elif self.registry:
            fields = framing.with_header_ids(fields, records, of_key=self.kind == "key")
        return fields

    def sliced(self, fields: framing.Fields) -> framing.Fields:
        """The part of each field that the span gives."""
        start, stop = self.span or (None, None)
        if stop == "len":
            return [_by_length(f, start or 0) if isinstance(f, bytes) else f for f in fields]
        return [field[start:stop] if isinstance(field, bytes) else field for field in fields]


def _unquoted(member: bytes | Skip | None) -> bytes | Skip | None:
    if isinstance(member, bytes) and member.startswith(b'"'):
        with suppress(ValueError):  # It may be a pair, such as "acme",7.
            return str(orjson.loads(member)).encode()
    return member


def _by_length(field: bytes, start: int) -> bytes | Skip:
    """As many bytes as the two before `start` say, which is how Java writes a string."""
    stop = start + int.from_bytes(field[start - 2 : start])
    return field[start:stop] if stop <= len(field) else Skip.UNDECODABLE


def configured(
    symbol: Selector, strip_schema_id: bool, url: str | None, properties: Mapping[str, str]
) -> Selector:
    """`properties` are the registry's, from the client file and -X. Nothing is contacted yet."""
    if url and not symbol.path:
        log.warning("--schema-registry has no effect without a path, as in --symbol key:id")
    # A client file is often shared. Its registry serves only what cannot be read without one.
    if not strip_schema_id:
        url = url or properties.get("schema.registry.url")
    if url and symbol.path:  # the registry needs the schema id, and drops it itself
        return replace(symbol, registry=Registry(Schemas(url, properties)))
    return replace(symbol, strip_schema_id=strip_schema_id)


def _in_json(fields: framing.Fields, path: Path) -> framing.Fields:
    return path.in_each_json(fields)
