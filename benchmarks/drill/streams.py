"""The healthy streams, as windows of five minutes. A key is an integer."""

import csv
import io
import lzma
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from streamest.files.lines import read_lines
from tests.support import shapes

WINDOW_SECONDS, DAY = 300, 288
_NIGHT = 0.1  # of the day's highest traffic
_PER_WINDOW = 10**6  # no window has more new keys


@dataclass(frozen=True)
class Stream:
    name: str
    windows: int
    window: Callable  # gives the keys of the window with this number
    kind: str  # "days" and "list" are real, and a list has no times
    moments: int  # at which the changes start


def _level(number):
    """The day's rise and fall."""
    return _NIGHT + (1 - _NIGHT) * (1 - math.cos(2 * math.pi * number / DAY)) / 2


def _uniform(keys, draw, count, _):
    return draw.integers(keys, size=count)


@cache
def _zipf_steps(keys):
    weights = 1 / np.arange(1, keys + 1)
    return np.cumsum(weights / weights.sum())


def _zipf(keys, draw, count, _):
    return _zipf_steps(keys).searchsorted(draw.random(count))


def _unique(_, count, number):
    return number * _PER_WINDOW + np.arange(count)


def _table(rows, inserts, draw, count, number):
    """Updates of the busy rows, and inserts of rows that are never touched again."""
    new = rows + _unique(draw, count, number)
    return np.where(draw.random(count) < inserts, new, draw.integers(rows, size=count))


def _passing(records, lifetime, draw, count, number):
    """Keys begin all the time, and have so many records over so many windows on average."""
    begun = number + np.arange(count) / count - draw.exponential(lifetime, count) + 100 * lifetime
    return (begun // 1 * _PER_WINDOW + begun % 1 * count / records).astype(np.int64)


@cache
def _turns(fleet):
    """Orders in which devices report, each late or early by about 5% of its period."""
    draw = np.random.default_rng(fleet)
    phases = np.arange(fleet) / fleet
    return [np.argsort(phases + draw.normal(0, 0.05, fleet)) for _ in range(7)]


def _devices(period, peak, draw, count, number):
    """Each reports once in `period` windows. Some are switched off at night."""
    fleet, first, last = round(peak * period), (number + 0.4) / period, (number + 1.4) / period
    parts = []
    for turn in range(math.floor(first), math.ceil(last)):
        order = _turns(fleet)[turn % 7]
        parts.append(order[max(0, round((first - turn) * fleet)) : round((last - turn) * fleet)])
    keys = np.concatenate(parts)
    return keys[keys * 0.6180339887 % 1 < count / peak]


def _patterns(peak):
    return {
        "uniform, 10³": partial(_uniform, 1000),
        "uniform, 10⁶": partial(_uniform, 10**6),
        "Zipf, 10⁵": partial(_zipf, 100_000),
        "unique": _unique,
        "orders": partial(_passing, 5, 6),
        "sessions": partial(_passing, 20, 2),
        "table, 200 rows, 20% inserts": partial(_table, 200, 0.2),
        "table, 2,000 rows, 5% inserts": partial(_table, 2000, 0.05),
        "table, 20,000 rows, 5% inserts": partial(_table, 20_000, 0.05),
        "devices, every minute": partial(_devices, 0.2, peak),
        "devices, every 5 minutes": partial(_devices, 1, peak),
        "devices, every 15 minutes": partial(_devices, 3, peak),
    }


PATTERNS = list(_patterns(0))
# The most records in a window. The last takes `watch` from whole reads to samples and back.
PEAKS = 5000, 30_000, 260_000


def made_up(pattern, peak, seed, moments=4):
    make = _patterns(peak)[pattern]

    @lru_cache(maxsize=64)
    def window(number):
        return make(np.random.default_rng([seed, number]), round(peak * _level(number)), number)

    return Stream(f"{pattern}; up to {peak:,}", DAY + DAY // 4, window, "made up", moments)


def from_file(path):
    """A CSV file has Unix seconds and then a stream in each column. Any other has a key a line."""
    name = Path(path).name.partition(".")[0]
    if ".csv" not in Path(path).name:
        keys = shapes.numbered(chain.from_iterable(read_lines(path)))
        windows = np.array_split(keys, max(60, len(keys) // 5000))
        return [Stream(name, len(windows), windows.__getitem__, "list", 4)]
    with (lzma.open if str(path).endswith(".xz") else open)(path, "rb") as file:
        header, *rows = csv.reader(io.TextIOWrapper(file, "utf-8"))
    times, *columns = zip(*rows, strict=True)
    numbers = np.array(times, float) // WINDOW_SECONDS
    cuts = numbers.searchsorted(np.arange(numbers[0] + 1, numbers[-1] + 1))
    split = (np.split(shapes.numbered(column), cuts) for column in columns)
    return [
        Stream(f"{name} {title}", len(windows), windows.__getitem__, "days", 24)
        for title, windows in zip(header[1:], split, strict=True)
    ]
