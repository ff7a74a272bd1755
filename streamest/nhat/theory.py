"""What the paper proves about the block size W of a uniform source of `n` symbols (its N).

`blocks` is the paper's l and `cap` its c. Biases and CVs are signed fractions, not percentages.
"""

import math
from collections.abc import Callable
from fractions import Fraction

__all__ = [
    "asymptotic_mean",
    "asymptotic_variance",
    "bias",
    "blocks_for_cv",
    "cap_for_n",
    "clip_bias",
    "clipped_mean",
    "conditional_moment",
    "cv",
    "mean",
    "n_hat",
    "n_hat_plain",
    "pmf",
    "survival",
    "variance",
]

_BIAS_PER_BLOCK = 0.27  # (2/π)(2 − π/2)
_SQUARED_CV_PER_BLOCK = Fraction("1.09")  # (8/π)(2 − π/2)
_MOST_TERMS = 200_000  # longer sums are integrated instead
_PANELS = 4_000


def survival(n: int, k: int) -> float:
    """Pr(W > k): the chance that k symbols all differ, and so the clip rate at cap k (eq. 6.1)."""
    _at_least(1, n=n)
    return 0.0 if k > n else math.exp(_log_survival(n, max(k, 0)))


def pmf(n: int, k: int) -> float:
    """Pr(W = k) (eq. 6.2)."""
    return survival(n, k - 1) * max(k - 1, 0) / n


def conditional_moment(n: int, power: int, cap: int = 0) -> float:
    """E(Wʲ | W > c) for j = `power` (eq. 6.8). With no cap it is E(Wʲ)."""
    _at_least(1, n=n, power=power)
    if not 0 <= cap <= n:
        raise ValueError(f"cap must be from 0 to n = {n}, not {cap}: no block is longer than n + 1")
    return float(cap**power + _excess(int(n), power, int(cap)))


def mean(n: int) -> float:
    """E(W), exactly."""
    return conditional_moment(n, 1)


def asymptotic_mean(n: int) -> float:
    """E(W) ≈ √(πN/2) + 2/3 (eq. 2.1)."""
    _at_least(1, n=n)
    return math.sqrt(math.pi * n / 2) + 2 / 3


def variance(n: int) -> float:
    """Var(W) = 2N + E(W) − E(W)² (eq. 2.2)."""
    expected = mean(n)
    return 2 * n + expected - expected**2


def asymptotic_variance(n: int) -> float:
    """Var(W) for large N (eq. 2.3)."""
    _at_least(1, n=n)
    return (2 - math.pi / 2) * n - 4 / 3 * math.sqrt(math.pi * n / 2)


def n_hat_plain(mean_size: float) -> int:
    """The method-of-moments estimator, from the mean block size (eq. 2.6)."""
    return math.floor(_invert_mean(mean_size))


def n_hat(mean_size: float, blocks: int) -> int:
    """The estimator of Algorithm 1, which divides out the bias of `n_hat_plain` (eq. 2.7)."""
    _at_least(1, blocks=blocks)
    return math.floor(_invert_mean(mean_size) / (1 + _BIAS_PER_BLOCK / blocks))


def bias(n: int, blocks: int) -> float:
    """α, the bias of `n_hat_plain` before rounding. It tends to 0.27/l (section 6.4)."""
    _at_least(1, blocks=blocks)
    return 2 / math.pi * variance(n) / (n * blocks)


def cv(n: int, blocks: int) -> float:
    """The coefficient of variation of either estimator (eq. 2.8). It tends to √(1.09/l)."""
    _at_least(1, blocks=blocks)
    return math.sqrt(8 / math.pi * variance(n) / (n * blocks))


def blocks_for_cv(cv: float) -> int:
    """l = ⌈1.09/CV²⌉ (eq. 2.10). For 5% that is 436; the paper's 446 is a misprint."""
    if not 0 < cv < math.inf:
        raise ValueError(f"cv must be above 0, not {cv}")
    # Decimal fractions, so that a float's last bit cannot tip the ceiling.
    return math.ceil(_SQUARED_CV_PER_BLOCK / Fraction(str(cv)) ** 2)


def cap_for_n(n: int, factor: float = 2.9) -> int:
    """c = ⌈K√N⌉ for K = `factor`. The default keeps `clip_bias` under 1% (section 5)."""
    _at_least(1, n=n)
    return math.isqrt(math.ceil(Fraction(str(factor)) ** 2 * int(n)) - 1) + 1


def clipped_mean(n: int, cap: int) -> float:
    """E(W_c), where a block longer than c is recorded as c + 1 (eq. 5.5)."""
    _at_least(1, n=n, cap=cap)
    if 100 * cap**2 < n:  # E(W) and what is clipped off are so close that their difference is lost
        return 1 + cap * _mean_survival(n, cap)
    return mean(n) - _clipped_off(n, cap)


def clip_bias(n: int, cap: int) -> float:
    """−ε₂, the bias that clipping at `cap` gives `n_hat` (eqs. 5.3 and 5.6)."""
    shortfall = _clipped_off(n, cap) / mean(n)  # ε₁
    return shortfall * (shortfall - 2) or 0.0


def _clipped_off(n: int, cap: int) -> float:
    """E(W) − E(W_c)."""
    _at_least(1, n=n, cap=cap)
    if cap >= n:
        return 0.0
    return survival(n, cap) * (_excess(int(n), 1, int(cap)) - 1)


def _excess(n: int, power: int, cap: int) -> float:
    """The paper's m_c = E(Wʲ | W > c) − cʲ."""
    # Past `last`, Pr(W > k | W > c) is too small to show in a float, even times kʲ.
    last = min(n, math.isqrt(cap * cap + (90 + 10 * power) * n) + 1)
    if last - cap > _MOST_TERMS:
        return _integrated_excess(n, power, cap, last)
    excess = 0.0
    for k in range(last, cap - 1, -1):  # the recursion of eq. 6.5
        excess = (k + 1) ** power - k**power + (n - k) / n * excess
    return excess


def _mean_survival(n: int, cap: int) -> float:
    """The mean of Pr(W > k) for k from 1 to c."""
    if cap <= _PANELS:
        return math.fsum(survival(n, k) for k in range(1, cap + 1)) / cap
    return _simpson(lambda at: math.exp(_log_survival(n, 0.5 + at)), cap) / cap


def _invert_mean(mean_size: float) -> float:
    return 2 / math.pi * (mean_size - 2 / 3) ** 2


def _log_survival(n: int, k: float) -> float:
    """ln(N!/((N − k)! Nᵏ))."""
    rest, share = n - k, k / n
    if rest < 1000:
        return math.lgamma(n + 1) - math.lgamma(rest + 1) - k * math.log(n)
    # Stirling's series, with the huge terms cancelled by hand: lgamma would lose the difference.
    log_rest = math.log1p(-share) if share < 0.5 else math.log(rest / n)
    if abs(share) < 0.01:
        # −(N − k) ln(1 − k/N) is nearly k, so k is taken off within its power series.
        leading = -k * sum(share**i / (i * (i + 1)) for i in range(9, 0, -1))
    else:
        leading = -rest * log_rest - k
    return leading - log_rest / 2 + (1 / n - 1 / rest) / 12


def _integrated_excess(n: int, power: int, cap: int, last: int) -> float:
    """m_c has millions of terms here, which vary so slowly that their sum is an integral."""
    log_unseen = math.log1p(-cap / n)

    def term(at: float) -> float:
        more = at - 0.5  # symbols past the cap
        growth = sum(math.comb(power, i) * (cap + more) ** i for i in range(power))  # (k + 1)ʲ − kʲ
        # They must all be among the N − c not yet seen, and differ from each other.
        return growth * math.exp(more * log_unseen + _log_survival(n - cap, more))

    return _simpson(term, last - cap + 0.5)


def _simpson(function: Callable[[float], float], width: float) -> float:
    """The integral from 0 to `width`."""
    step = width / _PANELS
    weights = (1 if i in (0, _PANELS) else 4 if i % 2 else 2 for i in range(_PANELS + 1))
    return sum(weight * function(i * step) for i, weight in enumerate(weights)) * step / 3


def _at_least(lowest: int, **arguments: int) -> None:
    for name, value in arguments.items():
        if not value >= lowest:
            raise ValueError(f"{name} must be at least {lowest}, not {value}")
