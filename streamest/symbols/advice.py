"""What to try when most records have no symbol. It shows names, and never a value."""

import difflib
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import orjson

from streamest.records import Record
from streamest.symbols.framing import frames_of
from streamest.symbols.selector import Selector
from streamest.symbols.skip import Skip
from streamest.text import printable

_LOOKED_AT = 50  # records
_LONGEST_BODY = 1 << 17
_DEEPEST = 6
_MOST_MEMBERS = 300  # of one document
_MOST_TRIED = 60  # members or headers, to see whether they vary
_LISTED = 15
_SOME = 0.1  # of the records
_MANY_ROWS = "holds many rows, which streamest cannot count: it takes one symbol from a record"
# Bytes before the body: its first byte, their number, and whose framing that is.
_FRAMINGS = ((0, 9, "Apicurio 2's"), (3, 18, "AWS Glue's"))


def advise(selector: Selector, records: Sequence[Record]) -> str | None:
    """A clause that names a selector that would work, or the members that are there. No I/O."""
    records = records[: 10 * _LOOKED_AT]
    symbols = selector.symbols(records)
    skipped = [r for r, symbol in zip(records, symbols, strict=True) if type(symbol) is not bytes]
    if not (skipped := skipped[:_LOOKED_AT]):
        return None
    if selector.kind == "header":
        return _about_headers(selector, skipped)
    own, other = ("key", "value") if selector.kind == "key" else ("value", "key")
    if not selector.path:
        if _works(Selector(own), skipped):
            return f"the {own}s have no Schema Registry prefix; try without --strip-schema-id"
        return _about_nulls(own, other, selector, skipped)
    if _holds_rows(selector, skipped):
        return f"each {own} {_MANY_ROWS}"
    reasons = Counter(selector.symbols(skipped))
    if 2 * reasons[Skip.ENCRYPTED] > len(skipped):
        return Skip.ENCRYPTED.value
    if (wider := selector.with_aliases(selector.subject(skipped))) and _works(wider, skipped):
        return f"a schema gives {printable(selector.argument)} an alias; {_try(wider)}"
    for part in own, other:
        if found := _another_way_in(replace(selector, kind=part), selector, skipped):
            return found
    if members := _shared_members(selector, skipped):
        close = _closest(selector.argument, members)
        if close and _is_in_rows(replace(selector, argument=close), skipped):
            return f"each {own} {_MANY_ROWS}"
        return _about_members(selector, members, f"the {own}s")
    if not _works(Selector(own), skipped):
        return _about_nulls(own, other, selector, skipped)
    if selector.registry and _works(whole := replace(selector, argument="."), skipped):
        return f"the {own}s have no members; {_try(whole)}"
    return _about_framing(own, selector, skipped)


def advise_on_json(selector: Selector, lines: Sequence[bytes]) -> str | None:
    """The same for the lines of a file."""
    documents = list(map(_json, lines[:_LOOKED_AT]))
    # One export holds its records somewhere inside, and each page of an API is a list of them.
    is_wrapped = len(documents) == 1 or (documents and all(map(_is_records, documents)))
    if is_wrapped and (names := _way_to_records(documents[0], ())) is not None:
        steps = (name if name.isidentifier() else orjson.dumps(name).decode() for name in names)
        jq = shlex.quote(f".{'.'.join(steps)}[]")
        symbol = shlex.quote(str(selector)) if selector.path else "value:PATH"
        return printable(
            f"its records are inside {'.'.join(names) or 'lists'}, so pipe them in: "
            f"jq -c {jq} FILE | streamest estimate --full --symbol {symbol}"
        )
    members = _members(documents)
    return _about_members(selector, members, "the records") if members else None


def json_members(fields: Sequence[bytes]) -> list[str]:
    """The paths that most of these JSON documents have."""
    return _members(map(_json, fields))


def _is_records(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and isinstance(node[0], dict)


def _way_to_records(node: Any, names: tuple[str, ...]) -> tuple[str, ...] | None:
    if _is_records(node):
        return names
    if isinstance(node, dict) and len(names) < _DEEPEST:
        return next(filter(None, (_way_to_records(node[n], (*names, n)) for n in node)), None)
    return None


def _about_headers(selector: Selector, records: Sequence[Record]) -> str:
    usual = _shared_headers(records)
    if close := _closest(selector.argument, usual):
        return _try(replace(selector, argument=close))
    return f"the records have these headers: {_list(usual)}" if usual else "they have no headers"


def _shared_headers(records: Sequence[Record]) -> list[str]:
    names: Counter[str] = Counter()
    for record in records:
        with suppress(UnicodeDecodeError, SystemError):
            names.update({name for name, value in record.headers() or () if value is not None})
    return sorted(name for name, count in names.items() if name and 2 * count >= len(records))


def _about_nulls(own: str, other: str, selector: Selector, records: Sequence[Record]) -> str | None:
    """A member or a header that is the same in every record would be no use to count."""
    instead = Selector(other, registry=selector.registry)
    if _holds_rows(instead, records):
        return f"the {own}s are null, and each {other} {_MANY_ROWS}"
    members = [replace(instead, argument=path) for path in _shared_members(instead, records)]
    members = [
        each for each in members[:_MOST_TRIED] if each.path and not _is_in_rows(each, records)
    ]
    headers = [Selector("header", name) for name in _shared_headers(records)]
    have, candidates = [], []
    for whose, selectors in (f"the {other}s have", members), ("there are the headers", headers):
        if varying := [each for each in selectors[:_MOST_TRIED] if _varies(each, records)]:
            have.append(f"{whose} {_list([each.argument for each in varying])}")
            candidates += varying
    if candidates:
        return f"the {own}s are null, and {', and '.join(have)}; {_try(candidates[0])}"
    if _works(Selector(other), records):
        return f"the {own}s are null; {_try(Selector(other))}"
    return None


def _holds_rows(selector: Selector, records: Sequence[Record]) -> bool:
    """Whether the fields are lists of JSON objects, or several lines of them."""

    def has_rows(field: bytes) -> bool:
        document = _json(field) or [_json(line) for line in field.strip().split(b"\n", 2)[:2]]
        return _is_records(document)

    fields = [field for field in selector.fields(records) if type(field) is bytes]
    return sum(map(has_rows, fields)) > _SOME * len(fields)


def _is_in_rows(selector: Selector, records: Sequence[Record]) -> bool:
    """Whether the path goes through the first item of a list that has more."""
    second = f".{selector.argument}.".replace(".0.", ".1.", 1).strip(".")
    symbols = replace(selector, argument=second).symbols(records)
    has_second = sum(type(symbol) is bytes for symbol in symbols) > _SOME * len(records)
    return second != selector.argument and has_second


def _varies(selector: Selector, records: Sequence[Record]) -> bool:
    """One or two records cannot show that it does not."""
    symbols = {symbol for symbol in selector.symbols(records) if type(symbol) is bytes}
    return len(symbols) > (len(records) > 2)


def _another_way_in(start: Selector, tried: Selector, records: Sequence[Record]) -> str | None:
    """The same path, past some framing or in the other half of the record."""
    plain = replace(start, span=None, strip_schema_id=False, registry=None)
    same = start.kind == tried.kind or "key" not in (start.kind, tried.kind)
    unregistered = " without --schema-registry" if tried.registry and not tried.span else ""
    if not same and _works(start, records):
        return _try(start)
    if _works(plain, records):
        return _try(plain) + (
            " without --strip-schema-id" if tried.strip_schema_id else unregistered
        )
    if _works(replace(plain, strip_schema_id=True), records):
        return f"{_try(plain)} --strip-schema-id{unregistered}"
    for _, length, whose in _FRAMINGS:
        if _works(sliced := replace(plain, span=(length, None)), records):
            without = " without --strip-schema-id" if tried.strip_schema_id else ""
            return f"the {start.kind}s have {whose} framing; {_try(sliced)}{without}"
    return None


def _about_members(selector: Selector, members: list[str], whose: str) -> str:
    if selector.argument in members:
        return f"{selector.argument} is null in those; {whose} have these members: {_list(members)}"
    is_one_path = selector.argument and not {",", "|"}.intersection(selector.argument)
    if is_one_path and (close := _closest(selector.argument, members)):
        return _try(replace(selector, argument=close))
    return f"{whose} have these members: {_list(members)}"


def _about_framing(own: str, selector: Selector, records: Sequence[Record]) -> str | None:
    fields = [field for field in Selector(own).fields(records) if isinstance(field, bytes)]
    frames = [frame for frame in frames_of(fields) if frame and any(frame)]
    if 2 * len(frames) > len(fields):
        if selector.registry:
            return None
        return f"the {own}s have Schema Registry's framing; add --schema-registry URL"
    for first, length, whose in _FRAMINGS:
        if all(len(field) > length and field[0] == first for field in fields):
            sliced = Selector(own, span=(length, None))
            if members := _shared_members(sliced, records):
                example = _try(replace(sliced, argument=members[0]))
                return f"the {own}s have {whose} framing, and {_list(members)}; {example}"
            return f"the {own}s seem to have {whose} framing, around no JSON; {_try(sliced)}"
    return f"the {own}s are not JSON objects; {_try(Selector(own))}"


def _works(selector: Selector, records: Sequence[Record]) -> bool:
    return 2 * sum(type(symbol) is bytes for symbol in selector.symbols(records)) > len(records)


def _shared_members(selector: Selector, records: Sequence[Record]) -> list[str]:
    fields = [f for f in selector.fields(records) if type(f) is bytes and len(f) <= _LONGEST_BODY]
    registry, subject = selector.registry, selector.subject(records)
    members = _members(_json(f) or (registry and registry.document(subject, f)) for f in fields)
    if len(fields) > 2:
        return members
    # So few records cannot show which of the inner names are the keys of a map, and so are data.
    return list(dict.fromkeys(member.partition(".")[0] for member in members))


def _json(text: bytes | str) -> Any:
    try:
        return orjson.loads(text)
    except ValueError:
        return None


def _members(documents: Iterable[Any]) -> list[str]:
    """The paths that most documents have. A name that varies is data, such as a map's key."""
    counts: Counter[str] = Counter()
    total = 0
    for document in documents:
        total += 1
        counts.update(list(dict.fromkeys(islice(_paths(document, ()), _MOST_MEMBERS))))
    return [path for path, count in counts.items() if 2 * count > total]


def _paths(node: Any, steps: tuple[str, ...]) -> Iterator[str]:
    if steps and isinstance(node, str) and node.startswith("{"):
        node = _json(node)
    if isinstance(node, dict) and node and len(steps) < _DEEPEST:
        # Kafka Connect's envelope describes its payload at length, the same in every record.
        enveloped = node.keys() == {"schema", "payload"}
        for name in ("payload",) if enveloped else node:
            yield from _paths(node[name], (*steps, str(name)))
    elif isinstance(node, list) and node and len(steps) < _DEEPEST:
        yield from _paths(node[0], (*steps, "0"))
    elif steps:
        yield ".".join(steps)


def _closest(wanted: str, names: list[str]) -> str | None:
    """One that differs in case or punctuation, is nested elsewhere, or is a slip of the hand."""

    def bare(name: str) -> str:
        return name.lower().replace("_", "").replace("-", "")

    by_bare = {bare(name): name for name in reversed(names) if name != wanted}
    last = bare(wanted).rpartition(".")[2]
    ends = [name for name in by_bare if f".{name}".endswith(f".{bare(wanted)}")]
    close = (
        sorted(ends, key=len)
        or difflib.get_close_matches(bare(wanted), by_bare, 1, 0.8)
        or sorted((name for name in by_bare if name.rpartition(".")[2] == last), key=len)
    )
    return by_bare[close[0]] if close else None


def _try(selector: Selector) -> str:
    return f"try --symbol {printable(shlex.quote(str(selector)[:200]))}"


def _list(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(printable(name[:80]) for name in names[:_LISTED]) + more
