"""The arrays that hold digests and offsets."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Indexes = NDArray[np.int64]
Floats = NDArray[np.float64]
_Unsigned = TypeVar("_Unsigned", np.uint32, np.uint64)

NO_WORDS: Words = np.empty(0, np.uint64)
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴/φ: its multiples are spread as evenly as any can be

_MIXING = (30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))


def words(numbers: Sequence[int] | Words) -> Words:
    if isinstance(numbers, np.ndarray):
        return numbers
    if isinstance(numbers, range):
        return np.arange(numbers.start, numbers.stop, numbers.step, dtype=np.uint64)
    return np.fromiter(numbers, np.uint64, len(numbers))


def different(digests: NDArray[_Unsigned]) -> NDArray[_Unsigned]:
    """Sorted. `np.unique` hashes, which takes many times as long as this."""
    ranked = np.sort(digests)
    return ranked.take(run_starts(ranked))


def union(*parts: Words) -> Words:
    """Of sorted arrays. A stable sort only has to merge those, which takes a third of the time."""
    merged = np.concatenate((NO_WORDS, *parts))
    merged.sort(kind="stable")
    return merged.take(run_starts(merged))


def run_starts(*rows: NDArray[_Unsigned]) -> Indexes:
    """The first index, and each at which any of the rows differs from its entry before."""
    is_start = np.zeros(len(rows[0]), np.bool_)
    is_start[:1] = True
    for row in rows:
        is_start[1:] |= row[1:] != row[:-1]
    return is_start.nonzero()[0]


def scrambled(positions: Words) -> Words:
    """SplitMix64's output for that step. It is one-to-one, so there are no ties."""
    mixed: Words = (positions + 1) * GOLDEN
    for shift, factor in _MIXING:
        mixed ^= mixed >> shift
        mixed *= factor
    mixed ^= mixed >> 31
    return mixed
