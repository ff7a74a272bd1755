"""From block sizes to an estimate of the alphabet size."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import accumulate
from operator import mul
from typing import TypedDict

from streamest.nhat import poisson, theory


@dataclass(frozen=True, slots=True)
class Estimate:
    """The result of one measurement. A figure that the data cannot give is None.

    `n_hat` is the paper's N̂. `n_corrected` stays unbiased when the cap is too small for N, and
    `n_low` to `n_high` is its 95% interval. All of them assume a uniform, independent source:
    on skewed or ordered data they are not a count of distinct symbols.
    """

    symbols: int
    blocks: int
    cap: int
    clipped: int
    clip_rate: float | None
    n_hat: int | None
    n_corrected: float | None
    n_low: float | None
    n_high: float | None
    complete: bool = True


@dataclass(slots=True)
class BlockTally:
    """The running sums of a measurement."""

    blocks: int = 0  # l
    clipped: int = 0  # Y
    symbols: int = 0  # X − Y: a clipped block is recorded as c + 1 but uses c symbols
    pairs: int = 0  # P = Σ m(m − 1)/2 for m = min(W, c): each pair was a chance to collide

    def add(self, sizes: Sequence[int], cap: int) -> None:
        """Count blocks, given their recorded sizes W_c."""
        clipped = sizes.count(cap + 1)
        recorded = sum(sizes)
        self.blocks += len(sizes)
        self.clipped += clipped
        self.symbols += recorded - clipped
        self.pairs += (sum(map(mul, sizes, sizes)) - recorded) // 2 - clipped * cap

    def estimate(self, cap: int, *, held: int = 0, complete: bool = True) -> Estimate:
        """Estimate N. The `held` symbols of an unfinished block are pairs that did not collide.

        With P pairs, and r = l − Y collisions:

            n_corrected = P / (r + Y/l)
            n_low       = 2P / χ²(0.975; 2r, or 2r + 2 if a block was cut short)
            n_high      = 2P / χ²(0.025; 2r)
        """
        blocks, clipped = self.blocks, self.clipped
        collisions = blocks - clipped  # r
        pairs = self.pairs + held * (held - 1) // 2
        corrected = low = high = None
        if pairs:
            cut_short = clipped > 0 or held > 1
            low = round(pairs / poisson.upper(collisions + cut_short), 2)
        if collisions:
            corrected = round(pairs / (collisions + clipped / blocks), 2)
            high = round(pairs / poisson.lower(collisions), 2)
        return Estimate(
            symbols=self.symbols + held,
            blocks=blocks,
            cap=cap,
            clipped=clipped,
            clip_rate=clipped / blocks if blocks else None,
            n_hat=theory.n_hat((self.symbols + clipped) / blocks, blocks) if blocks else None,
            n_corrected=corrected,
            n_low=low,
            n_high=high,
            complete=complete,
        )


class SplitterState(TypedDict):
    tally: Sequence[int]  # the fields of `BlockTally`, in order
    block: bytes


class Splitter(ABC):
    """Groups blocks into measurements. A subclass holds the open block, and finds where it ends."""

    __slots__ = ("_tally", "blocks", "cap", "min_records")

    def __init__(self, blocks: int, cap: int, min_records: int) -> None:
        limits = ("blocks", blocks, 1), ("cap", cap, 2), ("min_records", min_records, 0)
        for name, value, lowest in limits:
            if not isinstance(value, int) or value < lowest:
                raise ValueError(f"{name} must be an integer of at least {lowest}, not {value!r}")
        self.blocks = blocks  # l
        self.cap = cap  # c
        self.min_records = min_records
        self._tally = BlockTally()

    @property
    @abstractmethod
    def held(self) -> int:
        """Symbols in the open block."""

    @property
    def symbols(self) -> int:
        """Symbols in the open measurement."""
        return self._tally.symbols + self.held

    @property
    def progress(self) -> float:
        """How much of the open measurement is done, from 0 to 1."""
        by_symbols = self._tally.symbols / self.min_records if self.min_records else 1.0
        return min(self._tally.blocks / self.blocks, by_symbols, 1.0)

    def partial(self) -> Estimate:
        """What the open measurement says so far."""
        return self._tally.estimate(self.cap, held=self.held, complete=False)

    @abstractmethod
    def drop_block(self) -> None:
        """Forget the open block, so that it does not span a gap in the stream."""

    def dump(self) -> SplitterState:
        """The state, for `load`. The symbols must be unsigned 64-bit digests."""
        return {"tally": astuple(self._tally), "block": self._dump_block()}

    def load(self, state: SplitterState) -> None:
        """Continue from the `dump` of a splitter with the same cap."""
        self._load_block(state["block"])
        self._tally = BlockTally(*state["tally"])

    @abstractmethod
    def _dump_block(self) -> bytes:
        """Its digests as little-endian words, in any order."""

    @abstractmethod
    def _load_block(self, stored: bytes) -> None: ...

    def _measure(self, sizes: Sequence[int]) -> list[Estimate]:
        """Count blocks of these recorded sizes, and return the measurements that they end."""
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
            if estimate := self._end_measurement():
                estimates.append(estimate)
            start = end
        return estimates

    def _end_measurement(self) -> Estimate | None:
        tally = self._tally
        if tally.blocks < self.blocks or tally.symbols < self.min_records:
            return None
        self._tally = BlockTally()
        return tally.estimate(self.cap)
