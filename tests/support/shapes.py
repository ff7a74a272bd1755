"""Streams of known shapes, their brute-force figures, and our estimates without a broker."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamest.sampling.sampler import Sampler, Target
from streamest.sketches.chunks import Cache
from streamest.sketches.profiler import Profiler
from tests.support.arrays import ArrayTopic


def _sent_twice(draw, count):
    return np.repeat(draw.integers(10**6, size=count), 1 + (draw.random(count) < 0.05))[:count]


def _zipf(draw, count):
    weights = 1 / np.arange(1, 100_001)
    return draw.choice(len(weights), count, p=weights / weights.sum())


# Each makes `count` symbols, as integers, and has the flags that go with it.
SHAPES = {
    "uniform, 10⁶": (lambda draw, count: draw.integers(10**6, size=count), ()),
    "Zipf, 10⁵": (_zipf, ("skewed",)),
    "2% one key": (
        lambda draw, count: draw.integers(10**6, size=count) * (draw.random(count) > 0.02),
        ("skewed",),
    ),
    "5% sent twice": (_sent_twice, ("bursty",)),
    "round robin, 5,000": (lambda draw, count: np.arange(count) % 5000, ("cyclic",)),
    "20-record sessions": (
        lambda draw, count: np.repeat(draw.integers(10**5, size=count // 20), 20),
        ("bursty",),
    ),
}


class Truth(NamedTuple):
    distinct: int
    effective: float
    top_share: float


def make(shape, count, seed):
    return SHAPES[shape][0](np.random.default_rng(seed), count)


def numbered(symbols):
    """Any symbols as integers."""
    numbers = {}
    return np.array([numbers.setdefault(symbol, len(numbers)) for symbol in symbols])


def by_key(stream, partitions):
    """As a producer would spread it."""
    return [stream[stream % partitions == partition] for partition in range(partitions)]


def truth(stream):
    counts, n = np.unique(stream, return_counts=True)[1], len(stream)
    return Truth(len(counts), n * (n - 1) / (counts * (counts - 1)).sum(), counts.max() / n)


def window(stream, seed):
    """The seed picks the digests and the first offset, and with that the sample."""
    draw = np.random.default_rng([seed, 1])
    digests = draw.integers(2**64, size=stream.max() + 1, dtype=np.uint64)[stream].tolist()
    first = int(draw.integers(10**12))
    profiler = Profiler()
    profiler.feed(digests, range(first, first + len(stream)))
    return profiler.profile()


def probe(partitions: Sequence, seed, cv=0.1, max_records=250_000):
    """The findings of the real sampler, however small the topic."""
    topic = ArrayTopic(partitions)
    cache = Cache()
    sampler = Sampler(topic.held, Target(cv, max_records), random.Random(seed))
    while sampler.wanted:
        for run in sampler.wanted:
            cache.feed(topic.chunk(*run))
        sampler.take(cache)
    return sampler.findings(cache, (), is_dear=False)


def covers(effective, value):
    return effective.low <= value <= (effective.high or value)
