"""Where a coarse look at a topic seems odd, and so is worth a closer one.

A few hundred records of a window are too few for the judge. But they can show that it is unlike
the rest of the day, and the offsets alone show a key that floods its partition. Nothing that is
found here is reported as a change, but nor is its topic called quiet.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamest.arrays import Floats
from streamest.judge.change import FEWEST_WINDOWS
from streamest.questions.history.changes import Judged
from streamest.sketches.chunks import offsets_in

_FEWEST_RECORDS = 20  # that were read, for a window to be compared
_STANDARD_ERRORS = 4.5
_LEAST_RISE = 0.08  # of a share
_LEAST_FACTOR = 2  # by which repeats become more or less common
_MAD = 1.4826  # standard errors of a normal law, for each median absolute deviation


class OddStretch(NamedTuple):
    start: int
    end: int


def odd_stretches(judged: Sequence[Judged]) -> list[OddStretch]:
    """Two that are too close to have a usual between them are one."""
    windows = [window for window in judged if window.read >= _FEWEST_RECORDS]
    scores = np.zeros(len(windows))
    if len(windows) >= FEWEST_WINDOWS:
        scores = np.max([*_of_shares(windows), *_of_repeats(windows)], axis=0)
    stretches: list[OddStretch] = []
    for window, score in zip(windows, scores.tolist(), strict=True):
        if window.ruling.verdict not in (None, "normal"):
            score = max(score, _STANDARD_ERRORS)
        if score < _STANDARD_ERRORS:
            continue
        start, length = window.start, window.end - window.start
        if stretches and start - stretches[-1].end <= FEWEST_WINDOWS // 2 * length:
            start = stretches.pop().start
        stretches.append(OddStretch(start, window.end))
    return stretches


def _of_shares(windows: Sequence[Judged]) -> Iterator[Floats]:
    shares: dict[object, Floats] = defaultdict(lambda: np.zeros(len(windows)))
    sizes: dict[object, Floats] = defaultdict(lambda: np.full(len(windows), _FEWEST_RECORDS, float))
    for at, judged in enumerate(windows):
        window, offsets = judged.window, offsets_in(judged.ranges)
        measured: list[tuple[object, float, int]] = [
            ("no key", 1 - window.symbols / max(1, window.records), judged.read),
            ("busiest", window.top_share, judged.read),
            *((p, len(span) / offsets, offsets) for p, span in judged.ranges.items()),
        ]
        for sampled, counts in filter(None, (window.traits, window.misplaced)):
            measured += [(trait, count / sampled, sampled) for trait, count in counts.items()]
        for name, share, size in measured:
            shares[name][at], sizes[name][at] = share, size
    for name, series in shares.items():
        rise = series - (typical := np.median(series))
        by_chance = np.sqrt(max(typical * (1 - typical), 0.02) / sizes[name])
        yield np.where(rise >= _LEAST_RISE, rise / np.maximum(by_chance, _spread(rise)), 0)


def _of_repeats(windows: Sequence[Judged]) -> Iterator[Floats]:
    """Pairs of records that share a key. A large pool gives few, so neighbours are added up too."""
    pairs = np.array([window.read * (window.read - 1) / 2 for window in windows])
    pairs *= np.array([one.window.symbols / max(1, one.window.records) for one in windows]) ** 2
    matches = pairs / np.array([window.window.effective or math.inf for window in windows])
    for width in 1, 3:
        matched, tried = (np.convolve(row, np.ones(width), "same") for row in (matches, pairs))
        rates = matched / np.maximum(tried, 1)
        expected = tried * max(np.median(rates), 0.5 / max(1, np.median(tried)))
        gap = np.sqrt(matched) - np.sqrt(expected)  # A Poisson count's root has an error of 1/2.
        is_far = (matched > _LEAST_FACTOR * expected) | (_LEAST_FACTOR * matched < expected)
        scale = np.sqrt(np.maximum(expected, 1))
        yield np.where(is_far, abs(gap) / np.maximum(0.5, _spread(gap / scale) * scale), 0)


def _spread(values: Floats) -> float:
    return float(_MAD * np.median(abs(values - np.median(values))))
