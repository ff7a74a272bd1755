"""A figure with its bounds."""

from typing import NamedTuple


class Bounded(NamedTuple):
    """An estimate and its 95% interval. Where the data sets no upper limit, there is only `low`."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
