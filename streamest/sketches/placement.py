"""Which partitions the keys go to. It makes sense only where the symbol is the record's key."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from streamest.kafka.cluster import Topic
from streamest.sketches.chunks import Chunk, Ranges
from streamest.sketches.inner import HotInnerKey, hot_inner_keys, proven_layout
from streamest.sketches.partitioners import PlacingRule, by_partitioner, can_tell, rules_of
from streamest.sketches.spread import SplitKeys, Spread
from streamest.sketches.symbol_sample import LAST_RANK, Lowest
from streamest.symbols import digest
from streamest.symbols.layouts import BY_TOPIC, Layout

_RECORDS = 1500  # for the partitioners, whose shares are then good to a few points
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴/φ: its multiples are spread as evenly as any can be
_EMPTY = np.uint64(digest(b""))
_FEWEST_RECURRING = 20
_EVEN = 0.2  # standard errors between the largest partition and the smallest. Chance gives over 1.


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
    def __init__(self, topic: Topic) -> None:
        self._partitions, self._layout = topic.partition_count, BY_TOPIC.get(topic.name)
        self._records, self._spread = Lowest(_RECORDS), Spread()

    def feed(self, chunk: Chunk) -> None:
        """The empty key is left out, since librdkafka sends it to any partition."""
        (digests, positions, _), (keys, counts) = chunk.symbols(), chunk.tally
        self._records.feed(np.where(digests == _EMPTY, LAST_RANK, positions * _GOLDEN), chunk)
        self._spread.feed(keys[keys != _EMPTY], counts[keys != _EMPTY], chunk.partition.partition)

    def placing(self, ranges: Ranges, *, sampled: bool) -> Placing | None:
        """None if no record had a key."""
        if not (placed := self._records.chosen()):
            return None
        layout, count = self._layout, self._partitions
        rules: Mapping[PlacingRule, float] | None = None
        if not layout:
            rules = rules_of(placed, count)
            if sum(rules.values()) < 0.5:
                layout, rules = proven_layout(placed, count) or (None, rules)
            rules = rules if rules or can_tell(placed, count) else None
        # Retention trims partitions unevenly, but leaves their end offsets as they were.
        sizes = list(map(len, ranges.values())), [each.stop for each in ranges.values()]
        is_even = len(ranges) == count and any(map(_is_even, sizes))
        hot = hot_inner_keys(layout, placed, sampled=sampled) if layout else ()
        return Placing(count, rules, self._spread.keys(), is_even, layout, hot)


def _is_even(sizes: Collection[int]) -> bool:
    return max(sizes) - min(sizes) <= _EVEN * math.sqrt(min(sizes)) and min(sizes) > 0
