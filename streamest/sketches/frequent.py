"""The hot symbols of any number of records, by lossy counting (Manku and Motwani 2002)."""

import numpy as np

from streamest.sketches.hot import HOT_SHARE, HOT_SYMBOLS, Hot
from streamest.sketches.sample import NO_WORDS, Words

# A count is too low by at most one in this many of the records, and never too high.
_ERROR = 10_000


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
