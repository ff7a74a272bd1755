"""From a record to its symbol."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, Self

import orjson

from streamest.records import Record
from streamest.symbols.skip import Skip

_SCHEMA_PREFIX = 5  # Schema Registry's framing: a zero byte and a 4-byte schema id
_LONG_NUMBER = re.compile(rb"\d{19}")


@dataclass(frozen=True)
class Selector:
    """Which part of a record is its symbol: the meaning of `--symbol`."""

    kind: str
    argument: str = ""
    strip_schema_id: bool = False

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, _, argument = text.partition(":")
        if text in ("key", "value") or (kind == "header" and argument):
            return cls(kind, argument)
        if kind == "json" and all(argument.split(".")):
            return cls(kind, argument)
        raise ValueError(f"{text!r} is not key, value, header:NAME or json:PATH (as in json:a.0.b)")

    def __str__(self) -> str:
        return f"{self.kind}:{self.argument}" if self.argument else self.kind

    def symbols(self, records: Sequence[Record]) -> Sequence[bytes | Skip | None]:
        """Each record's symbol, or why it has none. None stands for `Skip.NULL`."""
        fields: Sequence[bytes | Skip | None]
        if self.kind == "key":
            fields = [record.key() for record in records]
        elif self.kind == "header":
            fields = [self._header(record) for record in records]
        else:
            fields = [record.value() for record in records]
        if self.strip_schema_id:
            fields = [_unframed(field) if isinstance(field, bytes) else field for field in fields]
        if self.kind == "json":
            fields = self._plain_members(fields) or [
                self.member(field) if isinstance(field, bytes) else field for field in fields
            ]
        return fields

    def member(self, document: bytes) -> bytes | Skip:
        """The JSON at the path, in one spelling whatever its spacing and member order."""
        try:
            found = self._follow(orjson.loads(document))
            if type(found) in (float, list, dict) and _LONG_NUMBER.search(document):
                # orjson rounds integers past 64 bits to floats, which would merge different ids.
                found = self._follow(json.loads(document, parse_int=orjson.Fragment))
            return Skip.NULL if found is None else orjson.dumps(found, None, orjson.OPT_SORT_KEYS)
        except LookupError:
            return Skip.MISSING
        except (ValueError, orjson.JSONEncodeError, RecursionError):
            return Skip.UNDECODABLE

    def _plain_members(self, documents: Sequence[Any]) -> list[bytes] | None:
        """`member` for a batch in which all are strings or integers, without a call for each."""
        nodes = map(orjson.loads, documents)
        for step in self._path:
            nodes = map(itemgetter(step), nodes)
        try:
            found = list(nodes)
        except (LookupError, TypeError, ValueError):
            return None
        if not found or not {str, int}.issuperset(map(type, found)):
            return None
        # One call spells them all, a line each: JSON has no line break inside a string.
        return orjson.dumps(found, None, orjson.OPT_INDENT_2)[4:-2].split(b",\n  ")

    @cached_property
    def _path(self) -> list[str]:
        return self.argument.split(".")

    def _follow(self, node: Any) -> Any:
        for step in self._path:
            if type(node) is dict:
                node = node[step]
            elif type(node) is list and step.isdecimal():
                node = node[int(step)]
            else:
                raise LookupError(step)
        return node

    def _header(self, record: Record) -> bytes | Skip | None:
        """The last header of that name, as Kafka's own `lastHeader` would give."""
        try:
            return dict(record.headers() or ()).get(self.argument, Skip.MISSING)
        except (UnicodeDecodeError, SystemError):  # a header's name is not UTF-8
            return Skip.MISSING


def _unframed(field: bytes) -> bytes | Skip:
    framed = len(field) >= _SCHEMA_PREFIX and field[0] == 0
    return field[_SCHEMA_PREFIX:] if framed else Skip.UNFRAMED
