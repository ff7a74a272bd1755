"""Paths to members, and the one spelling of what is found there."""

import json
import re
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, cast

import orjson

from streamest.symbols.digests import Skip
from streamest.symbols.framing import Fields
from streamest.symbols.readings import is_binary

_LONG_NUMBER = re.compile(rb"\d{19}")
_BRACKETS = re.compile(r"""\[\s*(?:(\d+)|"([^"]*)"|'([^']*)')\s*\]""")
_WILDCARD = re.compile(r"\[\s*(\*|-\d+|-?\d*:-?\d*)?\s*\]|(?<![^.])\*(?![^.])")

Loads = Callable[[bytes | str], Any]

Find = Callable[[Fields, "Path"], Fields]  # the member at one path of each field

_ABSENT = (Skip.MISSING, Skip.NULL)


class Path:
    """Names and list indexes with dots between them: `items.0.sku`. A dot alone is the whole."""

    def __init__(self, text: str) -> None:
        self.steps = [] if text == "." else text.split(".")

    def in_json(self, document: bytes) -> bytes | Skip:
        """The JSON at the path, in one spelling whatever its spacing and member order."""
        try:
            member = follow(orjson.loads(document), self.steps, orjson.loads)
            if type(member) in (float, list, dict) and _LONG_NUMBER.search(document):
                member = follow(exact_json(document), self.steps)
            return Skip.NULL if member is None else orjson.dumps(member, None, orjson.OPT_SORT_KEYS)
        except LookupError:
            return Skip.MISSING
        except (ValueError, orjson.JSONEncodeError, RecursionError):
            return Skip.UNDECODABLE

    def in_each_json(self, documents: Sequence[Any]) -> Sequence[bytes | Skip | None]:
        """`in_json` for a batch. What is not bytes passes unchanged."""
        return self.plain_members(map(orjson.loads, documents)) or [
            self.in_json(document) if isinstance(document, bytes) else document
            for document in documents
        ]

    def plain_members(self, nodes: "map[Any]") -> list[bytes] | None:
        """The usual batch, in which all are strings or integers, without a call for each."""
        for step in self.steps:
            nodes = map(itemgetter(step), nodes)
        try:
            return spell_plain(list(nodes))
        except (LookupError, TypeError, ValueError):
            return None


def spell_plain(members: list[Any]) -> list[bytes] | None:
    """The JSON of each, if all are strings or integers."""
    if not members or not {str, int}.issuperset(map(type, members)):
        return None
    # One call spells them all, a line each: JSON has no line break inside a string.
    try:
        return orjson.dumps(members, None, orjson.OPT_INDENT_2)[4:-2].split(b",\n  ")
    except orjson.JSONEncodeError:
        return None


def exact_json(document: bytes | str) -> Any:
    """orjson rounds integers past 64 bits to floats, which would merge different ids."""
    return json.loads(document, parse_int=_exact_integer)


def follow(node: Any, steps: Sequence[str], loads: Loads = exact_json) -> Any:
    """What is at the end of the steps. Raises LookupError if nothing is."""
    if not steps:
        return node
    if type(node) in (str, bytes):
        try:
            node = loads(node)  # a document inside a string, as in kcat's `payload`
        except ValueError:
            raise LookupError(steps[0]) from None
    if type(node) is list and steps[0].isdecimal():
        return follow(node[int(steps[0])], steps[1:], loads)
    if type(node) is dict:
        # A name may hold dots, as in `service.name`. The shortest name that leads somewhere wins.
        for taken in range(1, len(steps) + 1):
            if (name := ".".join(steps[:taken])) in node:
                try:
                    return follow(node[name], steps[taken:], loads)
                except LookupError:
                    continue
    raise LookupError(steps[0])


def check_spelling(prefix: str, path: str) -> None:
    """Refuse the notations of jq and JSONPath, which would quietly match nothing."""
    dotted = _BRACKETS.sub(lambda match: "." + "".join(match.groups("")), path)
    single = _WILDCARD.sub(".0", dotted)
    mended = ".".join(filter(None, single.removeprefix("$.").split(".")))
    if single != dotted:
        raise ValueError(
            f"a path names one member, so it has no wildcard or range; write {prefix}:{mended} for "
            "the first item of a list, or put a member's name in place of the 0"
        )
    if "*" in path:
        raise ValueError(
            f"a path names one member, so it has no *; write the whole name, as in {prefix}:a.0.b"
        )
    if mended and mended != path:
        raise ValueError(
            f"a path is names and numbers with a dot between them; write {prefix}:{mended}"
        )


def _exact_integer(digits: str) -> int | orjson.Fragment:
    return int(digits) if len(digits) < 19 and digits != "-0" else orjson.Fragment(digits)


def members_at(fields: Fields, text: str, find: Find) -> Fields:
    """Each field's symbol. A member whose name is the whole text wins, in the field that has it.

    `|` binds tighter than `,`, so `tenant,id|cust` pairs the tenant with one of the other two.
    """
    members = find(fields, Path(text))
    if "," not in text and "|" not in text:
        return members
    places = [place for place, symbol in enumerate(members) if symbol is Skip.MISSING]
    if not places:
        return members
    separator, combine = (",", _together) if "," in text else ("|", _first_there)
    rest = [fields[place] for place in places]
    columns = [members_at(rest, part, find) for part in text.split(separator)]
    symbols = list(members)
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
