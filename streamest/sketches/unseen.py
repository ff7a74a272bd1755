"""The number of different symbols in a log, from a sample of its slots.

A symbol counts once in each slot, so that a burst is one sighting (Chaudhuri, Das and Srivastava
2004). With a fraction q of the slots read, t = 1/q − 1 are unread for each one that was. Of the d
symbols seen, Qₖ were in exactly k slots. The rare ones tell how many were missed.

No sample can be right for every log (Charikar and others, 2000), so the bounds assume no shape.
"""

import math

import numpy as np

from streamest.arrays import Floats
from streamest.nhat import poisson
from streamest.sketches.bounded import Bounded
from streamest.sketches.matches import Cells, Strata, missed_copies, pair_shortfall

_FEWEST_TWICE, _FEWEST_THRICE = 20, 5  # to fit a shape to
_NOISE = 3  # standard errors of the slope that are put down to chance


def distinct(cells: Cells, strata: Strata, total: int) -> Bounded:
    """For a log of `total` slots."""
    found_in = cells.slots_found_in
    seen, unread = len(found_in), total / cells.slots - 1  # d, t
    if not unread:
        return Bounded(seen, seen, seen)
    once, twice, thrice = np.bincount(found_in, minlength=4)[1:4].tolist()
    shortfall = pair_shortfall(cells, strata)
    twice, thrice = twice * shortfall, thrice * shortfall**3  # three slots make three pairs

    # The most: each symbol that was seen once is in no other slot, so every unread slot has as
    # many of its own. One slot's worth more allows for a rare stretch of new symbols.
    own = _seen_nowhere_else(cells)
    error = poisson.Z * math.sqrt(strata.variance_of_total(own))
    stretch = max(float(own.max()), poisson.upper(1))
    most = float((own * (strata.weight - 1)).sum()) + error + stretch * unread

    # The fewest: the rare symbols are all equally busy. Take the cautious end of Q₁ and of Q₂.
    clump = cells.clump(np.flatnonzero(found_in == 2))
    most_twice = clump * poisson.upper(twice / clump + 1)
    most_twice += missed_copies(cells, total) * len(cells.slot) / cells.slots
    fewest = _at_least(max(0.0, once - error / (unread + 1)), most_twice, unread)

    fitted = _fitted(once, twice, thrice, unread, clump)
    unseen = min(max(fitted, _at_least(once, twice, unread)), most)
    return Bounded(seen + round(unseen), seen + math.floor(fewest), seen + math.ceil(most))


def rests_on_few_slots(cells: Cells, strata: Strata, total: int) -> bool:
    """Whether a few slots, all of new symbols, move the estimate by over about 30%.

    That happens when some partitions have had one slot each, so that all their keys look rare.
    """
    own, estimate = _seen_nowhere_else(cells), distinct(cells, strata, total).value
    if not (own.any() and estimate):
        return False
    unseen_share = 1 - len(cells.slots_found_in) / estimate
    error = math.sqrt(strata.variance_of_total(own)) / float((strata.weight * own).sum())
    return 2 * error * unseen_share > 0.3  # the unseen go as the square of Q₁


def _seen_nowhere_else(cells: Cells) -> Floats:
    """For each slot, its part of Q₁."""
    return cells.by_slot((cells.slots_found_in[cells.symbol] == 1).astype(float))


def _at_least(once: float, twice: float, unread: float) -> float:
    """Chao and Lin's (2012) lower bound on the unseen symbols: Q₁² / (2Q₂ + Q₁/t)."""
    return once**2 / (2 * twice + once / unread) if once else 0.0


def _fitted(once: int, twice: float, thrice: float, unread: float, clump: float) -> float:
    """The unseen symbols, if the number of slots that a symbol is in has a negative binomial law.

    Then (k + 1)Qₖ₊₁/Qₖ = p(a + k), which k = 1 and 2 solve for p and a, and the answer is
    Q₁(1 − (1 + pt)^(−a))/(ap). Equally busy symbols are the limit p → 0.
    """
    if not once or not twice:
        return once * unread
    first_ratio, second_ratio = 2 * twice / once, 3 * thrice / twice  # p(a + 1), p(a + 2)
    slope = second_ratio - first_ratio  # p
    # A slope can only raise the estimate, so fitting one to mere noise would bias it upwards.
    # Q₂ and Q₃ are Poisson counts, which gives its error.
    variance = clump * (3 * second_ratio + (first_ratio + second_ratio) ** 2) / twice
    noise = _NOISE * math.sqrt(variance)
    if twice < _FEWEST_TWICE or thrice < _FEWEST_THRICE or slope <= noise:
        return once * -math.expm1(-unread * first_ratio) / first_ratio
    # Start from 0 at that limit, or a sample that just passed it would jump (Breiman's garrote).
    slope -= noise**2 / slope
    shape = first_ratio / slope - 1  # a, which is above −1 because Q₂ is above 0
    growth = math.log1p(slope * unread)
    return once / slope * (-math.expm1(-shape * growth) / shape if shape else growth)
