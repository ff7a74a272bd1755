"""Tombstones that delete nothing, because their keys are spelt unlike those that have a value.

After compaction no tombstone matches a key that has a value, so only its spelling can tell.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamest.sketches.chunks import Chunk
from streamest.sketches.keysets import KeyCount
from streamest.sketches.sample import words
from streamest.sketches.symbol_sample import LAST_RANK, Lowest
from streamest.symbols import traits
from streamest.symbols.shapes import shapes_of

_SAMPLE, _FEWEST_KEYS = 400, 20  # that have a value
_NO_LETTER = re.compile(rb"[^A-Za-z]")


class Strays(NamedTuple):
    keys: int
    shape: str


class StrayTombstones:
    def __init__(self) -> None:
        self._with_value, self._sample = KeyCount(), Lowest(_SAMPLE)

    def feed(self, chunk: Chunk) -> None:
        digests, _, tombstones = chunk.symbols()
        self._with_value.feed(digests[~tombstones])
        self._sample.feed(np.where(tombstones, LAST_RANK, digests), chunk)

    def among(self, deleted: Mapping[int, bytes], *, hides_text: bool) -> Strays | None:
        """Given the deleted keys by their digests. None if each of them may be sound."""
        if len(usual := [key for key, _ in self._sample.chosen()]) < _FEWEST_KEYS:
            return None
        has_value = np.isin(words(list(deleted)), self._with_value.digests())
        unmatched = [key for key, has in zip(deleted.values(), has_value, strict=True) if not has]
        known = {name for word in set(traits.traits_of(usual).tolist()) for name in _traits(word)}
        first_words = {_NO_LETTER.split(key)[0] for key in usual}
        prefix = first_words.pop() if len(first_words) == 1 else b""
        strays = [
            key
            for key, word in zip(unmatched, traits.traits_of(unmatched).tolist(), strict=True)
            if not (key.startswith(prefix) and known.issuperset(_traits(word)))
        ]
        shapes = shapes_of(strays[:_SAMPLE], hides_text=hides_text)
        return Strays(len(strays), shapes[0][0]) if strays else None


def _traits(word: int) -> list[str]:
    """The length of a text is left out, since the oldest serial numbers are the shortest."""
    names = traits.names_in(word)
    return names if "binary" in names else [name for name in names if not traits.is_length(name)]
