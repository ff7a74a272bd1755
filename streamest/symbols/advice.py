"""What to try when most records have no symbol. It lists names, and never a value."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import orjson

from streamest.records import Headers, Record, headers_of
from streamest.symbols.digests import Skip
from streamest.symbols.framing import ID_FRAME, frames_of
from streamest.symbols.selector import Selector
from streamest.text import first_few, printable

USE_JQ = "take records that are in a list out of it first, as with: jq -c '.NAME[]'"

_LOOKED_AT = 50  # records
_LONGEST_BODY = 1 << 17
_DEEPEST = 6
_MOST_MEMBERS, _LISTED = 300, 15  # of one document
_SOME = 0.1  # of the records


def advise(selector: Selector, records: Sequence[Record]) -> str | None:
    """A clause that says what the records have in place of the symbol. It does no I/O."""
    records = records[: 10 * _LOOKED_AT]
    outcomes = zip(records, selector.symbols(records), strict=True)
    skipped = [record for record, symbol in outcomes if type(symbol) is not bytes][:_LOOKED_AT]
    reasons = Counter(selector.symbols(skipped))
    if not skipped or 2 * (reasons[Skip.ENCRYPTED] + reasons[Skip.UNFRAMED]) > len(skipped):
        return None  # The reason of those skips has the advice.
    parts = [
        _about_part(
            Selector(
                part,
                span=selector.span if part == selector.kind else None,
                registry=selector.registry,
            ),
            skipped,
        )
        for part in ("key", "value")
    ]
    headers = _shared(map(_header_names, headers_of(skipped)))
    parts.append(
        f"the headers are {_listed(headers, 'header:')}" if headers else "there are no headers"
    )
    return "; ".join(parts)


def advise_on_json(lines: Sequence[bytes]) -> str | None:
    """The same for the lines of a file."""
    documents = [json_or_none(line) for line in lines[:_LOOKED_AT] if line]
    members = json_members(documents)
    if any(map(_has_rows, documents)) and (len(documents) == 1 or not members):
        return USE_JQ
    return f"--symbol can count {_listed(members, 'value:')}" if members else None


def json_members(documents: Iterable[Any]) -> list[str]:
    """The paths that most of them have. A name that varies is data, such as a map's key."""
    return _shared(islice(_paths(document, ()), _MOST_MEMBERS) for document in documents)


def _about_part(part: Selector, records: Sequence[Record]) -> str:
    """Of the keys, or of the values."""
    fields = [field for field in part.fields(records) if type(field) is bytes]
    if 2 * len(fields) <= len(records):
        return f"the {part.kind}s are null"
    registry, subject = part.registry, part.subject(records)
    documents = [
        json_or_none(field)
        or _json_lines(field)
        or (registry and registry.document(subject, field))
        for field in fields
        if len(field) <= _LONGEST_BODY
    ]
    members = json_members(documents)
    if len(fields) <= 2:  # So few cannot show which inner names are the keys of a map, and so data.
        members = list(dict.fromkeys(member.partition(".")[0] for member in members))
    clauses = [f"the {part.kind}s have {_listed(members, f'{part}:')}"] if members else []
    if sum(map(_has_rows, documents)) > _SOME * len(documents):
        clauses.append(f"a {part.kind} holds many rows, which streamest cannot count")
    if clauses:
        return ", and ".join(clauses)
    if not registry and 2 * sum(bool(f and any(f)) for f in frames_of(fields)) > len(fields):
        is_json = isinstance(json_or_none(fields[0][ID_FRAME:]), dict)
        flag = "--strip-schema-id" if is_json else "--schema-registry URL"
        return f"the {part.kind}s have a schema id, so add {flag}"
    whole = f"{part.kind}:." if registry and any(documents) else part.kind
    return f"the {part.kind}s have no members, but --symbol {whole} counts them whole"


def _header_names(headers: Headers) -> list[str]:
    return [name for name, value in headers or () if value is not None]


def _shared(names_of_each: Iterable[Iterable[str]]) -> list[str]:
    by_record = [dict.fromkeys(names) for names in names_of_each]
    counts = Counter(name for names in by_record for name in names)
    return [name for name, count in counts.items() if name and 2 * count > len(by_record)]


def json_or_none(text: bytes | str) -> Any:
    with suppress(ValueError):
        return orjson.loads(text)
    return None


def _json_lines(field: bytes) -> list[Any] | None:
    documents = [json_or_none(line) for line in field.strip().split(b"\n", 2)[:2]]
    return documents if all(documents) else None


def _has_rows(node: Any, depth: int = 0) -> bool:
    """Whether it is a list of several objects, or holds one."""
    if isinstance(node, dict) and depth < _DEEPEST:
        return any(_has_rows(child, depth + 1) for child in node.values())
    return isinstance(node, list) and len(node) > 1 and isinstance(node[0], dict)


def _paths(node: Any, steps: tuple[str, ...]) -> Iterator[str]:
    """None goes into a list of rows, since its first row does not stand for the others."""
    if steps and isinstance(node, str) and node.startswith("{"):
        node = json_or_none(node)
    if isinstance(node, dict) and node and len(steps) < _DEEPEST:
        # Kafka Connect's envelope describes its payload at length, the same in every record.
        enveloped = node.keys() == {"schema", "payload"}
        for name in ("payload",) if enveloped else node:
            yield from _paths(node[name], (*steps, str(name)))
    elif isinstance(node, list) and node and len(steps) < _DEEPEST:
        yield from () if isinstance(node[0], dict) else _paths(node[0], (*steps, "0"))
    elif steps:
        yield ".".join(steps)


def _listed(names: list[str], prefix: str) -> str:
    return first_few([prefix + printable(name[:80]) for name in names], _LISTED)
