"""What is typical of a few windows from far apart, of which some may be from a bad release.

A judge takes its first windows for healthy. One that had even a trace of a release would hide that
release's next try.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median, median_low

from streamest.arrays import NO_WORDS
from streamest.judge.change import FEWEST_WINDOWS
from streamest.judge.judge import Judge
from streamest.judge.window import BusyKey, Window
from streamest.sketches import theta
from streamest.symbols.traits import Tally

_STAYING = 0.5  # of a window's keys are in the next one, so their loss can be told


def with_typical_shares(windows: Sequence[Window]) -> list[Window]:
    """Each keeps its counts, and gets the median of every share. All must have symbols."""
    keyed = median(window.symbols / window.records for window in windows)
    busy = [{traits: share for share, traits in sorted(window.busiest)} for window in windows]
    busiest = [
        BusyKey(median_low(e.get(word, 0) for e in busy), word) for word in set().union(*busy)
    ]
    top_share = median(window.top_share for window in windows)
    traits = _median_tally([window.traits for window in windows])
    misplaced = _median_tally([window.misplaced for window in windows])
    return [
        replace(
            window,
            records=round(window.symbols / keyed),
            top_share=top_share,
            busiest=busiest,
            traits=traits,
            misplaced=misplaced,
        )
        for window in windows
    ]


def unlike(usual: Window, windows: Sequence[Window], factor: float) -> set[int]:
    """The indexes of the windows that a judge with this usual finds odd."""
    returning = (theta.returning(b.sketch, [a.sketch]).share for a, b in pairwise(windows))
    fed = [*[usual] * FEWEST_WINDOWS, *windows]
    if median(returning) < _STAYING:
        fed = [replace(window, sketch=NO_WORDS) for window in fed]
    judge = Judge(factor)
    verdicts = [judge.feed(window).verdict for window in fed][FEWEST_WINDOWS:]
    return {at for at, verdict in enumerate(verdicts) if verdict not in (None, "normal")}


def _median_tally(tallies: Sequence[Tally | None]) -> Tally | None:
    if not (known := [tally for tally in tallies if tally and tally.sampled]):
        return None
    sampled = median_low(tally.sampled for tally in known)
    shares = {
        trait: median_low(tally.counts.get(trait, 0) / tally.sampled for tally in known)
        for trait in {trait for tally in known for trait in tally.counts}
    }
    return Tally(sampled, {trait: round(sampled * share) for trait, share in shares.items()})
