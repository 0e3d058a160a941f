"""Exact first and second derivatives against finite differences, on generated expressions and every criterion."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import instrumented, slopes

import symgmm
from symgmm.algebra.terms import number, param, substitute
from symgmm.compiler.bound.losses import LossEvaluator
from symgmm.compiler.bound.moments import MomentEvaluator, lowered_moments
from symgmm.compiler.symbolic.loss import Loss
from symgmm.compiler.symbolic.of_parameters import ParameterFunctions, numerator
from symgmm.data.source import DataSource
from symgmm.language.options import settle
from symgmm.language.resolve import expression_from, parse

DATA = instrumented(60).assign(weight=lambda frame: frame.weight / 3)
THETA = np.array([0.3, -0.4, 0.6])
FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} / (2 + {}^2))", "exp(tanh({}) / 2 + sin({}))",
    "log(1 + {}^2 + exp({}))",
    "(1 + {}^2)^tanh({})", "sqrt(1 + {}^2) * cos({})", "normcdf({}) * logistic({})", "log(normcdf({})) + atan({})",
    "boxcox(1 + {}^2, tanh({}))", "lgamma(1 + {}^2) + normpdf({})", "if(w > 0, {}, {})", "digamma(1 + {}^2) * {}",
]  # fmt: skip


def expressions(leaves):
    def joined(parts):
        return st.builds(lambda form, a, b: form.format(f"({a})", f"({b})"), st.sampled_from(FORMS), parts, parts)

    return joined(st.recursive(st.sampled_from(leaves), joined, max_leaves=3))


OF_DATA = expressions(["a", "b", "c", "x", "0.5", "a + b * x", "y - a * w - c * x / 2", "2 * (b - c) * w"])
QUICK = settings(max_examples=40, deadline=None, derandomize=True)


def bound(text):
    model = parse("weights weight\nparam a, b, c\n" + text)
    return DataSource.of(model, settle(model, {})[0], DATA).sample(model)


def plain_values(dataset, term, theta):
    """By walking the term as written, with no lowering and no sympy."""
    numbers = {param(name): number(value) for name, value in zip("abc", theta.tolist(), strict=True)}
    return dataset.values(substitute([term], numbers)[0])


@QUICK
@given(OF_DATA, OF_DATA)
def test_moments_have_exact_jacobians_and_contracted_hessians(first, second):
    model, dataset = bound(f"moment (a + {first}) * [1, z1]\nmoment b * c * {second} + w")
    evaluator = MomentEvaluator(model.parameters, model.criterion.moments, dataset)
    multipliers = np.array([0.7, -1.1, 0.4])

    def means(theta):
        return (
            np.array([dataset.weights @ plain_values(dataset, c.term, theta) for c in model.criterion.conditions]) / 60
        )

    found = evaluator.means(THETA)
    assert_allclose(found.moments, means(THETA), rtol=1e-10, atol=1e-12)
    assert_allclose(found.jacobian, slopes(means, THETA), rtol=1e-6, atol=1e-7)
    bend = slopes(lambda theta: multipliers @ evaluator.means(theta).jacobian, THETA)
    assert_allclose(evaluator.curvature(THETA, multipliers), bend, rtol=1e-6, atol=1e-7)


@QUICK
@given(OF_DATA, st.booleans())
def test_losses_have_exact_gradients_and_hessians(text, squares):
    model, dataset = bound(f"minimize a * x + {text}")
    term = model.criterion.objective
    evaluator = LossEvaluator(model.parameters, Loss((term,), squares), dataset)

    def mean(theta):
        return dataset.weights @ plain_values(dataset, term**2 / 2 if squares else term, theta) / 60

    with np.errstate(all="ignore"):
        value, gradient, hessian, _ = evaluator.means(THETA)
        assert value == pytest.approx(mean(THETA), rel=1e-10, abs=1e-12)
        assert_allclose(gradient, slopes(mean, THETA), rtol=1e-6, atol=1e-7)
        assert_allclose(hessian, slopes(lambda theta: evaluator.means(theta)[1], THETA), rtol=1e-6, atol=1e-7)


@QUICK
@given(expressions(["a", "b", "c", "a - 2 * b", "1 / c", "a^-2", "3"]).filter(lambda text: "w >" not in text))
def test_functions_of_parameters_have_exact_derivatives_and_keep_their_zeros(text):
    term = expression_from(parse("param a, b, c"), text)
    assume(term.has_param)
    names = [param(name) for name in "abc"]
    functions = ParameterFunctions([term], names)
    assert_allclose(functions.linearised(THETA)[1], slopes(functions.values, THETA, 1e-6), rtol=1e-6, atol=1e-6)
    bend = slopes(lambda theta: functions.linearised(theta)[1][0], THETA, 1e-6)
    assert_allclose(functions.curvature(THETA, np.ones(1)), bend, rtol=1e-5, atol=1e-5)
    cleared = ParameterFunctions([numerator(term - number(functions.values(THETA)[0]))], names)
    values, gradient = cleared.linearised(THETA)
    assert abs(values[0]) <= 1e-12 * (1 + np.abs(gradient).sum())


SYSTEM = (
    "weights weight\nparam a, b, c\nmoment (count - exp(a + b * x)) * [1, z1, z2]\nmoment (y - c - b^2 * w) * [1, w]"
)
COVARIANCES = [
    {},
    {"cov": "classical"},
    {"cov": "cluster", "cluster": "firm"},
    {"cov": "cluster", "cluster": ["firm", "year"]},
    {"cov": "hac", "lags": 4},
    {"cov": "hac", "kernel": "qs", "bandwidth": 3.0},
    {"cov": "hac", "prewhite": True},
]


@np.errstate(all="ignore")
def assert_exact(fit):
    criterion, theta = fit._estimate.criterion, fit.params.to_numpy() + 0.7 * fit.std_errors.to_numpy()
    here = criterion.expand(theta, True)
    assert_allclose(here.gradient, slopes(lambda t: np.array(criterion.expand(t, True).value), theta), rtol=1e-6)
    if here.hessian_remainder is not None:
        hessian = slopes(lambda t: criterion.expand(t, True).gradient, theta)
        assert_allclose(here.hessian_root.T @ here.hessian_root + here.hessian_remainder, hessian, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("options", COVARIANCES, ids=str)
def test_cue_has_exact_derivatives_under_every_covariance(options, center):
    assert_exact(symgmm.parse(SYSTEM).fit(instrumented(), method="cue", center=center, **options))


@pytest.mark.parametrize("index", [-1, 0, 0.5, 1, 2, 3])
@pytest.mark.parametrize("options", [COVARIANCES[k] for k in (0, 2, 4)], ids=str)
def test_gel_has_exact_derivatives(options, index):
    text = "param a, b\nmoment (count - exp(a + b * x)) * [1, z1, z2]"
    assert_exact(symgmm.parse(text).fit(instrumented(), method="gel", divergence=index, **options))


def test_the_normal_form_does_not_grow_with_the_regressors():
    def cores(count):
        names = ", ".join(f"x{k}" for k in range(count))
        return lowered_moments(parse(f"let X = [{names}]\nparam b[X]\nmoment (y - exp(X'b)) * X").criterion.moments)[
            1
        ].cores

    assert cores(200) == cores(5)
