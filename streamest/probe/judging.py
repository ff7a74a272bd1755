"""From findings to the judge's windows, in the same way for `watch` and `history`."""

from dataclasses import replace

from streamest.estimators import theta
from streamest.estimators.verdict import Window
from streamest.probe.findings import Findings

FEWEST_SLOTS = 32  # for a sample to show a pool, or which keys return
_ROUGH_SLOTS, _ROUGH_OFFSETS = 64, 12_000  # two thirds and a half of the usual first round


def window_of(found: Findings) -> Window:
    """Of only the records that were read, if the findings are partial."""
    records = found.counts.records if found.partial else found.records
    if not (figures := found.figures):
        return Window(records)
    symbols = round(records * found.counts.symbols / found.counts.records)
    window = Window.of(records, symbols, figures, theta.Short(found.sketch))
    if not found.sampled:
        return replace(window, read=records)
    bounds = figures.distinct_low, figures.distinct_high
    read = found.counts.records if found.slots >= FEWEST_SLOTS else 0
    return replace(window, bounds=bounds, is_rough=is_rough(found), read=read)


def is_rough(found: Findings) -> bool:
    """The sample is so small that its count can be many times off."""
    return found.sampled and (found.slots < _ROUGH_SLOTS or found.counts.offsets < _ROUGH_OFFSETS)


def missed(rounds: int, pace: int) -> int:
    """The empty windows before one that took so many rounds, where the last took `pace`."""
    return max(0, rounds // pace - 1)
