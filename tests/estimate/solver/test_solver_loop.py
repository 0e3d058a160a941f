"""The step and the stopping rule together, on criteria whose minima are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from toy_criteria import Smooth, Squares, circle, distance_to, double_well, fading, linear, plane, rosenbrock

from symgmm.estimate.solver.convergence import ConvergenceCheck
from symgmm.estimate.solver.step import RadiusRule, StepRule
from symgmm.estimate.solver.stopping import StoppingRule
from symgmm.estimate.solver.trust_region import minimise

START = np.array([-1.2, 1.0])
quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def scipys_rosenbrock(count):
    return Smooth(count, optimize.rosen, optimize.rosen_der, optimize.rosen_hess)


@pytest.mark.parametrize("criterion", [rosenbrock(), scipys_rosenbrock(2), scipys_rosenbrock(3)])
def test_rosenbrock(criterion):
    outcome = minimise(criterion, np.resize(START, len(criterion.evaluator.low)))
    assert outcome.converged and len(criterion.visited) < 60
    assert_allclose(outcome.theta, 1, rtol=1e-10)


def test_a_quadratic_criterion_takes_one_step():
    criterion = distance_to([1e6, -3])
    criterion.is_quadratic = True
    assert_allclose(minimise(criterion, START).theta, [1e6, -3], rtol=1e-15)
    assert len(criterion.visited) == 2


@pytest.mark.parametrize("side", [1, -1])
def test_a_search_leaves_a_saddle(side):
    outcome = minimise(double_well(), np.array([side * 1e-3, 2]))
    assert outcome.converged
    assert_allclose(outcome.theta, [side, 0], atol=1e-10)


def test_a_start_on_a_saddle_or_a_maximum_is_no_minimum():
    hill = Squares(1, lambda t: [t[0] ** 2 - 1, t[0]], lambda t: [[2 * t[0]], [1]], lambda _: [[[2]], [[0]]])
    assert not minimise(hill, np.zeros(1)).converged
    assert not minimise(double_well(), np.zeros(2)).converged


@pytest.mark.parametrize("criterion", [fading(), fading([1, 1], [1, -1])])
def test_a_run_to_infinity_is_no_minimum(criterion):
    outcome = minimise(criterion, np.zeros(2))
    assert not outcome.converged and outcome.theta[0] > 10


def test_an_undefined_start_ends_the_search():
    outcome = minimise(Squares(1, np.log, lambda t: [1 / t]), -np.ones(1))
    assert (outcome.converged, outcome.value, outcome.expansion) == (False, np.inf, None)


def test_a_minimum_on_a_bound_is_approached_from_inside():
    criterion = rosenbrock(high=[0.5, np.inf])
    outcome = minimise(criterion, START)
    assert outcome.converged and outcome.on_boundary == (0,)
    assert_allclose([*outcome.theta, outcome.value], [0.5, 0.25, 0.125], rtol=1e-9)
    assert max(theta[0] for theta in criterion.visited) < 0.5


@quick
@given(st.integers(0, 2**32), st.integers(1, 5))
def test_bounded_least_squares_match_scipy(seed, count):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(count + 4, count)), 3 * random.normal(size=count + 4)
    peer = optimize.lsq_linear(matrix, target, (0, 1), method="bvls", tol=1e-14)
    outcome = minimise(linear(matrix, target, low=0, high=1), np.full(count, 0.5))
    assert outcome.converged and outcome.on_boundary == tuple(np.flatnonzero(peer.active_mask))
    assert_allclose(outcome.theta, peer.x, atol=1e-8)


def test_a_linear_restriction_gives_the_projection():
    point, normal = np.array([1.0, 2, 3]), np.array([1.0, -2, 2])
    outcome = minimise(distance_to(point), np.array([12.0, 0, 0]), plane(normal, 12))
    assert outcome.converged
    assert_allclose(outcome.theta, point + normal * (12 - normal @ point) / 9, atol=1e-12)


@pytest.mark.parametrize("point", [[3, 4], [0.03, 0.04], [300, 400]])
def test_a_curved_restriction_holds_at_every_evaluation(point):
    criterion = distance_to(point)
    outcome = minimise(criterion, np.array([1.0, 0]), circle())
    assert outcome.converged
    assert_allclose(outcome.theta, [0.6, 0.8], rtol=1e-9)
    assert_allclose(np.linalg.norm(criterion.visited, axis=1), 1, rtol=1e-14)


@quick
@given(st.floats(-12, 12), st.floats(-12, 12))
def test_the_units_of_the_parameters_change_no_iterate(first, second):
    units = 10 ** np.array([first, second])
    plain, rescaled = rosenbrock(), rosenbrock(units)
    minimise(plain, START)
    outcome = minimise(rescaled, START * units)
    assert outcome.converged
    assert_allclose(outcome.theta, units, rtol=1e-10)
    assert_allclose(rescaled.visited / units, plain.visited, atol=1e-9)


def test_a_search_that_heads_for_a_known_minimum_returns_it():
    right = minimise(double_well(), np.array([2.0, 1]))
    assert minimise(double_well(), np.array([3.0, -1]), known=[right]) is right
    assert minimise(double_well(), np.array([-3.0, -1]), known=[right]).theta[0] == pytest.approx(-1)


def test_a_search_ends_at_its_limit():
    criterion = rosenbrock()
    assert not minimise(criterion, START, max_iterations=3).converged
    assert len(criterion.visited) == 4


def test_another_step_rule_takes_another_way_to_the_same_minimum():
    usual, timid = rosenbrock(), rosenbrock()
    minimise(usual, START)
    outcome = minimise(timid, START, stepping=StepRule(RadiusRule(growth=1.1, shrink_if_uphill=20)))
    assert outcome.converged and len(timid.visited) > len(usual.visited)
    assert_allclose(outcome.theta, 1, rtol=1e-10)


def test_another_stopping_rule_stops_sooner_on_the_same_way():
    usual, hasty = scipys_rosenbrock(2), scipys_rosenbrock(2)
    minimise(usual, START)
    loose = ConvergenceCheck(least_tolerance=0.1, most_tolerance=0.1, close_errors=0.1)
    assert minimise(hasty, START, stopping=StoppingRule(loose)).converged
    assert len(hasty.visited) < len(usual.visited)
    assert np.array_equal(hasty.visited, usual.visited[: len(hasty.visited)])
