"""What each daemon shows for a window, from the product's own estimators and with no broker."""

import numpy as np

from streamest.estimators.profile import Profiler
from streamest.probe.watch.gauges import figures_of
from streamest.probe.watch.history import FEWEST_OFFSETS, MOST_ROUNDS
from tests.support import shapes

_PARTITIONS = 4


def run(windows, seed):
    """The gauges of a partition, once the last of these windows has closed."""
    keys, first_offset = windows[-1], sum(map(len, windows[:-1]))
    profiler = Profiler()
    profiler.feed(_digests(keys, seed), range(first_offset, first_offset + len(keys)))
    profile = profiler.profile()
    return {
        "window_symbols": profile.symbols,
        "distinct_symbols": profile.distinct,
        "top_symbol_ratio": profile.top_share,
        "population": profile.population,
        "population_low": profile.population_low,
        "population_high": profile.population_high,
    }


def watch(windows, seed):
    """The gauges of a topic, after the round that covers the last of these windows."""
    keys = windows[-1]
    if len(keys) < FEWEST_OFFSETS:  # a slow topic's round reaches back
        keys = np.concatenate(windows[-MOST_ROUNDS:])[-FEWEST_OFFSETS:]
    found = shapes.watch(shapes.by_key(keys, _PARTITIONS), 1000 * seed + len(windows))
    return {f"topic_{name}": value for name, value in figures_of(found).items()}


def _digests(keys, seed):
    """A one-to-one scramble. It stands in for the product's hash, which takes a key at a time."""
    mixed = keys.astype(np.uint64) + np.uint64(seed << 48)
    for _ in range(3):
        mixed *= np.uint64(0xD6E8FEB86659FD93)
        mixed ^= mixed >> np.uint64(32)
    return mixed
