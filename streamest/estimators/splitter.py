"""Algorithm 1: cut a stream into blocks that each end at their first repeated symbol."""

from array import array
from bisect import bisect_left
from collections.abc import Hashable, Iterable
from dataclasses import astuple
from itertools import accumulate, islice
from sys import byteorder
from typing import Any

from streamest.estimators.measurement import Estimate, Tally

DEFAULT_BLOCKS = 109
DEFAULT_CAP = 32_768
BYTES_PER_SYMBOL = 176  # a 64-bit int, and up to eight 16-byte slots just after a set has grown

_CHUNK = 48  # symbols that are checked for a repeat at once
_LONG_BLOCK = 12  # a shorter open block suggests a small alphabet, where every chunk has a repeat


class BlockSplitter:
    """Turns symbols into one `Estimate` per measurement, holding at most `cap` of them.

    A block ends at the first symbol that it already holds, and its size W counts that symbol.
    A block whose first `cap` symbols all differ is clipped: it is recorded as `cap + 1`.
    A measurement ends at the first block end with at least `blocks` blocks and `min_records`
    symbols. How the stream is cut into calls makes no difference.

    >>> [found.symbols for found in BlockSplitter(blocks=1).feed("ABKDEIMDADCKA")]
    [8, 5]
    """

    __slots__ = ("_seen", "_tally", "blocks", "cap", "min_records")

    def __init__(
        self, blocks: int = DEFAULT_BLOCKS, cap: int = DEFAULT_CAP, min_records: int = 0
    ) -> None:
        limits = ("blocks", blocks, 1), ("cap", cap, 2), ("min_records", min_records, 0)
        for name, value, lowest in limits:
            if not isinstance(value, int) or value < lowest:
                raise ValueError(f"{name} must be an integer of at least {lowest}, not {value!r}")
        self.blocks = blocks  # l
        self.cap = cap  # c
        self.min_records = min_records
        self._seen: set[Any] = set()  # T
        self._tally = Tally()

    @property
    def held(self) -> int:
        """Symbols in the open block."""
        return len(self._seen)

    @property
    def symbols(self) -> int:
        """Symbols in the open measurement."""
        return self._tally.symbols + len(self._seen)

    @property
    def progress(self) -> float:
        """How much of the open measurement is done, from 0 to 1."""
        by_symbols = self._tally.symbols / self.min_records if self.min_records else 1.0
        return min(self._tally.blocks / self.blocks, by_symbols, 1.0)

    def add(self, symbol: Hashable) -> Estimate | None:
        """Take one symbol, and return the measurement that it ends, if any."""
        seen = self._seen
        if symbol in seen:
            size = len(seen) + 1
        else:
            seen.add(symbol)
            if len(seen) < self.cap:
                return None
            size = self.cap + 1
        seen.clear()
        self._tally.add((size,), self.cap)
        return self._end_measurement()

    def feed(self, symbols: Iterable[Hashable]) -> list[Estimate]:
        """Take a finite batch of symbols, and return the measurements that end in it."""
        sizes = self._split(symbols)
        # A collapsed alphabet ends a block every two symbols. Tallying them one by one would
        # triple the cost of a record just when it matters, so each measurement is one slice.
        cap = self.cap
        used = list(accumulate([size if size <= cap else cap for size in sizes], initial=0))
        estimates = []
        start = 0
        while start < len(sizes):
            end = max(
                start + 1,
                start + self.blocks - self._tally.blocks,
                bisect_left(used, used[start] + self.min_records - self._tally.symbols),
            )
            self._tally.add(sizes[start:end], cap)
            if found := self._end_measurement():
                estimates.append(found)
            start = end
        return estimates

    def partial(self) -> Estimate:
        """What the open measurement says so far."""
        return self._tally.estimate(self.cap, held=self.held, complete=False)

    def drop_block(self) -> None:
        """Forget the open block, so that it does not span a gap in the stream."""
        self._seen.clear()

    def dump(self) -> dict[str, Any]:
        """The state, for `load`. The symbols must be unsigned 64-bit digests."""
        block = array("Q", list(self._seen))
        if byteorder == "big":
            block.byteswap()
        return {"tally": astuple(self._tally), "block": block.tobytes()}

    def load(self, state: dict[str, Any]) -> None:
        """Continue from the `dump` of a splitter with the same cap."""
        block = array("Q", state["block"])
        if byteorder == "big":
            block.byteswap()
        self._seen = set(block)
        self._tally = Tally(*state["tally"])

    def _split(self, symbols: Iterable[Hashable]) -> list[int]:
        """The recorded sizes of the blocks that end. It is `add`, without a call a symbol."""
        seen, cap = self._seen, self.cap
        sizes = []
        stream = iter(symbols)
        while chunk := list(islice(stream, _CHUNK)):
            # In a long block most chunks hold no repeat, and set operations show that without
            # a step of the loop below for each symbol.
            held = len(seen)
            if _LONG_BLOCK <= held < cap - _CHUNK and seen.isdisjoint(chunk):
                seen.update(chunk)
                if len(seen) == held + len(chunk):
                    continue
                seen.difference_update(chunk)
            for symbol in chunk:
                if symbol in seen:
                    sizes.append(len(seen) + 1)
                    seen.clear()
                else:
                    seen.add(symbol)
                    if len(seen) == cap:
                        sizes.append(cap + 1)
                        seen.clear()
        return sizes

    def _end_measurement(self) -> Estimate | None:
        tally = self._tally
        if tally.blocks < self.blocks or tally.symbols < self.min_records:
            return None
        self._tally = Tally()
        return tally.estimate(self.cap)


def estimate(
    symbols: Iterable[str | bytes | int], blocks: int = DEFAULT_BLOCKS, cap: int = DEFAULT_CAP
) -> Estimate:
    """Read one measurement from `symbols`, and not a symbol more.

    If they run out first, the result has `complete=False`. If there are none, it is a ValueError.
    """
    splitter = BlockSplitter(blocks, cap)
    for symbol in symbols:
        if found := splitter.add(symbol):
            return found
    if not splitter.symbols:
        raise ValueError("there are no symbols to estimate from")
    return splitter.partial()
