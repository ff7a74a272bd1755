"""A theta sketch: the smallest different digests of a window, in order.

A digest is as good as random, so these are a fair sample of the keys. It is the same sample in
every window, so it shows which keys come back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamest.arrays import NO_WORDS, Words, different

SIZE = 4096
BYTES = 8 * SIZE

_ALL = 2**64 - 1
_DROPPED_BITS = np.uint64(26)  # of each digest, in a short sketch


class Returning(NamedTuple):
    """How much of a sketch is in some earlier ones."""

    compared: int = 0  # digests
    shares: Sequence[float] = ()  # in any of the earlier sketches, then in any but the newest, …
    earlier_keys: float = 0  # that those sketches stand for, added up

    @property
    def share(self) -> float:
        return self.shares[0] if self.shares else 0


class Short:
    """A sketch with only the first 38 bits of each digest, for those who keep thousands.

    It stores the gaps between them, which fit in 4 bytes unless there are only a few hundred.
    It can be compared only with others like it. Among windows of 250,000 keys, a key is then
    mistaken for another in one comparison of 25.
    """

    __slots__ = ("_gaps",)

    def __init__(self, kept: Words) -> None:
        gaps = np.diff(kept >> _DROPPED_BITS, prepend=np.uint64(0))
        self._gaps = gaps.astype(np.min_scalar_type(gaps.max(initial=0)))

    def __array__(self, dtype: object = None, copy: object = None) -> Words:
        return self._gaps.cumsum(dtype=np.uint64) << _DROPPED_BITS


Sketch = Words | Short


def sketch(digests: Words, so_far: Words = NO_WORDS) -> Words:
    """Of these digests, and of those that the sketch `so_far` was made from."""
    low = digests[digests <= np.uint64(_threshold(so_far))]
    return different(np.concatenate((so_far, low)))[:SIZE].copy() if len(low) else so_far


def returning(present: Sketch, earlier: Sequence[Sketch]) -> Returning:
    """`earlier` has the oldest first. Every sketch is cut at the lowest of their thresholds."""
    sketches = [np.asarray(kept) for kept in (present, *earlier)]
    threshold = min(map(_threshold, sketches))
    ours, *theirs = (
        sketch[: sketch.searchsorted(np.uint64(threshold), "right")] for sketch in sketches
    )
    returns, shares = np.zeros(len(ours), np.bool_), []
    for other in theirs if len(ours) else ():
        if len(other):
            returns |= other.take(other.searchsorted(ours), mode="clip") == ours
        shares.append(int(np.count_nonzero(returns)) / len(ours))
    return Returning(len(ours), tuple(reversed(shares)), sum(map(len, theirs)) * _ALL / threshold)


def holds(sketches: Sequence[Sketch], digests: Words) -> list[bool | None]:
    """Whether any of these short sketches' windows had each digest, or None if that is unknown."""
    kept = [np.asarray(sketch) for sketch in sketches]
    short = digests >> _DROPPED_BITS << _DROPPED_BITS
    is_held = np.isin(short, np.concatenate([NO_WORDS, *kept]))
    is_known = is_held | (short <= np.uint64(min(map(_threshold, kept), default=0)))
    return [bool(held) if known else None for held, known in zip(is_held, is_known, strict=True)]


def _threshold(kept: Words) -> int:
    """The sketch has every digest of its window up to this one."""
    return int(kept[-1]) if len(kept) == SIZE else _ALL
