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
    keyed = median(each.symbols / each.records for each in windows)
    busy = [{traits: share for share, traits in sorted(each.busiest)} for each in windows]
    busiest = [
        BusyKey(median_low(e.get(word, 0) for e in busy), word) for word in set().union(*busy)
    ]
    top_share = median(each.top_share for each in windows)
    traits = _median_tally([each.traits for each in windows])
    misplaced = _median_tally([each.misplaced for each in windows])
    return [
        replace(
            each,
            records=round(each.symbols / keyed),
            top_share=top_share,
            busiest=busiest,
            traits=traits,
            misplaced=misplaced,
        )
        for each in windows
    ]


def unlike(usual: Window, windows: Sequence[Window], factor: float) -> set[int]:
    """The indexes of the windows that a judge with this usual finds odd."""
    returning = (theta.returning(b.sketch, [a.sketch]).share for a, b in pairwise(windows))
    fed = [*[usual] * FEWEST_WINDOWS, *windows]
    if median(returning) < _STAYING:
        fed = [replace(each, sketch=NO_WORDS) for each in fed]
    judge = Judge(factor)
    verdicts = [judge.feed(each).verdict for each in fed][FEWEST_WINDOWS:]
    return {at for at, verdict in enumerate(verdicts) if verdict not in (None, "normal")}


def _median_tally(tallies: Sequence[Tally | None]) -> Tally | None:
    if not (known := [each for each in tallies if each and each.sampled]):
        return None
    sampled = median_low(each.sampled for each in known)
    shares = {
        trait: median_low(each.counts.get(trait, 0) / each.sampled for each in known)
        for trait in {trait for each in known for trait in each.counts}
    }
    return Tally(sampled, {trait: round(sampled * share) for trait, share in shares.items()})
