"""A theta sketch: the smallest different digests of a window, in order.

A digest is as good as random, so these are a fair sample of the keys. It is the same sample in
every window, so it shows which keys come back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamest.estimators.sample import NO_WORDS, Words, different

SIZE = 4096
BYTES = 8 * SIZE

_ALL = 2**64 - 1


class Returning(NamedTuple):
    """How much of a sketch is in some earlier ones."""

    compared: int = 0  # digests
    shares: Sequence[float] = ()  # in any of the earlier sketches, then in any but the newest, …
    earlier_keys: float = 0  # that those sketches stand for, added up

    @property
    def share(self) -> float:
        return self.shares[0] if self.shares else 0


def sketch(digests: Words, so_far: Words = NO_WORDS) -> Words:
    """Of these digests, and of those that the sketch `so_far` was made from."""
    low = digests[digests <= np.uint64(_threshold(so_far))]
    return different(np.concatenate((so_far, low)))[:SIZE].copy() if len(low) else so_far


def returning(present: Words, earlier: Sequence[Words]) -> Returning:
    """`earlier` has the oldest first. Every sketch is cut at the lowest of their thresholds."""
    threshold = min(map(_threshold, (present, *earlier)))
    ours, *theirs = (
        each[: each.searchsorted(np.uint64(threshold), "right")] for each in (present, *earlier)
    )
    found, shares = np.zeros(len(ours), np.bool_), []
    for other in theirs if len(ours) else ():
        if len(other):
            found |= other.take(other.searchsorted(ours), mode="clip") == ours
        shares.append(int(np.count_nonzero(found)) / len(ours))
    return Returning(len(ours), tuple(reversed(shares)), sum(map(len, theirs)) * _ALL / threshold)


def _threshold(kept: Words) -> int:
    """The sketch has every digest of its window up to this one."""
    return int(kept[-1]) if len(kept) == SIZE else _ALL
