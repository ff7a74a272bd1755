"""What the judge is told of a window, and how slow windows are gathered into one.

records    130    40    0    30    50    0    0    120
judged    └───┘  └──────────────────┘             └───┘
length      1             4                         1
elapsed     1             4                         3
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from streamest.arrays import NO_WORDS
from streamest.sketches.profile import Profile
from streamest.sketches.theta import Sketch
from streamest.symbols.traits import Tally

FEWEST_RECORDS = 100  # for a window to be judged


def is_enough(records: int, symbols: int) -> bool:
    """Records without a symbol can be judged too, since they show that the keys are missing."""
    return max(symbols, records - symbols) >= FEWEST_RECORDS


def gathered_groups(sizes: Iterable[int], first: int = 0) -> Iterator[range]:
    """The windows that are judged as one, given the records of each from the number `first` on.

    The last group may have too few.
    """
    start, stop, records = first, first, 0
    for stop, size in enumerate(sizes, first + 1):
        records += size
        if is_enough(records, records):
            yield range(start, stop)
            start, records = stop, 0
    if records:
        yield range(start, stop)


def windows_missed(elapsed: int, pace: int) -> int:
    """How many windows failed to come in so long, if the last one took `pace` to gather."""
    return max(0, elapsed // pace - 1)


class BusyKey(NamedTuple):
    share: float  # of all the records
    traits: int  # as one word


@dataclass(frozen=True, eq=False)
class Window:
    records: int  # of any kind
    symbols: int = 0  # n
    distinct: float = 0  # d
    population: float | None = None
    population_high: float | None = None
    effective: float | None = None
    top_share: float = 0  # that the busiest key has, of all the records
    sketch: Sketch = field(default_factory=lambda: NO_WORDS)
    traits: Tally | None = None
    busiest: Sequence[BusyKey] = ()
    partitions: int = 1  # The window is of one among so many, and each key keeps to its own.
    misplaced: Tally | None = None  # For each partitioner, the keys that it did not place.
    bounds: Sequence[float] | None = None  # of d, if that comes from a sample
    is_small_sample: bool = False  # the sample is so small that only those bounds can be believed
    read: int = 0  # records, or 0 if they came from only a few places
    length: int = 1  # It is more where slow windows were gathered into this one.
    start: int | None = None  # these two are the caller's, and only passed on
    last_offset: int = 0

    def __deepcopy__(self, _: object) -> Self:
        """Copies of a judge share their windows, which never change."""
        return self

    @classmethod
    def of(
        cls,
        records: int,
        symbols: int,
        profile: Profile,
        sketch: Sketch,
        traits: Tally,
        traits_by_digest: Mapping[int, int],
    ) -> Self:
        """A busy key counts at the low bound of its share, and only if its traits are known."""
        busiest = (
            BusyKey(
                (hot.share if hot.share_low is None else hot.share_low) * symbols / records, word
            )
            for hot in profile.hot
            if (word := traits_by_digest.get(int(hot.digest, 16)))
        )
        return cls(
            records,
            symbols,
            profile.distinct,
            profile.population,
            profile.population_high,
            profile.effective,
            profile.top_share * symbols / records,
            sketch,
            traits,
            tuple(busiest),
        )
