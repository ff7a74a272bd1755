"""What symbols look like, with their content taken out: `UUID`, `user-9{6}`, `8 bytes`.

`9` is a digit, `a` and `A` are letters, `x` and `X` are hex digits, `w` is any letter or digit, and
`?` is anything else. `{6}` is a length, and `+` is a length that varies.

One symbol cannot show what its generator makes: a hex id may happen to have no letter. So symbols
are described together, and whatever nearly all of a group agree on is the group's shape.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import TypeVar

from streamest.symbols import envelope
from streamest.symbols.framing import ID_FRAME
from streamest.symbols.readings import is_binary
from streamest.symbols.schema_ids import schema_ids
from streamest.text import counted, printable

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

LONGEST = 1000  # bytes; a longer symbol is only called long
_WIDTH = 60  # of a shape
_MANY = 20  # different symbols must share a piece of text before it is shown
_NEARLY_ALL = 0.98
_LEADING = 0.2  # of the symbols must begin with a word, for it to have a shape of its own

_UUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_WORDS = re.compile(rf"({_UUID}|[^\W_]+)")
_LEAD = re.compile(r"([^\W\d_]{2,}[\W_])?")
_MEMBER_NAME = re.compile(r'[\w.-]+"\s*:')
_DIGITS = re.compile(r"([0-9]+)")
_PLAIN_MARKS = frozenset("-_.:;/@|,#=+ \"'()[]{}<>")  # They give a key its form, and no content.
_IN_BASE64 = frozenset("+/-_")
_CLASSES: dict[str, Callable[[str], object]] = {
    "9": str.isdecimal,
    "a": lambda word: word.isalpha() and word == word.lower(),
    "A": lambda word: word.isalpha() and word == word.upper(),
    "x": re.compile("[0-9a-f]+").fullmatch,
    "X": re.compile("[0-9A-F]+").fullmatch,
}


def shapes_of(symbols: Collection[bytes], *, hides_text: bool = False) -> list[tuple[str, float]]:
    """The commonest first, each with its share of the different symbols.

    With `hides_text`, not even a word that they all share is shown.
    """
    different = set(symbols)
    counts: Counter[str] = Counter()
    binary, texts = [], []
    payloads = {key: payload for key in different if (payload := envelope.payload_of(key))}
    for length, same in _grouped(different - payloads.keys(), len).items():
        if not 0 < length <= LONGEST:
            counts[f"over {LONGEST:,} bytes" if length else "empty"] += len(same)
            continue
        kinds = _grouped(same, is_binary)
        # Some integers happen to be valid text. A lot of text among them is no such accident.
        is_accident = 4 * len(kinds[False]) < len(kinds[True])
        binary += same if is_accident else kinds[True]
        texts += [] if is_accident else [kind.decode() for kind in kinds[False]]
    inside = _text_shapes([payload.decode() for payload in payloads.values()], hides_text)
    enveloped = ((envelope.around(shape), count) for shape, count in inside)
    for shape, count in (*_binary_shapes(binary), *_text_shapes(texts, hides_text), *enveloped):
        shape = printable(shape)
        counts[shape if len(shape) <= _WIDTH else shape[: _WIDTH - 1] + "…"] += count
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
    return [(shape, count / len(different)) for shape, count in ranked]


def _binary_shapes(symbols: Sequence[bytes]) -> Iterable[tuple[str, int]]:
    ids = schema_ids(symbols)
    for schema, same in _grouped(symbols, ids.get).items():
        lengths = Counter(len(symbol) - (ID_FRAME if schema else 0) for symbol in same)
        frame = f"schema {schema} + " if schema else ""
        if not schema and lengths.keys() <= {4, 8, 16}:  # Integers, Longs and UUIDs
            yield from ((f"{length} bytes", count) for length, count in lengths.items())
        elif (length := _agreed(lengths.elements())) is None:
            yield f"{frame}bytes of varying length", len(same)
        else:
            yield frame + counted(length, "byte"), len(same)


def _text_shapes(texts: Sequence[str], hides_text: bool) -> Iterable[tuple[str, int]]:
    leads = _grouped(texts, lambda text: match[0] if (match := _LEAD.match(text)) else "")
    for lead in [lead for lead in leads if lead]:
        if len(leads[lead]) < max(_MANY, _LEADING * len(texts)):
            leads[""] += leads.pop(lead)
    for led in leads.values():
        # Marks are at the even places of a split text, and words at the odd ones.
        split = map(_WORDS.split, _without_base64_marks(led))
        for same in _grouped(split, _skeleton).values():
            is_shared = len(same) >= _MANY
            parts = []
            for at, column in enumerate(zip(*same, strict=True)):
                if at % 2:
                    is_shown = is_shared or (len(same) > 1 and _is_member_name(same[0], at))
                    parts.append(_word_shape(column, is_shown and not hides_text))
                else:
                    is_shown = is_shared and not hides_text
                    parts.append(_mark_shape(column[0], is_shown, is_alone=len(same[0]) == 1))
            yield "".join(parts), len(same)


def _is_member_name(parts: Sequence[str], at: int) -> bool:
    """Whether the word there is in the name of a JSON member, such as `user` in `"user_id":`."""
    return bool(_MEMBER_NAME.match("".join(parts[at:]))) and parts[0].startswith("{")


def _without_base64_marks(texts: Sequence[str]) -> Iterable[str]:
    """A mark that turns up now and then, among letters of both cases, is one more digit."""
    for same in _grouped(texts, len).values():
        columns: list[Sequence[str]] = list(zip(*same, strict=True))
        for at, column in enumerate(columns):
            seen = set(column)
            marks = seen & _IN_BASE64
            has_both_cases = marks and any(map(str.isupper, seen)) and any(map(str.islower, seen))
            if has_both_cases and 4 * sum(map(column.count, marks)) < len(column):
                columns[at] = ["0" if letter in marks else letter for letter in column]
        yield from map("".join, zip(*columns, strict=True))


def _skeleton(parts: list[str]) -> tuple[str | None, ...]:
    return *parts[::2], *map(_uuid_shape, parts[1::2])


def _uuid_shape(word: str) -> str | None:
    if "-" not in word:  # no other word has one
        return None
    return "UUID" if word == word.lower() else "UUID in capitals"


def _mark_shape(marks: str, is_shared: bool, *, is_alone: bool) -> str:
    if is_shared or not marks or (_PLAIN_MARKS.issuperset(marks) and not is_alone):
        return marks
    return f"?{{{len(marks)}}}"


def _word_shape(words: Sequence[str], is_shared: bool) -> str:
    if uuid := _uuid_shape(words[0]):
        return uuid
    # Digits are never shown: those that all share today are often a date.
    if is_shared and words[0].isalpha() and len(set(words)) == 1:
        return words[0]
    length = _agreed(map(len, words))
    size = "+" if length is None else f"{{{length}}}"
    for name, fits in _CLASSES.items():
        if sum(map(bool, map(fits, words))) >= _NEARLY_ALL * len(words):
            return name + size
    runs = [list(filter(None, _DIGITS.split(word))) for word in words]
    if {(len(run), run[0].isdecimal()) for run in runs} in ({(2, False)}, {(2, True)}):
        return "".join(_word_shape(run, is_shared) for run in zip(*runs, strict=True))  # user17
    return "w" + size


def _agreed(lengths: Iterable[int]) -> int | None:
    counts = Counter(lengths)
    ((length, count),) = counts.most_common(1)
    return length if count >= _NEARLY_ALL * counts.total() else None


def _grouped(items: Iterable[T], by: Callable[[T], K]) -> defaultdict[K, list[T]]:
    groups: defaultdict[K, list[T]] = defaultdict(list)
    for item in items:
        groups[by(item)].append(item)
    return groups
