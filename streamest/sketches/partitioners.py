"""Which partitioners chose the partitions that keys are in.

A rule is a hash and a number of partitions, which is smaller than today's if some were added. Any
rule matches some keys by chance, so a rule is accepted only if it matches far more of the keys that
the rules before it left unexplained. The shares are then those of the likeliest mixture.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamest.sketches.packed import hashes_of

# Where two place every key alike, as some do among 4 or 8 partitions, the earlier gets the credit.
NAMES = {
    "murmur2": "Java's partitioner",
    "crc32": "librdkafka's partitioner",
    "fnv1a": "Sarama's partitioner",
    "fnv1a_masked": "the reference hash of Sarama and kafka-go",
    "fnv1a_unsigned": "unsigned FNV-1a",
    "crc32_signed": "signed CRC32",
    "crc32_masked": "CRC32 without its top bit",
    "kafkajs_legacy": "KafkaJS's LegacyPartitioner",
}
_DEFAULTS = "murmur2", "crc32", "fnv1a"

_BY_CHANCE = 1e-5  # the most that luck may have, of giving a rule its matches
_MOST_EARLIER = 512  # partitions that a topic may have had, before more were added
_ROUNDS = 100

Numbers = NDArray[np.uint32]


def numbers_of(keys: Sequence[bytes]) -> dict[str, Numbers]:
    """For each of `NAMES`, the numbers that it divides by the count of partitions."""
    murmur2, crc32, fnv1a = hashes_of(keys)
    return {
        "murmur2": murmur2,
        "crc32": crc32,
        "fnv1a": np.minimum(fnv1a, -fnv1a),  # the absolute value of an int32
        "fnv1a_masked": fnv1a & 0x7FFFFFFF,
        "fnv1a_unsigned": fnv1a,
        "crc32_signed": np.minimum(crc32, -crc32),
        "crc32_masked": crc32 & 0x7FFFFFFF,
        "kafkajs_legacy": _murmur2_in_doubles(keys) & 0x7FFFFFFF,
    }


def _murmur2_in_doubles(keys: Sequence[bytes]) -> Numbers:
    """As KafkaJS before 2.0 has it: products are rounded, and a key's tail is mixed in twice.

    A key of over 1,000 bytes has been shortened by now, and so gets a wrong hash.
    """

    def times_m(numbers: NDArray[Any]) -> NDArray[Any]:
        return (numbers.view(np.int32) * float(0x5BD1E995)).astype(np.int64).astype(np.uint32)

    lengths = np.fromiter(map(len, keys), np.uint32, len(keys))
    columns = int(lengths.max(initial=0)) // 4 + 1
    padded = np.array(keys, f"S{4 * columns}").view("<u4").reshape(-1, columns)
    mixed = times_m(padded)
    mixed = times_m(mixed ^ mixed >> 24)
    hashes: NDArray[Any] = lengths ^ np.uint32(0x9747B28C)
    for column in range(columns):
        hashes = np.where(4 * column < lengths, times_m(hashes) ^ mixed[:, column], hashes)
    tails = padded[np.arange(len(keys)), lengths // 4]
    hashes = np.where(lengths % 4, times_m(hashes ^ tails), hashes)
    hashes = times_m(hashes ^ hashes >> 13)
    return np.asarray(hashes ^ hashes >> 15, np.uint32)


def misplaced(
    placed: Sequence[tuple[bytes, int]], counts: Collection[int]
) -> dict[str, NDArray[np.bool_]]:
    """For each partitioner, which of these (key, partition) pairs are not where it puts them."""
    actual = np.array([partition for _, partition in placed], np.uint32)
    return {
        name: np.all([numbers % count != actual for count in counts], axis=0)
        for name, numbers in numbers_of([key for key, _ in placed]).items()
    }


class PlacingRule(NamedTuple):
    partitioner: str
    partitions: int

    def partition_of(self, key: bytes) -> int:
        return int(numbers_of([key])[self.partitioner][0]) % self.partitions


def partitioners(placed: Collection[tuple[bytes, int]], partitions: int) -> dict[str, float]:
    """The share of these (key, partition) pairs that each partitioner wrote.

    A pair counts as often as it is given. A share includes what was written before partitions were
    added. It is 0 if chance explains the matches, as it does for one partition or very few keys.
    """
    return by_partitioner(rules_of(placed, partitions))


def by_partitioner(rules: Mapping[PlacingRule, float]) -> dict[str, float]:
    """The three clients' defaults are always listed, and any other only if it has a share."""
    return {
        name: round(math.fsum(rules[rule] for rule in rules if rule.partitioner == name), 3)
        for name in (*_DEFAULTS, *(rule.partitioner for rule in rules))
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
    hashes = numbers_of(keys)
    matches: dict[PlacingRule, NDArray[np.bool_]] = {}
    left = np.ones(len(keys), np.bool_)
    while rule := _best(
        {name: row[left] for name, row in hashes.items()}, actual[left], partitions
    ):
        matches[rule] = hashes[rule.partitioner] % rule.partitions == actual
        left &= ~matches[rule]
    if not matches:
        return {}
    matches = {_under_one_name(rule, matches, hashes): fits for rule, fits in matches.items()}
    # If the rules explain every pair, none is put down to another way of placing.
    otherwise = np.full(len(keys), left.any() / partitions)
    shares = _mixture(np.array([*matches.values(), otherwise]), np.array(list(pairs.values())))
    return dict(sorted(zip(matches, shares[:-1], strict=True), key=lambda pair: -pair[1]))


def _under_one_name(
    rule: PlacingRule, accepted: Collection[PlacingRule], hashes: Mapping[str, Numbers]
) -> PlacingRule:
    """If another partitioner that was found would have placed the keys alike, it was that one."""
    homes = hashes[rule.partitioner] % rule.partitions
    names = [name for name in NAMES if any(other.partitioner == name for other in accepted)]
    alike = [name for name in names if np.array_equal(hashes[name] % rule.partitions, homes)]
    return rule._replace(partitioner=alike[-1])


def _best(hashes: Mapping[str, Numbers], actual: Numbers, partitions: int) -> PlacingRule | None:
    """The rule whose matches luck explains least, by the Chernoff bound."""
    if not len(actual):
        return None
    counts = np.array([partitions, *range(2, min(partitions, _MOST_EARLIER + 1))], np.uint32)
    tried = np.maximum(1, np.searchsorted(np.sort(actual), counts))  # those that a rule can reach
    chance = 1 / counts
    best, most = None, -math.log(_BY_CHANCE)
    for name, numbers in hashes.items():
        hit = np.clip((numbers % counts[:, None] == actual).sum(axis=1) / tried, chance, 1 - 1e-12)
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
        before, shares = shares, shares * (likelihoods @ (often / (shares @ likelihoods)))
        if np.array_equal(before, shares):
            break
    return [float(share) for share in shares]
