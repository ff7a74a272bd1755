"""One member of a whole batch of Avro bodies, found in numpy.

fastavro builds every field of every record, at five times the cost of the rest of the worker. This
walks the schema once for the batch instead, and moves a cursor in each body past each field. It
answers only for a well-formed body with a string, an integer or null at the path. Any other body is
left to fastavro, so the two cannot disagree about a bad one.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]

_WIDTHS = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_LONGEST_VARINT = 10
_STEPS_A_BODY = 1  # a step costs what fastavro takes for a few bodies, so more would not pay


class _TooIrregular(Exception):
    """Long lists, or branches that few bodies take."""


def members(
    bodies: Sequence[bytes], schema: Any, named: Mapping[str, Any], steps: Sequence[str]
) -> list[Any]:
    """The member of each body, or `...` where fastavro must say."""
    walk = _Walk(bodies, named)
    try:
        walk.over(schema, np.arange(len(bodies)), steps)
    except (_TooIrregular, RecursionError):
        return [...] * len(bodies)
    walk.found[walk.is_odd | (walk.cursors != walk.ends)] = ...
    values: list[Any] = walk.found.tolist()
    return values


class _Walk:
    def __init__(self, bodies: Sequence[bytes], named: Mapping[str, Any]) -> None:
        lengths = np.fromiter(map(len, bodies), np.int64, len(bodies))
        self.ends = np.cumsum(lengths)
        self.cursors = self.ends - lengths
        self.is_odd = np.zeros(len(bodies), bool)
        self.found = np.full(len(bodies), ..., object)
        self._joined = b"".join(bodies)
        self._bytes = np.frombuffer(self._joined + b"\0", np.uint8)
        self._named = named
        self._steps_left = _STEPS_A_BODY * len(bodies)

    def over(self, schema: Any, rows: Numbers, steps: Sequence[str] | None) -> None:
        """Move the cursors of these bodies past one value. `steps` is None off the path."""
        if not len(rows):
            return
        self._steps_left -= 1
        if self._steps_left < 0:
            raise _TooIrregular
        if isinstance(schema, str):
            schema = self._named.get(schema) or {"type": schema}
        if isinstance(schema, list):
            branches = self._index(rows, len(schema))
            for number, branch in enumerate(schema):
                self.over(branch, rows[branches == number], steps)
        elif schema["type"] == "record":
            for field in schema["fields"]:
                rest = steps[1:] if steps and steps[0] == field["name"] else None
                self.over(field["type"], rows, rest)
        elif schema["type"] in ("array", "map"):
            self._over_items(schema, rows)
        else:
            self._over_scalar(schema, rows, wanted=steps is not None and not steps)

    def _over_scalar(self, schema: Any, rows: Numbers, *, wanted: bool) -> None:
        kind = schema["type"]
        if kind in ("int", "long"):
            numbers = self._long(rows)
            if wanted:
                self.found[rows] = numbers
        elif kind in ("string", "bytes"):
            lengths = self._length(rows)
            starts = self.cursors[rows]
            self.cursors[rows] = stops = starts + lengths
            if wanted and kind == "string":
                spans, joined = zip(starts.tolist(), stops.tolist(), strict=True), self._joined
                texts = [joined[a:b].decode("utf-8", "surrogateescape") for a, b in spans]
                self.found[rows] = np.array(texts, object)
        elif kind == "enum":
            self._index(rows, len(schema["symbols"]))
        else:
            self.cursors[rows] += schema["size"] if kind == "fixed" else _WIDTHS[kind]
            if wanted and kind == "null":
                self.found[rows] = None

    def _over_items(self, schema: Any, rows: Numbers) -> None:
        """Items come in blocks, each after its count, until a count of 0."""
        parts = [schema["items"]] if schema["type"] == "array" else ["string", schema["values"]]
        while len(rows):
            counts = self._length(rows)
            for item in range(counts.max()):
                for part in parts:
                    self.over(part, rows[counts > item], None)
            rows = rows[counts > 0]

    def _index(self, rows: Numbers, choices: int) -> Numbers:
        indexes = self._long(rows)
        self.is_odd[rows[(indexes < 0) | (indexes >= choices)]] = True
        return indexes

    def _length(self, rows: Numbers) -> Numbers:
        """Of a string or a block. One that cannot fit in its body is given as 0."""
        lengths = self._long(rows)
        impossible = (lengths < 0) | (lengths > self.ends[rows] - self.cursors[rows])
        self.is_odd[rows[impossible]] = True
        return np.where(impossible, 0, lengths)

    def _long(self, rows: Numbers) -> Numbers:
        """Seven bits a byte, lowest first, with the sign in the lowest bit."""
        cursors = self.cursors[rows]
        bits = np.zeros(len(rows), np.uint64)
        going = np.ones(len(rows), bool)
        for place in range(_LONGEST_VARINT):
            byte = self._bytes.take(cursors, mode="clip") * going
            bits |= (byte & 0x7F).astype(np.uint64) << np.uint64(7 * place)
            cursors += going
            if not (going := byte >= 0x80).any():
                break
        self.is_odd[rows[going]] = True
        self.cursors[rows] = cursors
        return (bits >> np.uint64(1)).view(np.int64) ^ -(bits & np.uint64(1)).view(np.int64)
