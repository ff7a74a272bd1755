"""From findings to the judge's windows, in the same way for `watch` and `history`."""

from dataclasses import replace

from streamest.estimators.verdict import Window
from streamest.probe.findings import Findings


def window_of(found: Findings) -> Window:
    """Of only the records that were read, if the findings are partial."""
    records = found.counts.records if found.partial else found.records
    if not (figures := found.figures):
        return Window(records)
    symbols = round(records * found.counts.symbols / found.counts.records)
    window = Window.of(records, symbols, figures, found.sketch)
    bounds = figures.distinct_low, figures.distinct_high
    return replace(window, bounds=bounds, is_rough=found.is_rough) if found.sampled else window


def missed(rounds: int, pace: int) -> int:
    """The empty windows before one that took so many rounds, where the last took `pace`."""
    return max(0, rounds // pace - 1)
