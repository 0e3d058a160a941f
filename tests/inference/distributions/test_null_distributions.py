"""The null distributions against scipy and mpmath."""

import math

import mpmath as mp
import pytest
from scipy import stats

from symgmm.inference.distributions.central import ChiSquare, FDistribution, Mixture, two_sided, two_sided_critical


def paired_tail(weights, x):
    """Each weight twice makes a sum of exponentials, whose tail is known exactly."""
    with mp.workdps(60):
        ws = list(map(mp.mpf, weights))
        return float(sum(mp.exp(-x / (2 * w)) * mp.fprod(w / (w - v) for v in ws if v != w) for w in ws))


def two_term_tail(small, x):
    """P(Z² + small · W² > x), by conditioning on W."""
    with mp.workdps(25):
        edge = mp.sqrt(mp.mpf(x) / small)
        cuts = [0, *(cut for cut in (2, 5, 12) if cut < edge), edge]
        inside = mp.quad(lambda w: 2 * mp.npdf(w) * mp.erfc(mp.sqrt(abs(x - small * w * w) / 2)), cuts)
        return float(inside + 2 * mp.ncdf(-edge))


@pytest.mark.parametrize("weights", [(1,), (3, 1), (1, 1e-3, 1e-8), (5e6, 4.9e6, 1e5), tuple(range(1, 26))])
@pytest.mark.parametrize("multiple", [1e-8, 0.01, 0.5, 1, 1.001, 3, 20, 200])
def test_mixture_of_pairs(weights, multiple):
    x = 2 * sum(weights) * multiple
    assert Mixture(weights * 2).tail(x) == pytest.approx(paired_tail(weights, x), rel=1e-10, abs=1e-300)


@pytest.mark.parametrize("small", [0.9, 0.1, 1e-6])
@pytest.mark.parametrize("x", [1e-9, 1e-3, 1, 4, 30])
def test_mixture_of_two_single_terms(small, x):
    assert Mixture((small, 1)).tail(x) == pytest.approx(two_term_tail(small, x), abs=1e-10)


@pytest.mark.parametrize("df", [1, 3, 500])
@pytest.mark.parametrize("level", [1e-6, 0.05, 0.5, 0.95, 1 - 1e-9])
def test_equal_weights_give_a_chi_square(df, level):
    x = stats.chi2.ppf(level, df)
    assert ChiSquare(df).critical(level) == pytest.approx(x, rel=1e-12)
    assert Mixture((2.5,) * df).critical(level) == pytest.approx(2.5 * x, rel=1e-10)
    assert Mixture((2.5,) * df).tail(2.5 * x) == pytest.approx(ChiSquare(df).tail(x), rel=1e-10, abs=0)


@pytest.mark.parametrize("distribution", [ChiSquare(2), FDistribution(2, 9), Mixture((1, 0.3, 0, -1e-12))])
def test_ends_and_inverse(distribution):
    assert [distribution.tail(x) for x in (-1e-12, 0, 1e-300, math.inf)] == [1, 1, 1, 0]
    assert math.isnan(distribution.tail(math.nan))
    assert distribution.tail(distribution.critical(0.9)) == pytest.approx(0.1, abs=1e-12)


@pytest.mark.parametrize("weights", [(), (1, -0.1), (1, math.nan)])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="finite weights"):
        Mixture(weights)


def test_f_is_on_the_wald_scale():
    assert FDistribution(3, 20).tail(6) == pytest.approx(stats.f.sf(2, 3, 20), rel=1e-12)


@pytest.mark.parametrize(("df", "peer"), [(None, stats.norm), (7, stats.t(7))])
def test_two_sided(df, peer):
    assert two_sided([-30, 1.5], df) == pytest.approx(2 * peer.sf([30, 1.5]), rel=1e-12, abs=0)
    assert two_sided_critical(0.95, df) == pytest.approx(peer.ppf(0.975), rel=1e-10)
