"""How many records and keys there are, and which keys are hot, among every record of a range."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from streamest.arrays import NO_WORDS, Words
from streamest.records import Partition
from streamest.sketches import profiler, theta
from streamest.sketches.chunks import SKIPS, Chunk
from streamest.sketches.hot import Frequent
from streamest.sketches.key_count import KeyCount
from streamest.sketches.profile import Profile
from streamest.sketches.profiler import LARGE_SAMPLE, SAMPLE_SIZE, Profiler
from streamest.symbols import Skip

_KEPT = 500_000  # symbols. Up to this many, every figure is worked out from all of them.
_LARGE_SAMPLES = 64  # partitions that may each have one


@dataclass
class RecordCounts:
    offsets: int = 0
    records: int = 0  # without those that --since and --until leave out
    tombstones: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)

    @property
    def symbols(self) -> int:
        return self.records - self.skipped.total()

    @property
    def mostly_lack_symbols(self) -> bool:
        return 2 * self.symbols < self.records

    def feed(self, chunk: Chunk) -> None:
        self.offsets += chunk.offsets_read
        self.records += chunk.in_period
        self.tombstones += int(np.count_nonzero(chunk.tombstones))
        if chunk.lacks_symbols:
            counts = np.bincount(chunk.outcomes, minlength=len(SKIPS) + 2).tolist()
            self.skipped.update({skip: counts[at] for skip, at in SKIPS.items() if counts[at]})


class Count:
    """A partition's chunks must come in log order. Past `_KEPT` symbols, sketches take over."""

    def __init__(self, partitions: int = 1) -> None:
        self.records = RecordCounts()
        self.sizes: Counter[Partition] = Counter()  # in records
        self._kept: dict[Partition, list[tuple[Words, Words]]] = defaultdict(list)
        self._kept_symbols = 0
        size = LARGE_SAMPLE if partitions <= _LARGE_SAMPLES else SAMPLE_SIZE
        self._profilers: dict[Partition, Profiler] = defaultdict(lambda: Profiler(size))
        self._distinct, self._frequent = KeyCount(), Frequent()

    def feed(self, chunk: Chunk) -> None:
        self.records.feed(chunk)
        self.sizes[chunk.partition] += chunk.in_period
        if len(digests := chunk.symbol_digests):
            self._kept[chunk.partition].append((digests, chunk.symbol_positions))
            self._kept_symbols += len(digests)
        if self._kept_symbols > _KEPT:
            self._sketch_kept()

    def figures(self) -> tuple[Profile | None, Words]:
        """With the theta sketch. The profile is None if no record had a symbol."""
        if self._profilers:
            self._sketch_kept()
            parts, hot = list(self._profilers.values()), self._frequent.hot()
            profile = Profiler.combined(parts).with_count(self._distinct.count())
            top_share = hot[0].share if hot else profile.top_share
            profile = replace(profile, hot=hot, top_share=top_share)
            return profile, theta.sketch(np.concatenate([part.smallest() for part in parts]))
        if not (columns := self._by_partition()):
            return None, NO_WORDS
        digests, positions = map(np.concatenate, zip(*columns, strict=True))
        # A record's place is that in its own partition.
        places = np.concatenate([np.arange(len(part)) / len(part) for part, _ in columns])
        return profiler.of_all(digests, positions, places, len(columns))

    def with_flags(self, figures: Profile) -> Profile:
        """Add the pattern to our own figures. It costs two passes of the splitter."""
        return figures if self._profilers else profiler.with_flags(figures, self._by_partition())

    def _by_partition(self) -> list[tuple[Words, Words]]:
        parts = (zip(*chunks, strict=True) for chunks in self._kept.values())
        return [(np.concatenate(digests), np.concatenate(at)) for digests, at in parts]

    def _sketch_kept(self) -> None:
        if not (columns := self._by_partition()):
            return
        for partition, part in zip(self._kept, columns, strict=True):
            self._profilers[partition].feed(*part)
        digests, positions = map(np.concatenate, zip(*columns, strict=True))
        self._distinct.feed(digests)
        self._frequent.feed(digests, positions)
        self._kept.clear()
        self._kept_symbols = 0
