"""What a stretch of a real stream looks like: how many symbols, how even, and in what order."""

from dataclasses import dataclass, replace
from typing import Any, Self

from streamest.sketches.bounded import Bounded
from streamest.sketches.hot import Hot

FLAGS = ("bursty", "cyclic", "skewed")


@dataclass(frozen=True)
class Profile:
    """Of every record of a stretch, or as a sample of them shows it. None is unknown."""

    symbols: int  # that were read
    distinct: int
    distinct_low: int
    distinct_high: int
    effective: float | None
    effective_low: float | None
    effective_high: float | None
    flags: tuple[str, ...] | None
    hot: tuple[Hot, ...]
    top_share: float  # the largest that there is evidence for
    population: float | None = None  # a checkpoint of format 2 has none
    population_low: float | None = None
    population_high: float | None = None

    @classmethod
    def of(
        cls,
        symbols: int,
        distinct: Bounded,
        effective: Bounded,
        pool: Bounded,
        hot: tuple[Hot, ...],
        top_share: float,
        flags: tuple[str, ...] | None = None,
    ) -> Self:
        return cls(symbols, *_whole(distinct), *effective, flags, hot, top_share, *pool)

    def with_count(self, distinct: Bounded) -> Self:
        value, low, high = _whole(distinct)
        return replace(self, distinct=value, distinct_low=low, distinct_high=high)

    @property
    def effective_size(self) -> Bounded:
        return Bounded(self.effective, self.effective_low, self.effective_high)

    @property
    def distinct_count(self) -> Bounded:
        return Bounded(self.distinct, self.distinct_low, self.distinct_high)

    @property
    def population_size(self) -> Bounded:
        """For users. Its formula holds only for keys that are drawn evenly and at random."""
        if self.flags:
            return Bounded()
        return Bounded(self.population, self.population_low, self.population_high)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        hot = tuple(Hot(**stored) for stored in fields["hot"])
        return cls(**fields | {"flags": tuple(fields["flags"]), "hot": hot})


def _whole(count: Bounded) -> tuple[int, int, int]:
    value, low, high = (round(bound or 0) for bound in count)
    return value, low, high
