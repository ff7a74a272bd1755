"""From fetched records to chunks."""

import asyncio
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from streamest.arrays import Indexes, words
from streamest.records import Batch, Headers, Record, headers_of, offsets_of
from streamest.sketches.chunks import HAS_SYMBOL, OUT_OF_PERIOD, SKIPS, Chunk
from streamest.symbols import Selector, Skip, digest_all
from streamest.timestamps import IN_MILLISECONDS, Unit, in_milliseconds, wrong_unit


class Period(NamedTuple):
    """`--since` and `--until`, in epoch milliseconds."""

    since: int | None
    until: int | None


class Digester:
    def __init__(self, selector: Selector, period: Period | None = None) -> None:
        self.selector, self._period = selector, period
        self.wrong_unit: Unit | None = None  # of the timestamps, which only a period looks at
        self.measures_sizes = False  # That adds about a tenth to the time of a whole read.

    async def chunk(self, batch: Batch) -> Chunk:
        records, count = batch.records, len(batch.records)
        outcomes, digests = np.zeros(count, np.uint8), np.zeros(count, np.uint64)
        tombstones = np.zeros(count, np.bool_)
        inside: slice | NDArray[np.bool_] = slice(None)
        if self._period:
            times = self._times(records)
            inside = times >= (self._period.since or 0)
            if self._period.until is not None:
                inside &= times < self._period.until
            outcomes[~inside] = OUT_OF_PERIOD
            records = list(compress(records, inside.tolist()))

        unasked = self.selector.unasked(records)
        while unasked:  # the registry must not hold up other topics
            await asyncio.to_thread(self.selector.fetch, unasked)
        symbols = cast(Sequence[bytes], self.selector.symbols(records))
        try:
            digests[inside] = digest_all(symbols)
        except TypeError:  # cheaper than checking every symbol of every clean batch
            outcomes[inside] = [HAS_SYMBOL if type(s) is bytes else _code(s) for s in symbols]
            symbols = [symbol for symbol in symbols if isinstance(symbol, bytes)]
            digests[outcomes == HAS_SYMBOL] = digest_all(symbols)

        # A message is false if its value is null or empty. Asking for each value costs far more.
        if not all(records):
            tombstones[inside] = [r.value() is None and r.key() is not None for r in records]
        span, offsets = range(batch.start, batch.end), words(offsets_of(batch.records))
        arrays = offsets, outcomes, digests, tombstones
        sizes = np.zeros(count * self.measures_sizes, np.int64)
        if self.measures_sizes:
            has_all_keys = self.selector.is_placed_key and len(symbols) == len(records)
            keys = symbols if has_all_keys else [record.key() or b"" for record in records]
            sizes[inside] = _sizes(records, keys)
        return Chunk(batch.partition, span, *arrays, symbols, batch.records, sizes)

    def _times(self, records: Sequence[Record]) -> NDArray[np.int64]:
        """In milliseconds, whatever unit each record has."""
        times = np.array([record.timestamp()[1] for record in records], np.int64)
        odd = (times < IN_MILLISECONDS.start) | (times >= IN_MILLISECONDS.stop)
        if len(strange := times[odd].tolist()):
            self.wrong_unit = self.wrong_unit or wrong_unit(strange[-1])
            times[odd] = list(map(in_milliseconds, strange))
        return times


def _code(symbol: object) -> int:
    return SKIPS[symbol if isinstance(symbol, Skip) else Skip.NULL]


def _sizes(records: Sequence[Record], keys: Sequence[bytes]) -> Indexes:
    """The bytes of each record's value, key and headers."""
    sizes = np.fromiter(map(len, records), np.int64, len(records))
    sizes += np.fromiter(map(len, keys), np.int64, len(records))
    if any(headers := headers_of(records)):
        sizes += np.fromiter(map(_size_of, headers), np.int64, len(records))
    return sizes


def _size_of(headers: Headers) -> int:
    size = 0
    for name, value in headers or ():
        size += len(name.encode()) + len(value or b"")
    return size
