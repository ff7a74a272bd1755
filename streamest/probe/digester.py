"""From fetched records to chunks."""

import asyncio
import random
from collections.abc import Sequence
from itertools import compress
from typing import cast

import numpy as np
from numpy.typing import NDArray

from streamest.estimators.sample import Words, words
from streamest.probe.chunks import HAS_SYMBOL, SKIPS, TOO_OLD, Chunk
from streamest.probe.packed import Packed
from streamest.probe.request import Request
from streamest.records import Batch, Record, offsets_of
from streamest.symbols import Skip, digest, digest_all
from streamest.symbols.advice import advise
from streamest.symbols.names import Names
from streamest.symbols.shapes import LONGEST
from streamest.timestamps import Unit, in_milliseconds, wrong_unit

_EXAMPLES = 20
_ALL_NAMED, _NAMING_STEP = 500_000, 7
_MILLISECONDS = range(10**11, 10**14)  # from 1973, and far from a date in any other unit


class Digester:
    """It also keeps what a report needs of the records themselves, which are not kept."""

    def __init__(self, request: Request) -> None:
        self._selector = request.selector
        self._request = request
        self._skipped: list[Record] = []
        self._symbols = 0
        self.names = Names()
        self.wrong_unit: Unit | None = None

    async def chunk(self, batch: Batch) -> Chunk:
        records, count = batch.records, len(batch.records)
        outcomes, digests = np.zeros(count, np.uint8), np.zeros(count, np.uint64)
        tombstones = np.zeros(count, np.bool_)
        recent: slice | NDArray[np.bool_] = slice(None)
        if self._request.is_timed:
            times = self._times(records)
            recent = times >= (self._request.cutoff or 0)
            if self._request.until is not None:
                recent &= times < self._request.until
            outcomes[~recent] = TOO_OLD
            records = list(compress(records, recent.tolist()))

        unasked = self._selector.unasked(records)
        while unasked:  # the registry must not hold up other topics
            await asyncio.to_thread(self._selector.fetch, unasked)
        symbols = self._selector.symbols(records)
        try:
            digests[recent] = found = digest_all(cast(Sequence[bytes], symbols))
        except TypeError:  # cheaper than checking every symbol of every clean batch
            codes = [HAS_SYMBOL if type(s) is bytes else _code(s) for s in symbols]
            outcomes[recent] = codes
            symbols = present = [symbol for symbol in symbols if isinstance(symbol, bytes)]
            digests[outcomes == HAS_SYMBOL] = found = digest_all(present)
            if not self._skipped:
                self._skipped = list(compress(records, codes))[:_EXAMPLES]
        if self._request.for_report:
            self._note_names(symbols, found)

        # A message is false if it has no value. Asking each for its value costs far more.
        if self._request.for_report and not all(records):
            tombstones[recent] = [r.value() is None and r.key() is not None for r in records]
        span, offsets = range(batch.start, batch.end), words(offsets_of(batch.records))
        raw = self._to_keep(cast(Sequence[bytes], symbols)) if self._request.describes else ()
        return Chunk(batch.partition, span, offsets, outcomes, digests, tombstones, raw)

    def advice(self) -> str | None:
        """A selector that would suit the records that had no symbol."""
        return advise(self._selector, self._skipped) if self._skipped else None

    def _to_keep(self, symbols: Sequence[bytes]) -> Sequence[bytes]:
        if self._request.full:  # which keeps no chunk
            return symbols
        if not self._request.is_of_placed_keys:  # a long value has no shape but its length
            symbols = [s if len(s) <= LONGEST else s[:LONGEST] + b"%x" % digest(s) for s in symbols]
        return Packed.of(symbols)

    def _note_names(self, symbols: Sequence[object], digests: Words) -> None:
        """A symbol that is hot in a long read is in thousands of records, so a part will do."""
        self._symbols += len(digests)
        step = _NAMING_STEP if self._symbols > _ALL_NAMED and len(digests) > 1000 else 1
        part = slice(random.randrange(step), None, step)
        self.names.note(symbols[part], digests[part])

    def _times(self, records: Sequence[Record]) -> NDArray[np.int64]:
        """In milliseconds, whatever unit each record has."""
        times = np.array([record.timestamp()[1] for record in records], np.int64)
        odd = (times < _MILLISECONDS.start) | (times >= _MILLISECONDS.stop)
        if len(strange := times[odd].tolist()):
            self.wrong_unit = self.wrong_unit or wrong_unit(strange[-1])
            times[odd] = list(map(in_milliseconds, strange))
        return times


def _code(symbol: object) -> int:
    return SKIPS[symbol if isinstance(symbol, Skip) else Skip.NULL]
