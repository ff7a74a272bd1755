"""Several paths as one symbol: `a,b` is the pair, and `a|b` is the first that is there."""

from collections.abc import Callable, Sequence
from typing import cast

from streamest.symbols.framing import Fields
from streamest.symbols.names import is_binary
from streamest.symbols.path import Path
from streamest.symbols.skip import Skip

Find = Callable[[Fields, Path], Fields]  # the member at one path of each field

_ABSENT = (Skip.MISSING, Skip.NULL)


def members(fields: Fields, text: str, find: Find) -> Fields:
    """Each field's symbol. A member whose name is the whole text wins, in the field that has it.

    `|` binds tighter than `,`, so `tenant,id|cust` pairs the tenant with one of the other two.
    """
    found = find(fields, Path(text))
    if "," not in text and "|" not in text:
        return found
    places = [place for place, symbol in enumerate(found) if symbol is Skip.MISSING]
    if not places:
        return found
    separator, combine = (",", _together) if "," in text else ("|", _first_there)
    rest = [fields[place] for place in places]
    columns = [members(rest, part, find) for part in text.split(separator)]
    symbols = list(found)
    for place, parts in zip(places, zip(*columns, strict=True), strict=True):
        symbols[place] = combine(parts)
    return symbols


def _together(parts: Fields) -> bytes | Skip | None:
    """`"acme",7`: a JSON list without its brackets, so it is no other pair and no one member."""
    for part in parts:
        if type(part) is not bytes:
            return part
    spelt = cast(Sequence[bytes], parts)
    if not is_binary(joined := b",".join(spelt)):
        return joined
    # Raw bytes may hold a comma. No JSON starts with `hex:`.
    return b",".join(b"hex:" + part.hex().encode() if is_binary(part) else part for part in spelt)


def _first_there(parts: Fields) -> bytes | Skip | None:
    """A null is passed over too, since that is how Avro and Protobuf leave a field out."""
    for part in parts:
        if part not in _ABSENT:
            return part
    return Skip.NULL if Skip.NULL in parts else Skip.MISSING
