"""What can happen to a stream. Each change takes the keys that would have come, and alters them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

COLLAPSED, EXPLODED = "StreamestAlphabetCollapsed", "StreamestAlphabetExploded"
_BATCH = 100  # records of 160 bytes fill a Java producer's batch of 16 kB
_NEW_KEYS = 2**40  # no stream has keys from here on


@dataclass(frozen=True)
class Facts:
    """The true counts of a healthy stream. Only these decide whether a case is left out."""

    keys: int  # in the stream's first 2 million records
    keys_in_hour: int
    keys_in_window: int  # the median
    records_in_window: int


@dataclass(frozen=True)
class Change:
    name: str
    apply: Callable  # of the keys, the stream's facts and a random generator
    alert: str | None = None  # that must fire. A harmless change has none
    left_out: Callable[[Facts], bool] = lambda _: False
    why_left_out: str = ""


def _folded(keys, size, draw):
    """As if the key were hashed to one of `size` values."""
    return draw.integers(size, size=keys.max() + 1)[keys]


def _batches(keys, size):
    return keys[: len(keys) // size * size].reshape(-1, size)


def _retries(keys, _, draw):
    return np.repeat(keys, 1 + (draw.random(len(keys)) < 0.01))


# On a skewed or drifting stream, this can leave a window with half of its keys. The alert promises
# to fire under a quarter, so the totals are given both with and without it.
MILD_COLLAPSE = Change(
    "keys collapse to a tenth of an hour's",
    lambda keys, facts, draw: _folded(keys, facts.keys_in_hour // 10, draw),
    COLLAPSED,
    lambda facts: facts.keys_in_hour < 10,
    "an hour has under 10 keys",
)
CHANGES = [
    Change(
        "keys collapse to a tenth of a window's",
        lambda keys, facts, draw: _folded(keys, facts.keys_in_window // 10, draw),
        COLLAPSED,
        lambda facts: facts.keys_in_window < 10,
        "a window has under 10 keys",
    ),
    MILD_COLLAPSE,
    Change(
        "keys collapse to 15 bits",
        lambda keys, _, draw: _folded(keys, 2**15, draw),
        COLLAPSED,
        lambda facts: facts.keys < 10 * 2**15,
        "the stream has under ten times 2¹⁵ keys",
    ),
    Change(
        "every key becomes unique",
        lambda keys, *_: _NEW_KEYS + np.arange(len(keys)),
        EXPLODED,
        lambda facts: facts.keys_in_window >= 0.99 * facts.records_in_window,
        "99% of a window's keys are unique already",
    ),
    Change("1% retries", _retries),
    Change("every batch sent twice", lambda keys, *_: np.tile(_batches(keys, _BATCH), 2).ravel()),
    Change("batches sorted by key", lambda keys, *_: np.sort(_batches(keys, 5 * _BATCH)).ravel()),
    Change(
        "a 2% key appears",
        lambda keys, _, draw: np.where(draw.random(len(keys)) < 0.02, _NEW_KEYS, keys),
    ),
    Change("a tenth of the records", lambda keys, _, draw: keys[draw.random(len(keys)) < 0.1]),
    Change("a tenth of the speed", lambda keys, *_: keys[: len(keys) // 10]),
]
