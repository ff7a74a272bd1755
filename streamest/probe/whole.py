"""The figures of every record of a topic."""

from collections import defaultdict

import numpy as np

from streamest.estimators import profile, theta
from streamest.estimators.bounded import Bounded
from streamest.estimators.keysets import KeyCount
from streamest.estimators.profile import LARGE_SAMPLE, SAMPLE_SIZE, Profile, Profiler
from streamest.estimators.sample import NO_WORDS, Words
from streamest.probe.chunks import Chunk
from streamest.probe.describer import Describer
from streamest.probe.findings import (
    Description,
    Findings,
    Ranges,
    RecordCounts,
    StaleKeys,
    offsets_in,
)
from streamest.probe.request import Request
from streamest.probe.stale import Deletions
from streamest.records import Partition


class WholeRead:
    """It keeps the digests, unless there may be too many or the flags are wanted."""

    def __init__(self, ranges: Ranges, request: Request) -> None:
        self._ranges = ranges
        self._keeps_all = not (request.full or request.with_flags)
        self._kept: dict[Partition, list[tuple[Words, Words]]] = defaultdict(list)
        # A large sample holds all of a small topic, whose figures are then exact.
        crowded = sum(min(len(each), LARGE_SAMPLE) for each in ranges.values()) > 4_000_000
        size = SAMPLE_SIZE if crowded and request.full else LARGE_SAMPLE
        self._profilers: dict[Partition, Profiler] = defaultdict(lambda: Profiler(size))
        self._sizes = dict.fromkeys(ranges, 0)
        self._distinct = KeyCount()
        self._live = KeyCount() if request.selector.is_whole_key and request.for_report else None
        self._describer = Describer(request, ranges) if request.describes else None
        finds_stale = self._live and request.is_of_placed_keys and not request.left_out
        self._deletions = Deletions() if finds_stale else None
        self.counts = RecordCounts()

    def feed(self, chunk: Chunk) -> None:
        """A partition's chunks must come in log order."""
        chunk.add_to(self.counts)
        self._sizes[chunk.partition] += chunk.recent
        digests, positions, tombstones = chunk.symbols()
        if not len(digests):
            return
        if self._keeps_all:
            self._kept[chunk.partition].append((digests, positions))
        else:
            self._profilers[chunk.partition].feed(digests, positions)
            self._distinct.feed(digests)
        if self._live:
            self._live.feed(digests, tombstones, chunk.partition.partition)
        if self._deletions:
            self._deletions.feed(chunk)
        if self._describer:
            self._describer.feed(chunk)

    def findings(self) -> Findings:
        complete = self.counts.offsets >= offsets_in(self._ranges)
        figures, sketch = self._figures()
        description = self._describer.description(sampled=False) if self._describer else None
        return Findings(
            ranges=self._ranges,
            sizes=self._sizes if complete else {p: len(each) for p, each in self._ranges.items()},
            sampled=False,
            complete=complete,
            counts=self.counts,
            figures=figures,
            sketch=sketch,
            live=self._live_keys(figures) if figures and complete else None,
            stale=self._stale_keys(description) if figures and complete else None,
            description=description,
        )

    def _stale_keys(self, description: Description | None) -> StaleKeys | None:
        if not (self._deletions and self._live):
            return None
        placing = description.placing if description else None
        return self._deletions.stale(self._live, placing.succession if placing else [])

    def _figures(self) -> tuple[Profile | None, Words]:
        if self._kept:
            each = [tuple(map(np.concatenate, zip(*p, strict=True))) for p in self._kept.values()]
            digests, positions = map(np.concatenate, zip(*each, strict=True))
            # A record's place is that in its own partition.
            places = np.concatenate([np.arange(len(part)) / len(part) for part, _ in each])
            return profile.of_all(digests, positions, places, len(each)), theta.sketch(digests)
        if not (parts := list(self._profilers.values())):
            return None, NO_WORDS
        sketch = theta.sketch(np.concatenate([part.smallest() for part in parts]))
        return Profiler.combined(parts).with_count(self._distinct.count()), sketch

    def _live_keys(self, figures: Profile) -> Bounded | None:
        if not self._live:
            return None
        seen = figures.distinct_count
        live = self._live.count() if self.counts.tombstones else seen
        # Two estimates may disagree, but no more keys are live than were seen.
        return seen if live.low != live.high and (live.value or 0) > figures.distinct else live
