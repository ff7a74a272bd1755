"""The layout that wraps a topic's keys, and the inner keys that are hot."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from streamest.nhat import poisson
from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, stands_out
from streamest.sketches.partitioners import PlacingRule, rules_of
from streamest.symbols.layouts import OF_STREAMS, Layout

Placed = Sequence[tuple[bytes, int]]  # the keys and partitions of a fair sample of records

_PROOF = 0.9  # of the records must be in the partition of their inner key
_BURSTS = 2.5  # times the least share, in a sample of slots, where one burst can have 1%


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
