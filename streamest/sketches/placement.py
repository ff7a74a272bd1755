"""Which partitions the keys go to. It makes sense only where the symbol is the record's key."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import GOLDEN, NO_WORDS, Words, run_starts
from streamest.nhat import poisson
from streamest.sketches.chunks import Chunk, Ranges
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, stands_out
from streamest.sketches.lowest import LAST_RANK, Lowest, Placed
from streamest.sketches.partitioners import PlacingRule, by_partitioner, can_tell, rules_of
from streamest.symbols import digest
from streamest.symbols.layouts import BY_TOPIC, OF_STREAMS, Layout

_PARTITION_BITS = np.uint64(17)  # they take the place of a digest's lowest
_MOST_WAITING, _FOLLOWED = 1 << 17, 1 << 14  # pairs of a key and a partition

_PROOF = 0.9  # of the records must be in the partition of their inner key
_BURSTS = 2.5  # times the least share, in a sample of slots, where one burst can have 1%

_RECORDS = 1500  # for the partitioners, whose shares are then good to a few points
_EMPTY = np.uint64(digest(b""))
_FEWEST_RECURRING = 20
_EVEN = 0.2  # standard errors between the largest partition and the smallest. Chance gives over 1.


class SplitKeys(NamedTuple):
    split: int
    recurring: int
    is_of_all: bool  # and not of a random part of the keys

    @property
    def ratio(self) -> float | None:
        return self.split / self.recurring if self.recurring else None


class Spread:
    """Among many keys it follows those under a threshold, each with all of its records."""

    def __init__(self) -> None:
        self._threshold = 2**64 - 1
        self._pairs = [NO_WORDS]
        self._waiting = 0

    def feed(self, digests: Words, partition: int) -> None:
        followed = digests.compress(digests <= np.uint64(self._threshold))
        pairs = followed >> _PARTITION_BITS << _PARTITION_BITS | np.uint64(partition)
        self._pairs.append(pairs)
        self._waiting += len(pairs) + 50  # for the arrays themselves
        if self._waiting > _MOST_WAITING:
            pairs = self._merged()
            while len(pairs) > 2 * _FOLLOWED:
                self._threshold //= 2
                pairs = pairs[pairs <= np.uint64(self._threshold)]
            self._pairs, self._waiting = [pairs], 0

    def keys(self) -> SplitKeys:
        pairs = self._merged()
        keys = pairs >> _PARTITION_BITS
        again = keys[1:] == keys[:-1]
        split = run_starts(keys[1:][again & (pairs[1:] != pairs[:-1])])
        return SplitKeys(len(split), len(run_starts(keys[1:][again])), self._threshold == 2**64 - 1)

    def _merged(self) -> Words:
        """In order, and none more than twice."""
        pairs = np.sort(np.concatenate(self._pairs))
        return np.concatenate([pairs[:2], pairs[2:].compress(pairs[2:] != pairs[:-2])])


class HotInnerKey(NamedTuple):
    key: bytes
    share: float  # of the records with a key
    low: float
    high: float


def proven_layout(
    placed: Placed, partitions: int
) -> tuple[Layout, Mapping[PlacingRule, float]] | None:
    """With the rules that placed its inner keys."""
    for layout in OF_STREAMS:
        inner = [(key, at) for whole, at in placed if (key := layout.inner(whole))]
        if len(inner) >= _PROOF * len(placed):
            rules = rules_of(inner, partitions)
            if sum(rules.values()) >= _PROOF:
                return layout, rules
    return None


def hot_inner_keys(layout: Layout, placed: Placed, *, sampled: bool) -> list[HotInnerKey]:
    counts = Counter(key for whole, _ in placed if (key := layout.inner(whole)) is not None)
    total, hot = len(placed), []
    for key, count in counts.most_common(HOT_SYMBOLS):
        low, high = poisson.lower(count) / total, min(1, poisson.upper(count + 1) / total)
        if low >= HOT_SHARE * (_BURSTS if sampled else 1) and stands_out(low, len(counts), total):
            hot.append(HotInnerKey(key, count / total, low, high))
    return hot


@dataclass(frozen=True)
class Placing:
    partitions: int  # of the topic, whichever were read
    rules: Mapping[PlacingRule, float] | None  # None if there are too few keys or partitions
    split: SplitKeys
    is_even: bool = False  # far more than a hash would leave the partitions
    layout: Layout | None = None  # The rules are then those of the inner keys.
    hot_inner: Sequence[HotInnerKey] = ()

    @property
    def partitioners(self) -> dict[str, float] | None:
        """The share of the records that each one placed."""
        if self.rules is None:
            return None
        return by_partitioner(self.rules) | ({"round_robin": 1} if self.is_round_robin else {})

    @property
    def ignores_keys(self) -> bool:
        """Keys that recur are split about as often as chance would split them."""
        if self.rules != {} or self.split.recurring < _FEWEST_RECURRING:
            return False
        return (self.split.ratio or 0) >= 0.8 * (1 - 1 / self.partitions)

    @property
    def is_round_robin(self) -> bool:
        has_no_home = self.ignores_keys or (self.rules == {} and not self.split.recurring)
        # Chance leaves two partitions that even one time in nine.
        return self.is_even and has_no_home and (self.ignores_keys or self.partitions > 2)

    @property
    def is_by_one_hash(self) -> bool:
        """Each key is in just one partition, which is as good as a random one."""
        rules = {} if self.layout else self.rules or {}
        is_todays = [rule.partitions for rule in rules] == [self.partitions]
        return is_todays and math.isclose(sum(rules.values()), 1) and not self.split.split

    @property
    def succession(self) -> list[PlacingRule]:
        """The rules from the oldest to today's, if one partitioner is behind them all."""
        rules = [] if self.layout else list(self.rules or ())
        if len({rule.partitioner for rule in rules}) != 1:
            return []
        return sorted({*rules, rules[0]._replace(partitions=self.partitions)})


class Placement:
    def __init__(self, topic: str, partitions: int) -> None:
        self._partitions, self._layout = partitions, BY_TOPIC.get(topic)
        self._records, self._spread = Lowest(_RECORDS), Spread()

    def feed(self, chunk: Chunk) -> None:
        """The empty key is left out, since librdkafka sends it to any partition."""
        ranks, digests = chunk.symbol_positions * GOLDEN, chunk.symbol_digests
        ranks[digests == _EMPTY] = LAST_RANK
        self._records.add_symbols(ranks, chunk)
        self._spread.feed(digests[digests != _EMPTY], chunk.partition.partition)

    def placing(self, ranges: Ranges, *, sampled: bool) -> Placing | None:
        """None if no record had a key."""
        if not (placed := self._records.items.tolist()):
            return None
        layout, count = self._layout, self._partitions
        rules: Mapping[PlacingRule, float] | None = None
        if not layout:
            rules = rules_of(placed, count)
            if count > 1 and sum(rules.values()) < 0.5:
                layout, rules = proven_layout(placed, count) or (None, rules)
            rules = rules if rules or can_tell(placed, count) else None
        # Retention trims partitions unevenly, but leaves their end offsets as they were.
        sizes = list(map(len, ranges.values())), [span.stop for span in ranges.values()]
        is_even = len(ranges) == count and any(map(_is_even, sizes))
        hot = hot_inner_keys(layout, placed, sampled=sampled) if layout else ()
        return Placing(count, rules, self._spread.keys(), is_even, layout, hot)


def _is_even(sizes: Collection[int]) -> bool:
    return max(sizes) - min(sizes) <= _EVEN * math.sqrt(min(sizes)) and min(sizes) > 0
