"""From block sizes to an estimate of the alphabet size."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

from streamest.estimators import poisson, theory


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
class Tally:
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
        """Estimate N. The `held` symbols of an unfinished block are pairs that did not collide."""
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
