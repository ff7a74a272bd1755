"""Slow windows are gathered until they hold enough records, and are then judged as one.

records    130    40    0    30    50    0    0    120
judged    └───┘  └──────────────────┘             └───┘
length      1             4                         1
elapsed     1             4                         3
"""

from collections.abc import Iterable, Iterator

FEWEST_RECORDS = 100  # for a window to be judged


def is_enough(records: int, symbols: int) -> bool:
    """Records without a symbol can be judged too, since they show that the keys are missing."""
    return max(symbols, records - symbols) >= FEWEST_RECORDS


def groups(sizes: Iterable[int], first: int = 0) -> Iterator[range]:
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


def missed(elapsed: int, pace: int) -> int:
    """How many windows failed to come in so long, if the last one took `pace` to gather."""
    return max(0, elapsed // pace - 1)
