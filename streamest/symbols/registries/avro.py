"""Avro bodies, read by fastavro."""

import io
import json
from collections.abc import Sequence
from itertools import islice
from typing import Any

import fastavro

from streamest.symbols.digests import Skip
from streamest.symbols.path import Path, follow, spell_plain
from streamest.symbols.registries import avro_bulk
from streamest.symbols.registries.avro_schema import Rewriter
from streamest.symbols.registries.decoded import LONGEST_BODY, decimal, spell, symbol_of
from streamest.symbols.registries.schemas import Schema, UnusableSchema

MOST_READS = 250_000  # about one for each number, and two for each string
_FEWEST_IN_BULK = 64  # bodies
_MOST_SPELLINGS = 20


class AvroDecoder:
    def __init__(self, schema: Schema) -> None:
        self._encryption = schema.encryption
        self._spellings: dict[tuple[str, ...], list[str]] = {}
        try:
            self._types = rewriter = Rewriter()
            for text in schema.references.values():
                rewriter.declare(json.loads(text), "")
            self._root = rewriter.declare(json.loads(schema.text), "")
            self._safe = rewriter.rewritten(self._root)
            self._named = rewriter.types
            parsed: dict[str, Any] = {}
            for named in self._named.values():
                fastavro.parse_schema(named, parsed)
            # Only a record keeps the named types with it, and is not parsed again for each body.
            fields = [{"name": "body", "type": self._safe}]
            self._schema = fastavro.parse_schema(
                {"type": "record", "name": "Root", "fields": fields}, parsed
            )
        except Exception as error:  # a malformed schema fails in as many ways as it has parts
            raise UnusableSchema(f"it is not valid Avro: {error!r}") from None
        kind = self._safe["type"] if isinstance(self._safe, dict) else self._safe
        self._is_bytes = kind == "bytes"

    def members(self, bodies: Sequence[bytes], path: Path) -> Sequence[bytes | Skip]:
        if self._encryption.covers(self._root, self._types.branches, path.steps):
            return [Skip.ENCRYPTED] * len(bodies)
        members: list[Any] = [...] * len(bodies)
        if (
            not self._is_bytes
            and len(bodies) >= _FEWEST_IN_BULK
            and max(map(len, bodies)) < MOST_READS
        ):
            members = avro_bulk.members(bodies, self._safe, self._named, path.steps)
        return spell_plain(members) or [
            symbol_of(lambda body: follow(self._read(body), path.steps), body)
            if member is ...
            else spell(member)
            for member, body in zip(members, bodies, strict=True)
        ]

    def document(self, body: bytes) -> Any:
        try:
            return self._read(body)
        except ValueError:
            return None

    def spellings(self, path: Path) -> Sequence[str]:
        if (steps := tuple(path.steps)) not in self._spellings:
            others = islice(self._types.spellings(self._root, steps), _MOST_SPELLINGS)
            self._spellings[steps] = [".".join(other) for other in others if other != path.steps]
        return self._spellings[steps]

    def _read(self, body: bytes) -> Any:
        """All of it, so that a body that is cut short or belongs to another schema is noticed."""
        if len(body) > LONGEST_BODY:
            raise ValueError("too long")
        if self._is_bytes:  # Confluent's serializers write these with no length before them
            is_decimal = isinstance(self._safe, dict) and "scale" in self._safe
            return decimal(body, self._safe["scale"]) if is_decimal else body
        stream = io.BytesIO(body) if len(body) < MOST_READS else _Metered(body)
        try:
            # A string that is not UTF-8 matters only if it is the member, and then has no JSON.
            root: Any = fastavro.schemaless_reader(
                stream, self._schema, handle_unicode_errors="surrogateescape"
            )
        except Exception as error:  # EOFError, IndexError, OverflowError and more
            raise ValueError("not of this schema") from error
        if stream.tell() != len(body):
            raise ValueError("bytes are left over")
        return root["body"]


class _Metered(io.BytesIO):
    """A byte can become a dict of 200, so a long body may not hold any number of values."""

    _reads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads += 1
        if self._reads > MOST_READS:
            raise ValueError("too many values")
        return super().read(size)
