"""Giving a batch of digests to a DataSketches HLL, which takes them only one at a time.

Those calls were a tenth of the worker's time, and in a long window nearly all of them change
nothing. So the sketch's hash is worked out for the whole batch, and it gets only the digests that
would raise a register. The hash and the layout belong to the library's stored format, which is the
same in every release and language.
"""

from collections import deque

import numpy as np
from datasketches import hll_sketch

from streamest.estimators.sample import Words

_SEED = np.uint64(9001)


def update(sketch: hll_sketch, digests: Words) -> None:
    """Leaves the `HLL_8` sketch just as `sketch.update` of each digest would."""
    stored, size = sketch.serialize_updatable(), 1 << sketch.lg_config_k
    if len(stored) > size:  # a young sketch has a shorter list in place of registers
        registers = np.frombuffer(stored, np.uint8)[-size:]
        first, second = _murmur3(digests)
        # The first half picks a register, which rises to 1 + the second half's leading zeros.
        held = registers[first.view(np.int64) & size - 1]
        digests = digests[second <= np.uint64(2**64 - 1) >> held]
    # The sketch would take an int of 2⁶³ or more as a float, and lose its low bits.
    deque(map(sketch.update, digests.view(np.int64).tolist()), maxlen=0)


def _murmur3(keys: Words) -> tuple[Words, Words]:
    """The two halves of MurmurHash3_x64_128, for keys of 8 bytes."""
    mixed = keys * np.uint64(0x87C37B91114253D5)
    mixed = (mixed << np.uint64(31) | mixed >> np.uint64(33)) * np.uint64(0x4CF5AD432745937F)
    start = _SEED ^ np.uint64(8)
    first = (mixed ^ start) + start
    first, second = _avalanche(first), _avalanche(first + start)
    first += second
    return first, first + second


def _avalanche(words: Words) -> Words:
    for factor in 0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53:
        words = (words ^ words >> np.uint64(33)) * np.uint64(factor)
    return words ^ words >> np.uint64(33)
