"""Arrays of digests, cut into batches at random."""

import numpy as np


def digests_from(n, count, draw):
    return draw.integers(2**64, size=n, dtype=np.uint64)[draw.integers(n, size=count)]


def in_batches(digests, batches, draw):
    """Some may be empty."""
    return np.split(digests, np.sort(draw.integers(len(digests) + 1, size=batches - 1)))
