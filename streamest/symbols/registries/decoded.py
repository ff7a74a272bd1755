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


def spell(found: Any) -> bytes | Skip:
    if found is None:
        return Skip.NULL
    if type(found) is bytes and is_binary(found):
        return found  # no JSON is binary, so this is no other member's spelling
    try:
        return orjson.dumps(_as_json(found), None, orjson.OPT_SORT_KEYS)
    except (ValueError, orjson.JSONEncodeError, RecursionError):
        return Skip.UNDECODABLE


def decimal(unscaled: bytes, scale: int) -> Decimal:
    """From the two's complement bytes in which both Avro and Protobuf hold one."""
    if len(unscaled) > 500 or abs(scale) > 1000:
        return Decimal("NaN")  # it would take long to spell, and fails if that is tried
    return Decimal(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")


def _as_json(found: Any) -> Any:
    """A schema may widen an int to a double or a decimal, and turn a string into bytes."""
    if type(found) is dict:
        return {str(name): _as_json(each) for name, each in found.items()}
    if type(found) is list:
        return [_as_json(each) for each in found]
    if type(found) is bytes:
        return f"hex:{found.hex()}" if is_binary(found) else found.decode()
    if type(found) is float and not math.isfinite(found):
        return orjson.Fragment(str(found))  # orjson would spell all three as null
    if type(found) in (float, Decimal) and found == int(found):
        return orjson.Fragment(str(int(found)))
    if type(found) is Decimal:
        return orjson.Fragment(f"{found:f}".rstrip("0"))
    return found
