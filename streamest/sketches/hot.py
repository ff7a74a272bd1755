"""Hot symbols, which have 1% of the records or more, in a sample or in any number of records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamest.arrays import NO_WORDS, Indexes, Words

HOT_SHARE = 0.01
PARTITION_SHARE = 0.1  # for a key to be hot in one partition
HOT_SYMBOLS = 5

_TIMES_THE_OTHERS = 3
_STANDARD_ERRORS = 5  # the busiest of a hundred equal symbols is about 2.5 above their mean

# A count is too low by at most one in this many of the records, and never too high.
_ERROR = 10_000


@dataclass(frozen=True)
class Hot:
    digest: str  # in hex: JSON's numbers cannot hold 64 bits everywhere
    share: float  # of the records that have a symbol
    offset: int  # of an example
    share_low: float | None = None  # the 95% interval of a share that a sample of slots gave
    share_high: float | None = None


class HotKey(NamedTuple):
    hot: Hot
    key: bytes


def hottest(
    distinct: Words, counts: Indexes, digests: Words, offsets: Words
) -> tuple[tuple[Hot, ...], float]:
    """The hot symbols of a fair sample and the top share, given the `counts` of the `distinct`."""
    candidates = np.flatnonzero(counts >= max(2, HOT_SHARE * len(digests)))
    ranked = sorted(candidates, key=lambda at: -counts[at])[:HOT_SYMBOLS]
    hot = tuple(
        Hot(
            digest=f"{distinct[at]:016x}",
            share=round(int(counts[at]) / len(digests), 6),
            offset=int(offsets[digests == distinct[at]].max()),  # the last to meet retention
        )
        for at in ranked
    )
    return hot, round(int(counts.max()) / len(digests), 6)


def standing_out(hot: Sequence[Hot], distinct: float, symbols: int) -> list[Hot]:
    """A share from a sample counts at its lower bound."""
    least = (key.share if key.share_low is None else key.share_low for key in hot)
    return [
        key for key, share in zip(hot, least, strict=True) if stands_out(share, distinct, symbols)
    ]


def stands_out(share: float, distinct: float, symbols: int) -> bool:
    """Whether a symbol is far busier than the others, in so many records with a symbol.

    Each of 50 equally busy symbols has 2% of the records, but nobody would call one of them hot.
    """
    average = max(0, 1 - share) / max(1, distinct - 1)
    by_chance = average + _STANDARD_ERRORS * math.sqrt(average / symbols)
    return distinct < 2 or share >= max(_TIMES_THE_OTHERS * average, by_chance)


class Frequent:
    def __init__(self) -> None:
        self._symbols = 0
        self._digests = NO_WORDS  # those that are counted, in rising order
        self._counts = self._missed = np.empty(0, np.int64)  # The most before counting began.
        self._examples: dict[int, int] = {}  # an offset for each digest that was ever nearly hot

    def feed(self, digests: Words, offsets: Words) -> None:
        """A few long stretches are far cheaper than many short ones."""
        missed, self._symbols = self._symbols // _ERROR, self._symbols + len(digests)
        ranked = np.sort(digests)
        later = ranked[self._symbols // _ERROR - missed :]
        followed = np.union1d(self._digests, later[later == ranked[: len(later)]])
        counts = ranked.searchsorted(followed, "right") - ranked.searchsorted(followed)
        for digest in followed[2 * counts >= HOT_SHARE * len(digests)]:
            if int(digest) not in self._examples:
                self._examples[int(digest)] = int(offsets[digests == digest].max())
        known, before = followed.searchsorted(self._digests), np.full(len(followed), missed)
        counts[known] += self._counts
        before[known] = self._missed
        kept = counts + before > self._symbols // _ERROR
        self._digests, self._counts, self._missed = followed[kept], counts[kept], before[kept]

    def hot(self) -> tuple[Hot, ...]:
        busiest = np.argsort(-self._counts, kind="stable")[:HOT_SYMBOLS]
        return tuple(
            Hot(f"{digest:016x}", round(count / self._symbols, 6), self._examples[digest])
            for digest, count in zip(
                self._digests[busiest].tolist(), self._counts[busiest].tolist(), strict=True
            )
            if count >= HOT_SHARE * self._symbols
        )
