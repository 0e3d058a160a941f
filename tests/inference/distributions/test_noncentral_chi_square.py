"""The noncentral χ² lower tail and its inverses against mpmath."""

import math

import mpmath as mp
import pytest

from symgmm.inference.distributions.noncentral import lower_quantile, lower_tail, noncentrality_at


def poisson_mixture(x, df, noncentrality):
    """Σ Poisson(j; λ/2) P(χ²(df + 2j) ≤ x), summed downwards so that the recurrence only adds."""
    with mp.workdps(40):
        half, rate, shape = mp.mpf(x) / 2, mp.mpf(noncentrality) / 2, mp.mpf(df) / 2
        top = int(rate + 15 * mp.sqrt(rate)) + 60
        central = mp.gammainc(shape + top, 0, half, regularized=True)
        gain = half ** (shape + top) * mp.exp(-half) / mp.gamma(shape + top + 1)
        weight, total = mp.exp(-rate) * rate**top / mp.factorial(top), 0
        for j in range(top, -1, -1):
            total += weight * central
            gain *= (shape + j) / half
            central, weight = central + gain, weight * j / rate
        return float(total)


def closed_form(x, df, noncentrality):
    """For 1 or 3 degrees of freedom."""
    with mp.workdps(60):
        root, shift = mp.sqrt(x), mp.sqrt(noncentrality)
        one = mp.ncdf(root - shift) - mp.ncdf(-root - shift)
        return float(one - (df == 3) * (mp.npdf(root - shift) - mp.npdf(root + shift)) / shift)


@pytest.mark.parametrize("df", [1, 2, 7, 80])
@pytest.mark.parametrize("noncentrality", [1e-6, 3.17, 100, 1200])
@pytest.mark.parametrize("multiple", [1e-22, 1e-6, 0.02, 0.5, 1, 2])
def test_tail_against_the_poisson_mixture(df, noncentrality, multiple):
    x = multiple * (df + noncentrality)
    assert lower_tail(x, df, noncentrality) == pytest.approx(
        poisson_mixture(x, df, noncentrality), rel=1e-10, abs=1e-305
    )


@pytest.mark.parametrize("df", [1, 3])
@pytest.mark.parametrize("noncentrality", [1e4, 1e7, 9e10, 4e11, 1e16])
@pytest.mark.parametrize("deviations", [-36, -8, -0.01, 0, 3])
def test_tail_at_large_noncentrality(df, noncentrality, deviations):
    x = (math.sqrt(noncentrality) + deviations) ** 2
    assert lower_tail(x, df, noncentrality) == pytest.approx(closed_form(x, df, noncentrality), rel=1e-10, abs=0)


@pytest.mark.parametrize("df", [1, 3])
@pytest.mark.parametrize("noncentrality", [3.17, 500, 1e6])
@pytest.mark.parametrize("probability", [1e-30, 0.05, 0.9])
def test_inverses(df, noncentrality, probability):
    x = lower_quantile(probability, df, noncentrality)
    assert closed_form(x, df, noncentrality) == pytest.approx(probability, rel=1e-9, abs=0)
    assert noncentrality_at(probability, x, df) == pytest.approx(noncentrality, rel=1e-10)


def test_ends():
    assert (lower_tail(0, 2, 5), lower_tail(math.inf, 2, 5), lower_tail(1, 2, 1e6)) == (0, 1, 0)
    assert lower_tail(3, 2, 0) == pytest.approx(-math.expm1(-1.5), rel=1e-12)
    assert noncentrality_at(0.05, 0.01, 2) == 0
