"""Bodies that name a JSON Schema. They are read without it, except to see what is encrypted."""

from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import orjson

from streamest.symbols.digests import Skip
from streamest.symbols.path import Path, exact_json, follow
from streamest.symbols.registries.decoded import symbol_of
from streamest.symbols.registries.encryption import Branch, strings
from streamest.symbols.registries.schemas import Schema, UnusableSchema

_MOST_TURNS = 3  # round a recursive schema, which has no end of full names
_SAME_PLACE = ("allOf", "anyOf", "oneOf", "then", "else")
_ITEMS = ("items", "prefixItems", "additionalProperties")

# A part of a schema, the file that it is in, its full name, and the references that led to it.
_Part = tuple[Any, str, str, tuple[str, ...]]


class JsonDecoder:
    def __init__(self, schema: Schema) -> None:
        self._encryption = schema.encryption
        self._covered: dict[tuple[str, ...], bool] = {}
        texts = {**schema.references, "": schema.text} if schema.encryption else {}
        try:
            self._files = {name: orjson.loads(text) for name, text in texts.items()}
        except ValueError:
            raise UnusableSchema("it encrypts fields, and is not valid JSON") from None

    def members(self, bodies: Sequence[bytes], path: Path) -> Sequence[bytes | Skip]:
        if (steps := tuple(path.steps)) not in self._covered:
            root: _Part = self._files.get(""), "", "$", ()
            self._covered[steps] = self._encryption.covers(root, self._branches, steps)
        if self._covered[steps]:
            return [Skip.ENCRYPTED] * len(bodies)
        return path.plain_members(map(orjson.loads, bodies)) or [
            symbol_of(lambda body: follow(_checked_json(body), steps), body) for body in bodies
        ]

    def document(self, body: bytes) -> Any:
        try:
            return orjson.loads(body)
        except ValueError:
            return None

    def spellings(self, path: Path) -> Sequence[str]:
        return ()

    def _branches(self, part: _Part) -> Iterator[Branch]:
        node, file, name, via = part
        if isinstance(node, list):
            yield from (Branch("", (branch, file, name, via)) for branch in node)
        if not isinstance(node, dict):
            return
        yield Branch("", (None, file, name, via), tags=strings(node.get("confluent:tags")))
        if isinstance(target := node.get("$ref"), str) and via.count(target) < _MOST_TURNS:
            yield Branch("", (*self._resolve(target, file), name, (*via, target)))
        yield from (Branch("", (node[w], file, name, via)) for w in _SAME_PLACE if w in node)
        yield from (Branch(None, (node[w], file, name, via)) for w in _ITEMS if w in node)
        if isinstance(properties := node.get("properties"), dict):
            for member, inner in properties.items():
                yield Branch(member, (inner, file, f"{name}.{member}", via), f"{name}.{member}")

    def _resolve(self, target: str, file: str) -> tuple[Any, str]:
        other, _, pointer = target.partition("#")
        node = self._files.get(other or file)
        for step in pointer.split("/")[1:]:
            step = unquote(step).replace("~1", "/").replace("~0", "~")
            node = node.get(step) if isinstance(node, dict) else None
        return node, other or file


def _checked_json(body: bytes) -> Any:
    orjson.loads(body)  # it is the stricter, about NaN, encodings and depth
    return exact_json(body)
