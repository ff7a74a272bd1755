"""Which partitioners chose the partitions that keys are in.

A rule is a hash and a number of partitions, which is smaller than today's if some were added. Any
rule matches some keys by chance, so a rule is accepted only if it matches far more of the keys that
the rules before it left unexplained. The shares are then those of the likeliest mixture.
"""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from confluent_kafka import fnv1a, murmur2
from numpy.typing import NDArray

NAMES = {
    "murmur2": "Java's partitioner",
    "crc32": "librdkafka's partitioner",
    "fnv1a": "Sarama's partitioner",
}

_WHOLE = 2**31 - 1  # as a number of partitions, it leaves a 31-bit hash as it is
_HASHES: dict[str, Callable[[bytes], int]] = {
    "murmur2": lambda key: murmur2(key, _WHOLE),
    "crc32": zlib.crc32,
    "fnv1a": lambda key: fnv1a(key, _WHOLE),
}
_BY_CHANCE = 1e-5  # the most that luck may have, of giving a rule its matches
_MOST_EARLIER = 512  # partitions that a topic may have had, before more were added
_ROUNDS = 100


class PlacingRule(NamedTuple):
    partitioner: str
    partitions: int

    def partition_of(self, key: bytes) -> int:
        return _HASHES[self.partitioner](key) % self.partitions


def partitioners(placed: Collection[tuple[bytes, int]], partitions: int) -> dict[str, float]:
    """The share of these (key, partition) pairs that each of `NAMES` wrote.

    A pair counts as often as it is given. A share includes what was written before partitions were
    added. It is 0 if chance explains the matches, as it does for one partition or very few keys.
    """
    return by_partitioner(rules_of(placed, partitions))


def by_partitioner(rules: Mapping[PlacingRule, float]) -> dict[str, float]:
    return {
        name: round(math.fsum(rules[rule] for rule in rules if rule.partitioner == name), 3)
        for name in NAMES
    }


def can_tell(placed: Collection[tuple[bytes, int]], partitions: int) -> bool:
    """Whether there are enough keys that a partitioner which wrote half of them would show."""
    return len({key for key, _ in placed}) * math.log(partitions) > -8 * math.log(_BY_CHANCE)


def rules_of(placed: Collection[tuple[bytes, int]], partitions: int) -> dict[PlacingRule, float]:
    """Each rule's share, the largest first. What they leave was placed in some other way."""
    pairs = Counter(placed)
    if partitions < 2 or not pairs:
        return {}
    keys, numbers = zip(*pairs, strict=True)
    actual = np.array(numbers, np.uint32)
    hashes = {name: np.fromiter(map(each, keys), np.uint32) for name, each in _HASHES.items()}
    matches: dict[PlacingRule, NDArray[np.bool_]] = {}
    left = np.ones(len(keys), np.bool_)
    while rule := _best(
        {name: each[left] for name, each in hashes.items()}, actual[left], partitions
    ):
        matches[rule] = hashes[rule.partitioner] % rule.partitions == actual
        left &= ~matches[rule]
    if not matches:
        return {}
    # If the rules explain every pair, none is put down to another way of placing.
    otherwise = np.full(len(keys), left.any() / partitions)
    shares = _mixture(np.array([*matches.values(), otherwise]), np.array(list(pairs.values())))
    return dict(sorted(zip(matches, shares[:-1], strict=True), key=lambda each: -each[1]))


def _best(
    hashes: Mapping[str, NDArray[np.uint32]], actual: NDArray[np.uint32], partitions: int
) -> PlacingRule | None:
    """The rule whose matches luck explains least, by the Chernoff bound."""
    if not len(actual):
        return None
    counts = np.array([partitions, *range(2, min(partitions, _MOST_EARLIER + 1))], np.uint32)
    tried = np.maximum(1, np.searchsorted(np.sort(actual), counts))  # those that a rule can reach
    chance = 1 / counts
    best, most = None, -math.log(_BY_CHANCE)
    for name, each in hashes.items():
        hit = np.clip((each % counts[:, None] == actual).sum(axis=1) / tried, chance, 1 - 1e-12)
        evidence = tried * (
            hit * np.log(hit / chance) + (1 - hit) * np.log((1 - hit) / (1 - chance))
        )
        evidence[1:] -= math.log(len(counts))  # there are many earlier counts to be lucky with
        if evidence.max() > most:
            best, most = PlacingRule(name, int(counts[evidence.argmax()])), evidence.max()
    return best


def _mixture(likelihoods: NDArray[np.float64], weights: NDArray[np.int64]) -> list[float]:
    """By expectation-maximisation. A row is a rule, and a column is a pair."""
    patterns = (likelihoods[:-1].T @ 2.0 ** np.arange(len(likelihoods) - 1)).astype(np.int64)
    _, first, kinds = np.unique(patterns, return_index=True, return_inverse=True)
    likelihoods, often = likelihoods[:, first], np.bincount(kinds, weights) / weights.sum()
    shares = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(_ROUNDS):
        shares = shares * (likelihoods @ (often / (shares @ likelihoods)))
    return [float(share) for share in shares]
