import math

import pytest

from streamest import theory
from streamest.nhat import poisson
from streamest.nhat import theory as implementation
from tests.support import paper


@pytest.mark.parametrize("factor", paper.THEORETICAL)
def test_clip_bias_gives_the_papers_table(factor):
    sizes = [10**power for power in range(2, 8)]
    ours = [round(100 * theory.clip_bias(n, theory.cap_for_n(n, factor)), 2) for n in sizes]
    assert ours == paper.THEORETICAL[factor]


def test_conditional_means_for_three_symbols_are_the_papers():
    assert [round(theory.conditional_moment(3, 1, c), 2) for c in (1, 2, 3)] == [2.89, 3.33, 4]


@pytest.mark.parametrize("n", [1, 2, 365, 5000])
@pytest.mark.parametrize("power", [1, 2, 3])
def test_moments_agree_with_the_distribution(n, power):
    for cap in 0, n // 20:
        sizes = range(cap + 1, n + 2)
        moment = sum(theory.pmf(n, k) * k**power for k in sizes) / theory.survival(n, cap)
        assert theory.conditional_moment(n, power, cap) == pytest.approx(moment)


def test_23_people_probably_share_a_birthday():
    assert theory.survival(365, 23) == pytest.approx(0.492703, abs=1e-6)
    assert theory.survival(365, 366) == theory.pmf(365, 1) == 0


@pytest.mark.parametrize(("power", "cap"), [(1, 0), (2, 0), (1, 90_000), (3, 200_000)])
def test_the_integral_agrees_with_the_papers_recursion(monkeypatch, power, cap):
    integrated = theory.conditional_moment(10**9, power, cap)
    monkeypatch.setattr(implementation, "_MOST_TERMS", 10**9)
    assert integrated == pytest.approx(theory.conditional_moment(10**9, power, cap), rel=1e-8)


def test_large_alphabets_reach_the_asymptotic_forms():
    n = 10**12
    assert theory.mean(n) == pytest.approx(theory.asymptotic_mean(n), rel=1e-9)
    assert theory.variance(n) == pytest.approx(theory.asymptotic_variance(n), rel=1e-5)
    assert theory.bias(n, 109) == pytest.approx(0.273 / 109, rel=0.01)
    assert theory.cv(n, 109) == pytest.approx(0.1, rel=0.01)
    assert theory.clip_bias(n, theory.cap_for_n(n)) == pytest.approx(-0.0074, abs=1e-4)
    assert theory.conditional_moment(n, 1, n // 2) == pytest.approx(n // 2 + 2, abs=0.01)


def test_planning_figures_are_the_papers():
    assert [theory.blocks_for_cv(cv) for cv in (0.15, 0.10, 0.05)] == [49, 109, 436]
    assert [theory.cap_for_n(n) for n in (1, 100, 1000, 10**6)] == [3, 29, 92, 2900]
    assert theory.clip_bias(100, 100) == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.mean(0),
        lambda: theory.blocks_for_cv(0),
        lambda: theory.blocks_for_cv(math.nan),
        lambda: theory.conditional_moment(3, 1, 4),
        lambda: theory.clip_bias(10, 0),
    ],
)
def test_impossible_arguments_are_refused(call):
    with pytest.raises(ValueError, match="must be"):
        call()


@pytest.mark.parametrize(
    ("freedom", "low", "high"),
    [(2, 0.0506356, 7.377759), (10, 3.246973, 20.483177), (100, 74.221927, 129.561197),
     (1000, 914.257154, 1089.530913)],
)  # fmt: skip
def test_poisson_bounds_are_the_chi_square_quantiles(freedom, low, high):
    assert 2 * poisson.lower(freedom / 2) == pytest.approx(low, rel=1e-5)
    assert 2 * poisson.upper(freedom / 2) == pytest.approx(high, rel=1e-5)


@pytest.mark.parametrize("bits", [48, 64, 96, 112, 122, 128])
def test_the_formulas_hold_for_alphabets_as_large_as_uuids(bits):
    n = 2**bits
    assert theory.mean(n) == pytest.approx(theory.asymptotic_mean(n), rel=1e-9)
    assert theory.variance(n) == pytest.approx(theory.asymptotic_variance(n), rel=1e-6)
    assert theory.cv(n, 109) == pytest.approx(0.1, rel=0.01)
    for factor in 0.01, 1, 2.9, 6:
        # In the limit W/√N has Rayleigh's distribution.
        cap, shortfall = theory.cap_for_n(n, factor), math.erfc(factor / math.sqrt(2))
        assert theory.survival(n, cap) == pytest.approx(math.exp(-(factor**2) / 2), rel=1e-4)
        assert theory.clip_bias(n, cap) == pytest.approx(shortfall * (shortfall - 2), rel=1e-4)
        assert theory.clipped_mean(n, cap) / theory.mean(n) == pytest.approx(1 - shortfall, 1e-4)
    assert theory.clipped_mean(n, 100) == pytest.approx(101)
    assert theory.clipped_mean(n, 32_768) == pytest.approx(32_769, abs=0.1)
    assert theory.clip_bias(n, 100) == pytest.approx(-1)
    assert theory.survival(n, n - 2000) == theory.clip_bias(n, n // 2) == 0


@pytest.mark.parametrize("cap", [5, 999, 9000])
def test_a_small_caps_mean_is_the_sum_of_its_survivals(cap):
    expected = survival = 1.0
    for k in range(cap):
        survival *= 1 - k / 10**10
        expected += survival
    assert theory.clipped_mean(10**10, cap) == pytest.approx(expected, rel=1e-9)
