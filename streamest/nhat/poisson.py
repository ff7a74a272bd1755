"""95% bounds on the mean of a count of rare events, such as collisions.

These are Garwood's bounds, χ²(p; 2k)/2. They are computed here because the one library that has
the quantile, SciPy, would double the size of the installation.
"""

import math
from functools import lru_cache
from statistics import NormalDist

Z = NormalDist().inv_cdf(0.975)  # the standard errors on each side of a 95% interval


def lower(count: float, risk: float = 0.025) -> float:
    """χ²(risk; 2·count)/2, for a count above 0."""
    return _gamma_quantile(risk, count)


def upper(count: float) -> float:
    """χ²(0.975; 2·count)/2. Pass count + 1 unless counting stopped at an event."""
    return _gamma_quantile(0.975, count)


@lru_cache(maxsize=4096)
def _gamma_quantile(probability: float, shape: float) -> float:
    if shape > 200:  # Wilson and Hilferty's cube is good to six digits from here
        z = NormalDist().inv_cdf(probability)
        return shape * (1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
    low, high = 1e-300, 2 * shape + 10
    for _ in range(50):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if _gamma_cdf(middle, shape) < probability else (low, middle)
    return high


def _gamma_cdf(x: float, shape: float) -> float:
    total = term = 1.0
    divisor = shape
    while term > total * 1e-15:
        divisor += 1
        term *= x / divisor
        total += term
    return total * math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
