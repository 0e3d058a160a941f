"""Every distribution and family of the tables, against scipy.stats and against simulation."""

import numpy as np
import pytest
from scipy import stats

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.symbolic import constant_value, differentiate
from symgmm.algebra.terms import as_term, call, column, number, param
from symgmm.language.distributions import DISTRIBUTIONS
from symgmm.language.families import FAMILIES, MEAN, RESPONSE, SHAPE

Y = column("y")
PEERS = {
    "normal": ((0.7, 1.8), stats.norm),
    "bernoulli": ((0.3,), stats.bernoulli),
    "binomial": ((12, 0.3), stats.binom),
    "poisson": ((3.2,), stats.poisson),
    "negbin": ((3.2, 1.7), lambda mean, size: stats.nbinom(size, size / (size + mean))),
    "gamma": ((3.2, 1.7), lambda mean, shape: stats.gamma(shape, scale=mean / shape)),
    "exponential": ((3.2,), lambda mean: stats.expon(scale=mean)),
    "student": ((4.5, 0.7, 1.8), stats.t),
}
# The distribution of each family at a mean of 0.6 and a shape of 5.
MEMBERS = {
    "normal": stats.norm(0.6),
    "poisson": stats.poisson(0.6),
    "gamma": stats.expon(scale=0.6),
    "bernoulli": stats.bernoulli(0.6),
    "binomial": stats.binom(5, 0.6 / 5),
    "negbin": stats.nbinom(5, 5 / 5.6),
}


def evaluate(term, known):
    if term in known:
        return known[term]
    if term.is_constant:
        return constant_value(term)
    with np.errstate(all="ignore"):
        return FUNCTIONS[term.op].numeric(*(evaluate(arg, known) for arg in term.args))


def log_density(peer, y):
    return peer.logpmf(y) if hasattr(peer.dist, "pmf") else peer.logpdf(y)


def setting(name):
    """The distribution, its arguments as terms, their values, and scipy's distribution at those values."""
    distribution, (values, peer) = DISTRIBUTIONS[name], PEERS[name]
    terms = [column(argument) if argument == "n" else param(argument) for argument in distribution.arguments]
    return distribution, terms, dict(zip(terms, map(np.float64, values), strict=True)), peer(*values)


def gradient(term, free, known):
    return np.array(np.broadcast_arrays(*(evaluate(slope, known) for slope in differentiate(term, free))))


def information(distribution, terms, free, known):
    total = sum(
        evaluate(as_term(c), known) * np.outer(gradient(f, free, known), gradient(g, free, known))
        for c, f, g in distribution.information(*terms)
    )
    return (total + total.T) / 2


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_density_mean_and_support(name):
    distribution, terms, known, peer = setting(name)
    y = peer.ppf([1e-9, 0.1, 0.5, 0.9, 1 - 1e-9])
    assert evaluate(distribution.log_density(Y, *terms), known | {Y: y}) == pytest.approx(
        log_density(peer, y), rel=1e-12
    )
    assert evaluate(distribution.mean(*terms), known) == pytest.approx(peer.mean(), rel=1e-13)
    ends = np.array(peer.support())
    outside = (ends + np.array([-1, 1]))[np.isfinite(ends)]
    assert (distribution.support is None) == (outside.size == 0)
    if distribution.support:
        assert evaluate(distribution.support.holds(Y, *terms), known | {Y: y}).all()
        assert not evaluate(distribution.support.holds(Y, *terms), known | {Y: outside}).any()


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_information_is_the_simulated_variance_of_the_score(name):
    distribution, terms, known, _ = setting(name)
    free, draws = [term for term in terms if term.has_param], 300_000
    y = distribution.draw(np.random.default_rng(7), draws, *known.values()).astype(float)
    scores = gradient(distribution.log_density(Y, *terms), free, known | {Y: y})
    products = scores[:, None] * scores[None]
    assert np.all(np.abs(scores.mean(1)) < 4 * scores.std(1) / draws**0.5)
    assert np.all(
        np.abs(products.mean(2) - information(distribution, terms, free, known)) < 4 * products.std(2) / draws**0.5
    )


@pytest.mark.parametrize(
    ("mean", "size"), [(0.01, 0.05), (3.2, 1.7), (400.0, 0.4), (50.0, 30.0), (2.0, 1e3), (2.0, 1e6)]
)
def test_negbin_information_is_the_summed_variance_of_the_score(mean, size):
    distribution, terms, _, _ = setting("negbin")
    known, y = dict(zip(terms, map(np.float64, (mean, size)), strict=True)), np.arange(50_000.0)
    density = distribution.log_density(Y, *terms)
    summed = gradient(density, terms, known | {Y: y}) ** 2 @ np.exp(evaluate(density, known | {Y: y}))
    assert np.diag(information(distribution, terms, terms, known)) == pytest.approx(summed, rel=1e-8, abs=0)


@pytest.mark.parametrize("link", ["normcdf", "logistic"])
@pytest.mark.parametrize("index", [-400.0, 400.0])
def test_binary_distributions_are_finite_at_a_far_index(link, index):
    z, distribution = param("z"), DISTRIBUTIONS["bernoulli"]
    known, sign = {z: np.float64(index), Y: np.array([0.0, 1.0])}, np.sign(index)
    (score,) = gradient(distribution.log_density(Y, call(link, z)), [z], known)
    size = np.exp(stats.norm.logpdf(400) - stats.norm.logcdf(-400)) if link == "normcdf" else 1
    assert score == pytest.approx([-size, 0] if sign > 0 else [0, size], rel=1e-9)
    assert 0 <= information(distribution, [call(link, z)], [z], known) < 1e-170


@pytest.mark.parametrize("name", FAMILIES)
def test_families_are_linear_exponential(name):
    family, peer = FAMILIES[name], MEMBERS[name]
    y = peer.ppf([0.01, 0.5, 0.999])
    known = {RESPONSE: y, MEAN: np.float64(0.6), SHAPE: np.float64(5)}
    assert evaluate(family.objective + family.constant, known) == pytest.approx(log_density(peer, y), rel=1e-12)
    assert evaluate(family.variance, known) == pytest.approx(peer.var(), rel=1e-12)
    (of_a,) = differentiate(family.objective - family.natural * RESPONSE, [MEAN])
    (of_c,) = differentiate(family.natural, [MEAN])
    for mean in (0.05, 0.6, 0.9):
        known[MEAN] = np.float64(mean)
        assert evaluate(of_a + of_c * MEAN, known) == pytest.approx(0, abs=1e-12)
        assert evaluate(of_c * family.variance, known) == pytest.approx(1, rel=1e-12)


def test_the_shape_of_a_family_matches_the_variance_asked_for():
    family, mean = FAMILIES["negbin"], number(3)
    assert constant_value(family.at(family.variance, Y, mean, family.shape_for(mean, number(7)))) == pytest.approx(7)
