"""The tables of arXiv:1711.07545, in percentage points, and the experiment behind them."""

import statistics

import numpy as np

from streamest import BlockSplitter, theory
from streamest.nhat.measurement import BlockTally

BLOCKS = 109
TRIALS = 20_000

# Table 1. N: (bias, CV) of the plain estimator, then of Algorithm 1's.
UNCLIPPED = {
    10: ((-3.29, 9.21), (-3.75, 9.23)),
    100: ((-0.03, 9.50), (-0.27, 9.49)),
    10**3: ((0.20, 9.76), (-0.05, 9.76)),
    10**4: ((0.20, 9.87), (-0.05, 9.87)),
    10**5: ((0.25, 9.98), (-0.00, 9.98)),
    10**6: ((0.27, 9.99), (-0.02, 9.99)),
}
# Table 2. K: (bias, CV) for N = 100 to 10⁶.
CLIPPED = {
    2.7: [(-1.07, 9.31), (-1.18, 9.52), (-1.38, 9.59), (-1.37, 9.69), (-1.38, 9.68)],
    2.8: [(-0.83, 9.35), (-0.88, 9.57), (-1.02, 9.70), (-0.99, 9.76), (-1.01, 9.75)],
    2.9: [(-0.66, 9.39), (-0.66, 9.61), (-0.75, 9.70), (-0.72, 9.82), (-0.74, 9.80)],
    3.0: [(-0.54, 9.42), (-0.48, 9.66), (-0.55, 9.74), (-0.53, 9.85), (-0.53, 9.84)],
}
# Table 3. K: theoretical bias for N = 100 to 10⁷.
THEORETICAL = {
    2.7: [-0.76, -1.10, -1.31, -1.36, -1.37, -1.38],
    2.8: [-0.53, -0.81, -0.96, -1.00, -1.01, -1.02],
    2.9: [-0.37, -0.59, -0.70, -0.72, -0.74, -0.74],
    3.0: [-0.25, -0.43, -0.50, -0.53, -0.54, -0.54],
}


def through_splitter(n, cap, trials, seed=0):
    """Measurements of real random symbols."""
    random, splitter, found = np.random.default_rng(seed), BlockSplitter(BLOCKS, cap), []
    while len(found) < trials:
        found += splitter.feed(random.integers(n, size=100_000).tolist())
    return found[:trials]


def from_block_sizes(n, cap, trials, seed=0):
    """The same, a thousand times faster: block sizes are drawn from the birthday distribution."""
    longest = min(n, cap, int(10 * n**0.5))
    all_differ = np.cumprod(1 - np.arange(longest) / n)  # Pr(W > k) for k = 1, 2, …
    draws = np.random.default_rng(seed).random((trials, BLOCKS))
    found = []
    for sizes in (1 + np.searchsorted(-all_differ, -draws)).tolist():
        tally = BlockTally()
        tally.add(sizes, cap)
        found.append(tally.estimate(cap))
    return found


def plain(found):
    return theory.n_hat_plain((found.symbols + found.clipped) / found.blocks)


def bias_and_cv(values, n):
    mean = statistics.fmean(values)
    return 100 * (mean / n - 1), 100 * statistics.stdev(values) / mean


def standard_errors(trials):
    """Of the difference between the paper's bias and CV and ours, for a CV of 10%."""
    error = 10 * (1 / trials + 1 / TRIALS) ** 0.5
    return error, error / 2**0.5
