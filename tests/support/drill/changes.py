"""What can happen to a stream. Each change takes the keys that would have come, and alters them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tests.support.arrays import NULL, digests_of

_BATCH = 100  # records of 160 bytes fill a Java producer's batch of 16 kB
_NEW_KEYS = 2**40  # no stream has keys from here on


@dataclass(frozen=True)
class Facts:
    """The true counts of a healthy stream. Only these decide whether a case is left out."""

    keys: int  # in the stream's first 2 million records
    keys_in_window: int  # the median of the hour before
    unique_in_hour: float  # its keys over its records
    vocabulary: Callable | None = None
    words: Sequence[bytes] = ()  # the different keys of that hour, if they have a spelling
    length: int = 0  # their median


@dataclass(frozen=True)
class Change:
    name: str
    apply: Callable = lambda keys, *_: keys  # of the keys, the facts and a random generator
    kinds: tuple[str, ...] = ()  # that describe it. A harmless change has none.
    left_out: Callable[[Facts], bool] = lambda _: False
    why_left_out: str = ""
    speed: float = 1  # at which the stream's records come
    reach: Callable | None = None  # From the windows since its start to its share of the records.
    deadline: int = 3  # windows, with the one in which it starts


def _folded(keys, size):
    """As if the key were hashed to one of `size` values."""
    return (digests_of(keys + _NEW_KEYS) % np.uint64(size)).astype(np.int64)


def _collapse(name, factor):
    return Change(
        name,
        lambda keys, facts, _: _folded(keys, max(1, facts.keys_in_window // factor)),
        ("collapsed",),
        lambda facts: facts.keys_in_window * (1 - 1 / factor) <= 10,
        "it would lose no more than 10 keys",
    )


def _in_batches(size, alter):
    def apply(keys, *_):
        whole = len(keys) // size * size
        return np.concatenate([alter(keys[:whole].reshape(-1, size)).ravel(), keys[whole:]])

    return apply


def _never_return(facts):
    return facts.unique_in_hour >= 0.99


INCIDENTS = [
    _collapse("a tenth of a window's keys", 10),
    _collapse("a third of a window's keys", 3),
    _collapse("one key", 10**9),
    Change(
        "ids cut to 15 bits",
        lambda keys, *_: _folded(keys, 2**15),
        ("collapsed",),
        lambda facts: facts.keys < 10 * 2**15,
        "the stream has under ten times 2¹⁵ keys",
    ),
    Change(
        "every key unique",
        lambda keys, _, draw: _NEW_KEYS + draw.integers(2**60, size=len(keys)),
        ("exploded", "replaced"),  # the count cannot rise much where few keys repeat in a window
        _never_return,
        "99% of an hour's keys are unique already",
    ),
    Change(
        "a new spelling",
        lambda keys, *_: _NEW_KEYS + keys,
        ("replaced",),
        _never_return,
        "99% of an hour's keys are unique already",
    ),
    Change("null keys", lambda keys, *_: np.full(len(keys), NULL), ("missing",)),
]
HARMLESS = [
    Change("1% retries", lambda keys, _, draw: keys.repeat(1 + (draw.random(len(keys)) < 0.01))),
    Change("every batch sent twice", _in_batches(_BATCH, lambda batches: np.tile(batches, 2))),
    Change("batches sorted by key", _in_batches(5 * _BATCH, np.sort)),
    Change(
        "a 2% key appears",
        lambda keys, _, draw: np.where(draw.random(len(keys)) < 0.02, _NEW_KEYS, keys),
    ),
    Change("a tenth of the records", lambda keys, _, draw: keys[draw.random(len(keys)) < 0.1]),
    Change("a tenth of the speed", speed=0.1),
    Change("half the traffic", speed=0.5),
    Change("twice the traffic", speed=2),
]
