"""What a partition keeps of its records until they are enough for the judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamest.arrays import NO_WORDS, Words
from streamest.daemons.partition.stored import DIGEST_BYTES, GatheredState
from streamest.judge.window import FEWEST_RECORDS, Window, is_enough
from streamest.sketches.profile import Profile
from streamest.sketches.profiler import Profiler
from streamest.sketches.trait_samples import SAMPLE_BYTES, SpotTraits, TraitSample

MOST_BYTES = SAMPLE_BYTES + DIGEST_BYTES * FEWEST_RECORDS


@dataclass
class Gathered:
    records: int = 0  # of closed windows
    digests: Words = field(default_factory=lambda: NO_WORDS)  # of their symbols
    first_offset: int = 0
    start: int | None = None  # of the first of those windows
    # These two cover the open window as well.
    traits: TraitSample = field(default_factory=TraitSample)
    spots: SpotTraits = field(default_factory=SpotTraits)

    @property
    def stored_bytes(self) -> int:
        return self.digests.nbytes + self.traits.stored_bytes + self.spots.stored_bytes

    def note_traits(self, digests: Words, symbols: Sequence[bytes | int]) -> None:
        self.traits.feed(digests, symbols)
        self.spots.feed(digests, symbols)

    def add(
        self,
        profiler: Profiler,
        profile: Profile | None,
        records: int,
        first_offset: int,
        start: int | None,
    ) -> Window | None:
        """Take a window that has closed. Returns all that is gathered, once that is enough."""
        if not self.records:
            self.first_offset, self.start = first_offset, start
        self.records += records
        symbols = len(self.digests) + profiler.symbols
        if not is_enough(self.records, symbols):
            self.digests = np.concatenate((self.digests, profiler.sampled()))
            return None
        if len(self.digests):  # Only their order matters, so their own offsets are not kept.
            profiler.feed(self.digests, range(first_offset - len(self.digests), first_offset))
            profile = profiler.profile()
        if not profile:
            return Window(self.records, start=self.start)
        traits = self.traits.tally(), self.spots.by_digest()
        window = Window.of(self.records, symbols, profile, profiler.smallest(), *traits)
        return replace(window, start=self.start)

    def dump(self) -> GatheredState:
        return GatheredState(
            records=self.records,
            digests=self.digests.astype("<u8").tobytes(),
            first_offset=self.first_offset,
            start=self.start,
            traits=self.traits.dump(),
            spots=self.spots.dump(),
        )

    @classmethod
    def load(cls, state: GatheredState) -> Self:
        return cls(
            state["records"],
            np.frombuffer(state["digests"], "<u8"),
            state["first_offset"],
            state["start"],
            TraitSample(state["traits"]),
            SpotTraits.load(*state["spots"]),
        )
