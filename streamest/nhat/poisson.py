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
    # Newton's method, on the logarithms of x and of its probability. That curve is concave, so it
    # converges from any start.
    log_x, step = math.log(shape), math.inf
    while abs(step) > 1e-10 * max(1, abs(log_x)):
        series = _gamma_series(x := math.exp(log_x), shape)
        log_probability = math.log(series) + shape * log_x - x - math.lgamma(shape + 1)
        log_x += (step := (math.log(probability) - log_probability) * series / shape)
    return max(math.exp(log_x), 1e-300)


def _gamma_series(x: float, shape: float) -> float:
    """The probability of at most x, divided by e^−x · x^shape / Γ(shape + 1)."""
    total = term = 1.0
    divisor = shape
    while term > total * 1e-15:
        divisor += 1
        term *= x / divisor
        total += term
    return total
