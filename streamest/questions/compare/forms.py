"""Advice for two topics that may hold the same ids, in forms whose bytes differ."""

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from streamest.symbols import Selector
from streamest.symbols.advice import json_members, json_or_none
from streamest.symbols.readings import is_binary
from streamest.symbols.schema_ids import schema_ids

_BY_LENGTH = {4: "binary Integers", 8: "binary Longs", 16: "binary UUIDs"}


class Form(NamedTuple):
    name: str
    selector: str | None = None  # that gives the id as text, with any flag that it needs


TEXT = Form("text")


def form_of(symbols: Sequence[bytes], selector: Selector, *, hides_keys: bool) -> Form:
    """That of most of these symbols, which the selector gave."""
    most, part = len(symbols) / 2, selector.kind
    if len(schema_ids(symbols)) > most:
        return Form("in a registry's format", f"{part}:FIELD --schema-registry URL")
    if sum(map(is_binary, symbols)) > most:
        ((length, count),) = Counter(map(len, symbols)).most_common(1)
        return Form(_BY_LENGTH.get(length, "binary") if count > most else "binary")
    can_take_path = part != "header" and not selector.path
    if members := json_members(map(json_or_none, symbols)):
        path = members[0] if len(members) == 1 and not hides_keys else "FIELD"
        inner = f"{selector}{'.' if selector.path else ':'}{path}"
        return Form("JSON objects", shlex.quote(inner) if part != "header" else None)
    if sum(symbol.startswith(b'"') for symbol in symbols) > most:
        return Form("JSON strings", f"{selector}:." if can_take_path else None)
    return TEXT


def advice(left: Form, right: Form, selectors: Sequence[Selector], noun: str) -> str | None:
    """None if the two forms are the same."""
    if left == right:
        return None
    said = f"The {noun}s of A are {left.name}, and those of B are {right.name}."
    if lacking := [form.name for form in (left, right) if form != TEXT and not form.selector]:
        return (
            f"{said} streamest cannot convert {lacking[0]} to another form, and nor does a join. "
            "If both topics have the id in their values, compare that member."
        )
    ours, theirs = (
        form.selector or shlex.quote(str(selector))
        for form, selector in zip((left, right), selectors, strict=True)
    )
    return f"{said} To compare the ids in them, pass --symbol {ours} --other-symbol {theirs}"
