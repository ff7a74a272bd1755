"""How a window's keys are spelt and placed, from the same few keys that `run` would take."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from streamest.fetch.chunks import Chunk
from streamest.keys.lowest import Lowest
from streamest.keys.partitioners import NAMES, numbers_of
from streamest.symbols.traits import SAMPLE_SIZE, Tally, tally, traits_of


class Spelling:
    def __init__(self) -> None:
        self._symbols = Lowest(SAMPLE_SIZE)

    def feed(self, chunk: Chunk) -> None:
        self._symbols.feed(chunk.symbols()[0], chunk)

    def traits(self) -> Tally:
        return tally(traits_of([symbol for symbol, _ in self._symbols.chosen()]))

    def misplaced(self, counts: Collection[int]) -> Tally:
        """The keys that each partitioner did not place, among any of so many partitions."""
        placed = [(key, partition) for key, partition in self._symbols.chosen() if key]
        found = {NAMES[name]: int(its.sum()) for name, its in misplaced(placed, counts).items()}
        return Tally(len(placed), found if placed else {})


def misplaced(
    placed: Sequence[tuple[bytes, int]], counts: Collection[int]
) -> dict[str, NDArray[np.bool_]]:
    """For each partitioner, which of these (key, partition) pairs are not where it puts them."""
    actual = np.array([partition for _, partition in placed], np.uint32)
    return {
        name: np.all([numbers % count != actual for count in counts], axis=0)
        for name, numbers in numbers_of([key for key, _ in placed]).items()
    }
