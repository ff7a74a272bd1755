"""JSON that is not one value a line: an array of records, or records that are pretty-printed."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress

import ijson

from streamest.errors import InputError
from streamest.symbols.advice import USE_JQ
from streamest.symbols.files.text import LONGEST_LINE, raw

_DEEPEST = 5000  # ijson needs memory by the square of the depth.


def is_spread(head: str) -> bool:
    """Whether the first few lines are the start of such JSON."""
    first, _, rest = head.strip().partition("\n")
    with suppress(ValueError, RecursionError):
        return isinstance(json.loads(first), list) and not rest
    with suppress(ijson.JSONError, UnicodeError):
        ijson.basic_parse_coro(ijson.sendable_list(), multiple_values=True).send(raw(head))
        return first.startswith(("[", "{"))
    return False


def documents(texts: Iterable[str], head: str, title: str) -> Iterator[list[bytes]]:
    """Batches of the values, or of the items if the first value is an array."""
    values, waiting, depth = ijson.sendable_list(), 0, 0
    prefix = "item" if head.lstrip().startswith("[") else ""
    parser = ijson.items_coro(values, prefix, multiple_values=True)
    try:
        for text in filter(None, texts):
            waiting += len(text)
            depth += sum(map(text.count, "[{")) - sum(map(text.count, "]}"))
            if waiting > LONGEST_LINE or depth > _DEEPEST:
                raise InputError(f"{title} has a JSON value over 16 MiB, or too deep; {USE_JQ}")
            parser.send(raw(text))
            waiting, depth = (0, 0) if values else (waiting, depth)
            yield [raw(json.dumps(value, default=float)) for value in values]
            values.clear()
        parser.close()
    except (ijson.JSONError, UnicodeError, RecursionError) as error:
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{title} is not valid JSON in UTF-8, or was cut short: {cause}") from None
