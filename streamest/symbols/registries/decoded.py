"""What the decoders of the three formats share: one id is one symbol, whichever carried it."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Protocol

import orjson

from streamest.symbols.digests import Skip
from streamest.symbols.path import Path
from streamest.symbols.readings import is_binary

LONGEST_BODY = 16 << 20


class Decoder(Protocol):
    """Reads the bodies of one schema. A bad body is a skip, and never an exception."""

    def members(self, bodies: Sequence[bytes], path: Path) -> Sequence[bytes | Skip]: ...

    def document(self, body: bytes) -> Any:
        """The whole body as dicts and lists, or None."""

    def spellings(self, path: Path) -> Sequence[str]:
        """The other paths that the schema's aliases give to the same member."""


def symbol_of(find: Callable[[bytes], Any], body: bytes) -> bytes | Skip:
    """What `find` gives, spelt. It raises ValueError for a bad body."""
    try:
        return spell(find(body))
    except LookupError:
        return Skip.MISSING
    except (ValueError, RecursionError):
        return Skip.UNDECODABLE


def spell(value: Any) -> bytes | Skip:
    if value is None:
        return Skip.NULL
    if type(value) is bytes and is_binary(value):
        return value  # no JSON is binary, so this is no other member's spelling
    try:
        return orjson.dumps(_as_json(value), None, orjson.OPT_SORT_KEYS)
    except (ValueError, orjson.JSONEncodeError, RecursionError):
        return Skip.UNDECODABLE


def decimal(unscaled: bytes, scale: int) -> Decimal:
    """From the two's complement bytes in which both Avro and Protobuf hold one."""
    if len(unscaled) > 500 or abs(scale) > 1000:
        return Decimal("NaN")  # it would take long to spell, and fails if that is tried
    return Decimal(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")


def _as_json(value: Any) -> Any:
    """A schema may widen an int to a double or a decimal, and turn a string into bytes."""
    if type(value) is dict:
        return {str(name): _as_json(item) for name, item in value.items()}
    if type(value) is list:
        return [_as_json(item) for item in value]
    if type(value) is bytes:
        return f"hex:{value.hex()}" if is_binary(value) else value.decode()
    if type(value) is float and not math.isfinite(value):
        return orjson.Fragment(str(value))  # orjson would spell all three as null
    if type(value) in (float, Decimal) and value == int(value):
        return orjson.Fragment(str(int(value)))
    if type(value) is Decimal:
        return orjson.Fragment(f"{value:f}".rstrip("0"))
    return value
