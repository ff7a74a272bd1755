"""The healthy streams. A key is an integer."""

from itertools import chain, islice
from pathlib import Path

import numpy as np

from streamest.files.lines import read_lines
from tests.support import shapes
from tests.support.streams import flights


def _drifting(draw, count):
    """As with orders: a key has about ten records, spread over the next 50,000."""
    return (np.arange(count) + draw.integers(50_000, size=count)) // 10


MADE_UP = {
    "uniform, 10³": lambda draw, count: draw.integers(1000, size=count),
    **{name: make for name, (make, _) in shapes.SHAPES.items()},
    "drifting": _drifting,
    "all unique": lambda _, count: np.arange(count),
}


def streams(files, most, seed):
    """Pairs of a name and up to `most` keys, one pair at a time because they are large."""
    yield "flights", shapes.numbered(flights()[:most])
    for file in files:
        lines = chain.from_iterable(read_lines(file))
        yield Path(file).name.partition(".")[0], shapes.numbered(islice(lines, most))
    for name, make in MADE_UP.items():
        yield name, make(np.random.default_rng(seed), most)
