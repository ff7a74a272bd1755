"""The healthy streams, as windows of five minutes. A key is an integer."""

import csv
import io
import lzma
import math
import uuid
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from streamest.symbols.files.inputs import Format, Inputs
from tests.support import shapes, streams
from tests.support.drill.vocabulary import Vocabulary

WINDOW_SECONDS, DAY = 300, 288
KINDS = {
    "days": "real days",
    "spelt": "real days, as spelt",
    "flights": "flights",
    "list": "real lists",
    "made up": "made up",
    "ids": "made-up ids",
    "shape": "healthy shapes",
    "own": "shapes with two spellings",
}
_NIGHT = 0.1  # of the day's highest traffic
_PER_WINDOW = 10**6  # no window has more new keys
_SPELT_MOMENTS = 4


@dataclass(frozen=True)
class Stream:
    name: str
    windows: int
    window: Callable  # gives the keys of the window with this number
    kind: str  # a key of KINDS
    moments: int  # at which the changes start
    vocabulary: Vocabulary | None = None  # Without one, the keys are Java's Longs.


def level(number):
    """The day's rise and fall."""
    return _NIGHT + (1 - _NIGHT) * (1 - math.cos(2 * math.pi * number / DAY)) / 2


def _uniform(keys, draw, count, _):
    return draw.integers(keys, size=count)


@cache
def _zipf_steps(keys):
    weights = 1 / np.arange(1, keys + 1)
    return np.cumsum(weights / weights.sum())


def zipf(keys, draw, count, _):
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
        "Zipf, 10⁵": partial(zipf, 100_000),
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
        return make(np.random.default_rng([seed, number]), round(peak * level(number)), number)

    return Stream(f"{pattern}; up to {peak:,}", DAY + DAY // 4, window, "made up", moments)


# Each has a pattern of traffic, and spells the keys of that.
IDS = {
    "UUIDs": ("unique", lambda key: str(uuid.UUID(int=key * _SCATTER % 2**128)).encode()),
    "Longs": ("Zipf, 10⁵", lambda key: (10**9 + 7919 * key).to_bytes(8, "big")),
    "serial numbers": (
        "orders",
        lambda key: b"%d" % (key // _PER_WINDOW * 140 + key % _PER_WINDOW),
    ),
}
_SCATTER = 0x9E3779B97F4A7C15F39CC0605CEDC835


def made_up_ids(name, seed):
    """The serial numbers gain a digit on the way."""
    pattern, spell = IDS[name]
    numbers, vocabulary = made_up(pattern, 5000, seed), Vocabulary()

    @lru_cache(maxsize=64)
    def window(number):
        return vocabulary.numbered(list(map(spell, numbers.window(number).tolist())))

    return Stream(name, numbers.windows, window, "ids", _SPELT_MOMENTS, vocabulary)


@cache
def flights():
    """They are too few for 5 minutes, so a window is a day. A flight may have no aircraft."""
    with zipfile.ZipFile(streams.flights_archive()) as archive, archive.open("flights.csv") as file:
        rows = sorted(csv.DictReader(io.TextIOWrapper(file)), key=_date)
    days = [list(its) for _, its in groupby(rows, _date)]
    spellings = {
        "aircraft": lambda row: None if row["tailnum"] == "NA" else row["tailnum"].encode(),
        "number": lambda row: (row["carrier"] + row["flight"]).encode(),
    }
    found = []
    for name, spell in spellings.items():
        vocabulary = Vocabulary()
        windows = [vocabulary.numbered(list(map(spell, day))) for day in days]
        about = len(windows), windows.__getitem__, "flights", _SPELT_MOMENTS, vocabulary
        found.append(Stream(f"flights {name}", *about))
    return found


def _date(row):
    return int(row["month"]), int(row["day"])


@cache
def from_file(path, is_spelt):
    """A CSV file has Unix seconds and then a stream in each column. Any other has a key a line."""
    name = Path(path).name.partition(".")[0]
    if ".csv" not in Path(path).name:
        keys = shapes.numbered(chain.from_iterable(Inputs([path], Format()).batches()))
        windows = np.array_split(keys, max(60, len(keys) // 5000))
        return [Stream(name, len(windows), windows.__getitem__, "list", 4)]
    with (lzma.open if str(path).endswith(".xz") else open)(path, "rb") as file:
        header, *rows = csv.reader(io.TextIOWrapper(file, "utf-8"))
    times, *columns = zip(*rows, strict=True)
    numbers = np.array(times, float) // WINDOW_SECONDS
    cuts = numbers.searchsorted(np.arange(numbers[0] + 1, numbers[-1] + 1))
    found = []
    for title, column in zip(header[1:], columns, strict=True):
        if vocabulary := Vocabulary() if is_spelt else None:
            keys = vocabulary.numbered([each.encode() or None for each in column])
        else:
            keys = shapes.numbered(column)
        about = ("spelt", _SPELT_MOMENTS) if is_spelt else ("days", 24)
        windows = np.split(keys, cuts)
        found.append(
            Stream(f"{name} {title}", len(windows), windows.__getitem__, *about, vocabulary)
        )
    return found
