"""The figures of every record of a topic."""

from collections import defaultdict
from dataclasses import replace

from streamest.estimators.bounded import Bounded
from streamest.estimators.keysets import ExactCount, LiveKeys
from streamest.estimators.profile import LARGE_SAMPLE, SAMPLE_SIZE, Profile, Profiler
from streamest.probe.fetching.chunks import Chunk
from streamest.probe.findings import Counts, Findings, Ranges, offsets_in
from streamest.probe.request import Request
from streamest.records import Partition


class WholeRead:
    def __init__(self, ranges: Ranges, request: Request) -> None:
        self._ranges = ranges
        # A large sample holds all of a small topic, whose figures are then exact.
        crowded = sum(min(len(each), LARGE_SAMPLE) for each in ranges.values()) > 4_000_000
        size = SAMPLE_SIZE if crowded and request.full else LARGE_SAMPLE
        self._profilers: dict[Partition, Profiler] = defaultdict(lambda: Profiler(size))
        self._sizes = dict.fromkeys(ranges, 0)
        self._distinct = ExactCount()
        self._live = LiveKeys() if request.selector.is_whole_key else None
        self.counts = Counts()

    def feed(self, chunk: Chunk) -> None:
        """A partition's chunks must come in log order."""
        chunk.add_to(self.counts)
        self._sizes[chunk.partition] += chunk.recent
        digests, positions, tombstones = chunk.symbols()
        if len(digests):
            self._profilers[chunk.partition].feed(digests, positions)
            self._distinct.feed(digests)
            if self._live:
                self._live.feed(chunk.partition.partition, digests, tombstones)

    def findings(self) -> Findings:
        complete = self.counts.offsets >= offsets_in(self._ranges)
        profile = self._profile() if self._profilers else None
        return Findings(
            ranges=self._ranges,
            sizes=self._sizes if complete else {p: len(each) for p, each in self._ranges.items()},
            sampled=False,
            complete=complete,
            counts=self.counts,
            figures=profile,
            live=self._live_keys(profile) if profile and complete else None,
        )

    def _profile(self) -> Profile:
        profile = Profiler.combined(list(self._profilers.values()))
        if (exact := self._distinct.count()) is None:
            return profile
        return replace(profile, distinct=exact, distinct_low=exact, distinct_high=exact)

    def _live_keys(self, profile: Profile) -> Bounded | None:
        if not self._live:
            return None
        seen = profile.distinct_count
        live = self._live.count() if self.counts.tombstones else seen
        # Both may be estimates, and no more keys are live than were seen.
        return seen if (live.value or 0) > profile.distinct else live
