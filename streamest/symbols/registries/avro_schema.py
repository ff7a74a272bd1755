"""Rewriting an Avro schema, so that fastavro can be given any bytes with it."""

import uuid
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, cast

from fastavro.read import LOGICAL_READERS

from streamest.symbols.registries.decoded import LONGEST_BODY, decimal
from streamest.symbols.registries.encryption import Branch, strings

DEEPEST = 32  # times that a recursive type may hold itself
_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")

# Under names of our own, so that no other user of fastavro in the process is affected.
cast(dict[str, Any], LOGICAL_READERS).update(
    {
        "bytes-streamest-decimal": lambda data, schema, _: decimal(data, schema["scale"]),
        "fixed-streamest-decimal": lambda data, schema, _: decimal(data, schema["scale"]),
        "enum-streamest-names": lambda data, schema, _: schema["names"][data],
        "fixed-streamest-uuid": lambda data, *_: str(uuid.UUID(bytes=data)),
    }
)


class Rewriter:
    """fastavro trusts the body. Its compiled reader follows nesting until the stack overflows, and
    builds an array of 2⁶⁰ nulls if told to. Both become errors under the rewritten schema.

    Dates and times stay the numbers that they are stored as, which cannot be out of range.
    """

    def __init__(self) -> None:
        self.types: dict[str, dict[str, Any]] = {}  # by their new names, each after those it uses
        self._declared: dict[str, dict[str, Any]] = {}
        self._layer: dict[str, dict[str, Any]] = {}  # the types of one depth
        self._deeper: set[str] = set()  # types that the next depth must have
        self._empty: set[str] = set()  # written types that take no bytes
        self._names: Iterator[str] = (f"stop{number}" for number in count())

    def declare(self, schema: Any, space: str) -> Any:
        """Note the named types, and give the schema with a full name in place of each."""
        if isinstance(schema, list):
            return [self.declare(branch, space) for branch in schema]
        if isinstance(schema, str):
            local = f"{space}.{schema}"
            return local if schema not in _PRIMITIVES and local in self._declared else schema
        kind = schema["type"]
        if kind in ("array", "map"):
            inner = "items" if kind == "array" else "values"
            return {"type": kind, inner: self.declare(schema[inner], space)}
        if kind not in ("record", "error", "enum", "fixed"):
            return schema if kind == "bytes" else self.declare(kind, space)
        name = schema["name"]
        if "." not in name and (space := schema.get("namespace", space)):
            name = f"{space}.{name}"
        declared = self._declared[name] = dict(schema)
        if kind in ("record", "error"):
            space = name.rpartition(".")[0]
            fields = schema["fields"]
            declared["written"] = fields
            declared["fields"] = {f["name"]: self.declare(f["type"], space) for f in fields}
        return name

    def rewritten(self, schema: Any) -> Any:
        """A recursive type is written out once for each depth, and the last has no way on."""
        safe = self._safe(schema, (), 0)
        for depth in range(1, DEEPEST + 2):
            self.types, self._layer = self._layer | self.types, {}
            wanted, self._deeper = sorted(self._deeper), set()
            for name in wanted:
                self._named(name, (), depth)
        return safe

    def branches(self, schema: Any) -> Iterator[Branch]:
        """The steps down from a type that `declare` gave."""
        if isinstance(schema, list):
            yield from (Branch("", branch) for branch in schema)
        elif isinstance(schema, dict):
            yield from (
                Branch(None, schema[part]) for part in ("items", "values") if part in schema
            )
        else:
            for field in self._declared.get(schema, {}).get("written", ()):
                name, tags = field["name"], strings(field.get("confluent:tags"))
                yield Branch(name, self._declared[schema]["fields"][name], f"{schema}.{name}", tags)

    def spellings(self, schema: Any, steps: Sequence[str]) -> Iterator[list[str]]:
        """The steps as they are, and under each alias of the fields that they pass."""
        if not steps:
            yield []
        elif isinstance(schema, list):
            for branch in schema:
                yield from self.spellings(branch, steps)
        elif isinstance(schema, dict):
            inner = schema.get("items") or schema.get("values") or "null"
            yield from ([steps[0], *rest] for rest in self.spellings(inner, steps[1:]))
        else:
            for field in self._declared.get(schema, {}).get("written", ()):
                if steps[0] in (names := [field["name"], *strings(field.get("aliases"))]):
                    inner = self._declared[schema]["fields"][field["name"]]
                    yield from ([n, *r] for r in self.spellings(inner, steps[1:]) for n in names)

    def _safe(self, schema: Any, within: tuple[str, ...], depth: int) -> Any:
        """`within` names the records of this depth that enclose the type."""
        if isinstance(schema, list):
            return [self._safe(branch, within, depth) for branch in schema]
        if isinstance(schema, str):
            return schema if schema in _PRIMITIVES else self._named(schema, within, depth)
        if schema["type"] == "map":
            return {"type": "map", "values": self._safe(schema["values"], within, depth)}
        if schema["type"] == "bytes":
            return {"type": "bytes", **_logical(schema)}
        items = self._safe(schema["items"], within, depth)
        if self._is_empty(items):
            fields = [{"name": "item", "type": items}, {"name": "stop", "type": self._impossible()}]
            items = {"type": "record", "name": next(self._names), "fields": fields}
        return {"type": "array", "items": items}

    def _named(self, name: str, within: tuple[str, ...], depth: int) -> Any:
        if name in within:
            if depth == DEEPEST:
                return self._impossible()
            self._deeper.add(name)
            return f"depth{depth + 1}.{name}"
        if (new_name := f"depth{depth}.{name}") in self._layer:
            return new_name
        declared = self._declared[name]
        safe = {"type": declared["type"], "name": new_name}
        if declared["type"] == "enum":
            # Java allows any letter in a symbol, and fastavro only those of ASCII.
            names = {f"s{number}": symbol for number, symbol in enumerate(declared["symbols"])}
            safe |= {"symbols": list(names), "logicalType": "streamest-names", "names": names}
        elif declared["type"] == "fixed":
            if not 0 <= declared["size"] <= LONGEST_BODY:
                raise ValueError(f"{name} has an impossible size")
            safe |= {"size": int(declared["size"]), **_logical(declared)}
            if not safe["size"]:
                self._empty.add(new_name)
        else:
            inside = (*within, name)
            fields = {n: self._safe(kind, inside, depth) for n, kind in declared["fields"].items()}
            safe |= {"type": "record", "fields": [{"name": n, "type": fields[n]} for n in fields]}
            if all(map(self._is_empty, fields.values())):
                self._empty.add(new_name)
        self._layer[new_name] = safe
        return new_name

    def _is_empty(self, safe: Any) -> bool:
        return isinstance(safe, str) and (safe == "null" or safe in self._empty)

    def _impossible(self) -> dict[str, Any]:
        return {"type": "enum", "name": next(self._names), "symbols": []}


def _logical(schema: dict[str, Any]) -> dict[str, Any]:
    if schema.get("logicalType") == "decimal":
        return {"logicalType": "streamest-decimal", "scale": int(schema.get("scale", 0))}
    if schema.get("logicalType") == "uuid" and schema.get("size") == 16:
        return {"logicalType": "streamest-uuid"}
    return {}
