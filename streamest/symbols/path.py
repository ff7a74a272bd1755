"""A path to a member, and the one spelling of what is found there."""

import json
import re
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import orjson

from streamest.symbols.skip import Skip

_LONG_NUMBER = re.compile(rb"\d{19}")
_BRACKETS = re.compile(r"""\[\s*(?:(\d+)|"([^"]*)"|'([^']*)')\s*\]""")
_WILDCARD = re.compile(r"\[\s*(\*|-\d+|-?\d*:-?\d*)?\s*\]|(?<![^.])\*(?![^.])")

Loads = Callable[[bytes | str], Any]


class Path:
    """Names and list indexes with dots between them: `items.0.sku`. A dot alone is the whole."""

    def __init__(self, text: str) -> None:
        self.steps = [] if text == "." else text.split(".")

    def in_json(self, document: bytes) -> bytes | Skip:
        """The JSON at the path, in one spelling whatever its spacing and member order."""
        try:
            found = follow(orjson.loads(document), self.steps, orjson.loads)
            if type(found) in (float, list, dict) and _LONG_NUMBER.search(document):
                found = follow(exact_json(document), self.steps)
            return Skip.NULL if found is None else orjson.dumps(found, None, orjson.OPT_SORT_KEYS)
        except LookupError:
            return Skip.MISSING
        except (ValueError, orjson.JSONEncodeError, RecursionError):
            return Skip.UNDECODABLE

    def in_each_json(self, documents: Sequence[Any]) -> Sequence[bytes | Skip | None]:
        """`in_json` for a batch. What is not bytes passes unchanged."""
        return self.plain_members(map(orjson.loads, documents)) or [
            self.in_json(each) if isinstance(each, bytes) else each for each in documents
        ]

    def plain_members(self, nodes: "map[Any]") -> list[bytes] | None:
        """The usual batch, in which all are strings or integers, without a call for each."""
        for step in self.steps:
            nodes = map(itemgetter(step), nodes)
        try:
            return spell_plain(list(nodes))
        except (LookupError, TypeError, ValueError):
            return None


def spell_plain(found: list[Any]) -> list[bytes] | None:
    """The JSON of each, if all are strings or integers."""
    if not found or not {str, int}.issuperset(map(type, found)):
        return None
    # One call spells them all, a line each: JSON has no line break inside a string.
    try:
        return orjson.dumps(found, None, orjson.OPT_INDENT_2)[4:-2].split(b",\n  ")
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
