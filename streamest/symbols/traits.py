"""The traits of a symbol, which say how it is spelt and not what it says.

Traffic decides which keys come, but only code decides how they are spelt. So a trait that a topic
has never had is evidence of a release, however slowly that is rolled out.

A symbol's traits are its length, and then either `binary`, or each ASCII mark and space that it has
and the sorts of characters that it has or lacks. A binary symbol may also have a schema id. They
fit in one 64-bit word, which checkpoints store, so the order of the bits must never change.
"""

import string
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamest.arrays import Words, words
from streamest.symbols.framing import ID_FRAME
from streamest.symbols.schema_ids import framed_id
from streamest.symbols.shapes import LONGEST

_SORTS = {
    "capital": string.ascii_uppercase,
    "small letter": string.ascii_lowercase,
    "digit": string.digits,
}
_SPACES = {" ": "space", "\t": "tab", "\n": "line feed", "\r": "carriage return"}
_LENGTH, _SCHEMA_ID = "length ", "schema id "
# In the order of the bits, which is also that of how much each tells a reader.
_NAMES = [
    "binary",
    "long",
    *string.punctuation,
    *_SPACES.values(),
    "not ASCII",
    *_SORTS,
    *(f"no {sort}" for sort in _SORTS),
]
_BITS = {name: 1 << at for at, name in enumerate(_NAMES)}
_LENGTH_SHIFT = np.uint64(52)
# A binary symbol has no marks, so their bits hold the id of one that begins like a frame.
_FRAMED, _WITH_BODY, _ID_BITS = 1 << 45, 1 << 46, (1 << 25) - 2
_MOSTLY_BODIES = 0.9  # of such symbols, or else they are numbers that begin with zeros
_PHRASES = {
    "binary": "are binary",
    "long": f"have over {LONGEST:,} bytes",
    "not ASCII": "have a character outside ASCII",
    "`": "have a backtick",
}


def _bit_of(byte: int) -> int:
    letter = chr(byte)
    sort = next((name for name, letters in _SORTS.items() if letter in letters), None)
    name = "not ASCII" if byte > 127 else sort or _SPACES.get(letter, letter)
    return _BITS.get(name, _BITS["binary"])  # What is left is the control characters.


_OF_BYTE = np.array(list(map(_bit_of, range(256))), np.uint64)


class Tally(NamedTuple):
    """How many of a sample's different symbols have each trait."""

    sampled: int
    counts: Mapping[str, int]


def traits_of(symbols: Sequence[bytes]) -> Words:
    """A word for each symbol. None of them is 0."""
    lengths = np.fromiter(map(len, symbols), np.int64, len(symbols))
    traits = np.zeros(len(symbols), np.uint64)
    may_be_framed: list[int] = []
    if len(at := np.flatnonzero((lengths > 0) & (lengths <= LONGEST))):
        joined = np.frombuffer(b"".join(symbols[index] for index in at.tolist()), np.uint8)
        starts = lengths[at].cumsum() - lengths[at]
        traits[at] = np.bitwise_or.reduceat(_OF_BYTE[joined], starts)
        if len(zeros := np.flatnonzero(joined[starts] == 0)):
            fronts = joined.take(starts[zeros, None] + np.arange(ID_FRAME), mode="clip")
            may_be_framed = at[zeros[fronts.any(axis=1)]].tolist()
    for sort in _SORTS:
        traits[traits & _BITS[sort] == 0] |= _BITS[f"no {sort}"]
    is_binary = traits & _BITS["binary"] != 0
    for index in np.flatnonzero((traits & _BITS["not ASCII"] != 0) & ~is_binary).tolist():
        is_binary[index] = not _is_utf8(symbols[index])
    traits[is_binary] = _BITS["binary"]
    if may_be_framed:
        traits[may_be_framed] |= words([_frame_bits(symbols[index]) for index in may_be_framed])
    traits |= lengths.astype(np.uint64) << _LENGTH_SHIFT
    traits[lengths > LONGEST] = _BITS["long"]
    return traits


def _frame_bits(symbol: bytes) -> int:
    if not (framed := framed_id(symbol)):
        return 0
    schema_id, has_body = framed
    return _FRAMED | (_WITH_BODY if has_body else 0) | schema_id << 1


def tally(traits: Words) -> Tally:
    counts: Counter[str] = Counter()
    if np.count_nonzero(traits & _WITH_BODY) < _MOSTLY_BODIES * np.count_nonzero(traits & _FRAMED):
        traits = traits & ~np.uint64(_WITH_BODY)
    for word, count in Counter(traits.tolist()).items():
        for name in names_in(word):
            counts[name] += count
    return Tally(len(traits), counts)


def names_in(word: int) -> list[str]:
    length, bits = divmod(word, 1 << int(_LENGTH_SHIFT))
    names = [] if bits == _BITS["long"] else [f"{_LENGTH}{length}"]
    if bits & _FRAMED:
        schema_ids = [f"{_SCHEMA_ID}{(bits & _ID_BITS) >> 1}"] if bits & _WITH_BODY else []
        return [*names, "binary", *schema_ids]
    while bits:
        names.append(_NAMES[bits.bit_length() - 1])
        bits ^= _BITS[names[-1]]
    return names


def is_length(trait: str) -> bool:
    return trait.startswith(_LENGTH)


def is_schema_id(trait: str) -> bool:
    return trait.startswith(_SCHEMA_ID)


def with_neighbours(trait: str) -> list[str]:
    """A length has two, since serial numbers gain a digit by themselves."""
    if not is_length(trait):
        return [trait]
    return [f"{_LENGTH}{int(trait.removeprefix(_LENGTH)) + step}" for step in (-1, 0, 1)]


def rank(trait: str) -> int:
    """The lower it is, the more the trait tells a reader about a new spelling."""
    if is_schema_id(trait):
        return -1
    return len(_NAMES) if is_length(trait) else _NAMES.index(trait)


def phrase(trait: str) -> str:
    """It goes on from "12% of the keys"."""
    if is_length(trait):
        return f"have a {trait}"
    if trait in _PHRASES:
        return _PHRASES[trait]
    if trait.startswith(("no ", _SCHEMA_ID)):
        return f"have {trait}"
    return f"have a `{trait}`" if len(trait) == 1 else f"have a {trait}"


def _is_utf8(symbol: bytes) -> bool:
    try:
        symbol.decode()
    except UnicodeDecodeError:
        return False
    return True
