"""Working out the profile of a stream of any length, in bounded memory."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NotRequired, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import NO_WORDS, Floats, Words, words
from streamest.nhat.bulk import BulkSplitter
from streamest.nhat.measurement import SplitterState
from streamest.sketches import hll, population, theta
from streamest.sketches.bounded import Bounded
from streamest.sketches.effective import from_sample, refined
from streamest.sketches.hot import hottest
from streamest.sketches.profile import Profile
from streamest.sketches.record_sample import Sample

SAMPLE_SIZE = 16_384
LARGE_SAMPLE = 4 * SAMPLE_SIZE  # for a single pass, which stores nothing

_BUCKETS = 8192  # an error of √(2/8192) = 1.6% in the effective size
_ORDER_CAP = 4096  # the corrected estimate is unbiased at any cap, so a small one will do
_ORDER_PERIOD = 1 << 16
_BULK_RECORDS, _BULK_BATCHES = 8192, 64
_TABLE_BYTES = hll.REGISTERS + theta.BYTES + 8 * (_BUCKETS + _ORDER_CAP)
STORED_BYTES = 13 * SAMPLE_SIZE + _TABLE_BYTES + 1000  # a step of up to 5 bytes, and a digest
MEMORY_BYTES = 48 * SAMPLE_SIZE + _TABLE_BYTES + 16 * _BULK_RECORDS


class ProfilerState(TypedDict):
    symbols: int
    sketch: bytes
    sample: tuple[list[int], bytes]
    loads: NotRequired[bytes]  # these two are left out while the sample holds every record
    smallest: NotRequired[bytes]
    in_order: SplitterState


class Profiler:
    """Bounded memory, and the same result however the stream is cut into batches."""

    def __init__(self, sample_size: int = SAMPLE_SIZE) -> None:
        self.symbols = 0
        self._sketch = hll.Sketch()
        self._smallest = NO_WORDS
        self._sample = Sample(sample_size)
        self._loads = np.zeros(_BUCKETS, np.int64)
        self._in_order = _endless_splitter()
        self._waiting: list[tuple[Words, Words]] = []  # batches of digests and offsets
        self._absorbed = 0

    @property
    def stored_bytes(self) -> int:
        """About the most that `dump` would take now, without the cost of making one."""
        return min(STORED_BYTES, 22 * self.symbols)

    def feed(self, digests: Sequence[int] | Words, offsets: Sequence[int] | Words) -> None:
        self._waiting.append((words(digests), words(offsets)))
        self.symbols += len(digests)
        # numpy's fixed costs come to 100 µs a batch, and a live partition's batches are small.
        if self.symbols - self._absorbed >= _BULK_RECORDS or len(self._waiting) >= _BULK_BATCHES:
            self._absorb()

    def profile(self) -> Profile:
        """There must be at least one symbol."""
        self._absorb()
        offsets, digests = self._sample.records()
        return self._profile(offsets, digests, population.places_by_offset(offsets))

    def smallest(self) -> Words:
        """The theta sketch."""
        self._absorb()
        return self._smallest

    def sampled(self) -> Words:
        """The digests of the sample in log order. A small window's sample has them all."""
        self._absorb()
        offsets, digests = self._sample.records()
        return words(digests[offsets.argsort()])

    def _profile(
        self, offsets: Words, digests: Words, places: Floats, partitions: int = 1
    ) -> Profile:
        """From the sample's records, in their shuffled order."""
        unique, ranks, counts = np.unique(digests, return_inverse=True, return_counts=True)
        pool = population.estimate(ranks, places, partitions)
        size = refined(from_sample(counts, self.symbols), self._loads)
        bounds = self._sketch.count()
        # Each record outside the sample adds at most one symbol, so a small window is exact.
        most = len(unique) + self.symbols - len(digests)
        distinct, low, high = (min(max(round(bound), len(unique)), most) for bound in bounds)
        flags = _order_flags(self._in_order, digests) + _skew_flags(size, self.symbols, low)
        hot, top_share = hottest(unique, counts, digests, offsets)
        count = Bounded(distinct, low, high)
        return Profile.of(self.symbols, count, size, pool, hot, top_share, tuple(flags))

    def dump(self) -> ProfilerState:
        self._absorb()
        state: ProfilerState = {
            "symbols": self.symbols,
            "sketch": self._sketch.dump(),
            "sample": self._sample.dump(),
            "in_order": self._in_order.dump(),
        }
        if self.symbols > self._sample.size:
            state["loads"] = self._loads.astype("<i8").tobytes()
            state["smallest"] = self._smallest.astype("<u8").tobytes()
        return state

    @classmethod
    def load(cls, state: ProfilerState) -> Self:
        profiler = cls()
        profiler.symbols = profiler._absorbed = state["symbols"]
        profiler._sketch = hll.Sketch.load(state["sketch"])
        profiler._sample.load(state["sample"])
        sampled, smallest = profiler._sample.records()[1], state.get("smallest")
        if "loads" in state:
            profiler._loads += np.frombuffer(state["loads"], "<i8")
        else:
            profiler._loads += _loads_of(sampled)
        # A large window of an older format has no theta sketch either. Its sample's will do.
        profiler._smallest = theta.sketch(np.frombuffer(smallest, "<u8") if smallest else sampled)
        profiler._in_order.load(state["in_order"])
        return profiler

    @classmethod
    def combined(cls, parts: Sequence[Self]) -> Profile:
        """The profile of several partitions, which must have been fed different offsets."""
        whole = cls(min(part._sample.size for part in parts))
        votes: Counter[str] = Counter()
        for part in parts:
            part._absorb()
            offsets, digests = part._sample.records()
            whole.symbols += part.symbols
            whole._sample.add(offsets, digests)
            whole._loads += part._loads
            votes.update(dict.fromkeys(_order_flags(part._in_order, digests), part.symbols))
        whole._sketch = hll.Sketch.union(part._sketch for part in parts)
        offsets, digests = whole._sample.records()
        # A record's place, and so its quarter, is that in its own partition.
        kept = [part._places_within(whole._sample) for part in parts]
        positions, places = map(np.concatenate, zip(*kept, strict=True))
        in_order = np.argsort(positions)
        places = places[in_order[np.searchsorted(positions[in_order], offsets)]]
        profile = whole._profile(offsets, digests, places, len(parts))
        return replace(profile, flags=(*_majority(votes, whole.symbols), *(profile.flags or ())))

    def _places_within(self, merged: Sample) -> tuple[Words, Floats]:
        """The offsets of ours that a merged sample has kept, and their places."""
        offsets = self._sample.records()[0]
        kept = merged.would_keep(offsets)
        return offsets[kept], population.places_by_offset(offsets)[kept]

    def _absorb(self) -> None:
        if not self._waiting:
            return
        digests, offsets = map(np.concatenate, zip(*self._waiting, strict=True))
        _feed_a_quarter(self._in_order, digests, self._absorbed)
        self._sample.add(offsets, digests)
        self._loads += _loads_of(digests)
        self._sketch.update(digests)
        self._smallest = theta.sketch(digests, self._smallest)
        self._waiting, self._absorbed = [], self.symbols


def of_all(
    digests: Words, positions: Words, places: Floats, partitions: int
) -> tuple[Profile, Words]:
    """For records that are all at hand: the exact profile without flags, and the theta sketch."""
    unique, ranks, counts = np.unique(digests, return_inverse=True, return_counts=True)
    count, size = Bounded(*[len(unique)] * 3), from_sample(counts, len(digests))
    pool = population.estimate(ranks, places, partitions)
    hot = hottest(unique, counts, digests, positions)
    return Profile.of(len(digests), count, size, pool, *hot), unique[: theta.SIZE].copy()


def with_flags(profile: Profile, partitions: Iterable[tuple[Words, Words]]) -> Profile:
    """Complete a profile from `of_all`, given each partition's digests and offsets."""
    votes: Counter[str] = Counter()
    for digests, offsets in partitions:
        _feed_a_quarter(in_order := _endless_splitter(), digests)
        (sample := Sample(LARGE_SAMPLE)).add(offsets, digests)
        votes.update(dict.fromkeys(_order_flags(in_order, sample.records()[1]), len(digests)))
    skew = _skew_flags(profile.effective_size, profile.symbols, profile.distinct_low)
    return replace(profile, flags=(*_majority(votes, profile.symbols), *skew))


def _feed_a_quarter(splitter: BulkSplitter, digests: Words, earlier: int = 0) -> None:
    """That much shows a long stream's order. It is the same quarter however the stream is cut."""
    for start in range(-(earlier % _ORDER_PERIOD), len(digests), _ORDER_PERIOD):
        if (stop := start + _ORDER_PERIOD // 4) > 0:
            splitter.feed(digests[max(0, start) : stop])


def _order_flags(in_order: BulkSplitter, shuffle: Words) -> list[str]:
    """Compare the splitter's result in log order with its result on a shuffle."""
    (splitter := _endless_splitter()).feed(shuffle)
    ordered, shuffled = in_order.partial(), splitter.partial()
    if ordered.n_high and shuffled.n_low and ordered.n_high < shuffled.n_low / 2:
        return ["bursty"]
    if ordered.n_low and shuffled.n_high and ordered.n_low > shuffled.n_high * 2:
        return ["cyclic"]
    return []


def _majority(votes: Counter[str], symbols: int) -> list[str]:
    """Only a partition has an order. The topic has the pattern that most of its records have."""
    return [flag for flag, count in votes.items() if 2 * count > symbols]


def _skew_flags(size: Bounded, symbols: int, distinct: int) -> list[str]:
    """A source is skewed if a uniform one of its effective size would show far fewer symbols."""
    is_skewed = size.high and size.high * -math.expm1(-symbols / size.high) < 0.6 * distinct
    return ["skewed"] if is_skewed else []


def _loads_of(digests: Words) -> NDArray[np.int64]:
    return np.bincount(digests.view(np.int64) & _BUCKETS - 1, minlength=_BUCKETS)


def _endless_splitter() -> BulkSplitter:
    return BulkSplitter(blocks=sys.maxsize, cap=_ORDER_CAP)
