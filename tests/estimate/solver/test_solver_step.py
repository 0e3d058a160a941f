"""The step alone, with no stopping rule: its subproblem against exact solutions, and its radius."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize._lsq.common import solve_lsq_trust_region
from toy_criteria import Smooth, Squares, circle, distance_to, double_well, linear, plane, rosenbrock, state_at

from symgmm.estimate.solver.state import StepSize
from symgmm.estimate.solver.step import AcceptanceRule, RadiusRule, StepRule, TrustRegion
from symgmm.estimate.solver.subproblem import ConstrainedSubproblem, Subproblem, TrialStep


def regression(seed, count=4):
    random = np.random.default_rng(seed)
    return random.normal(size=(count + 3, count)), random.normal(size=count + 3)


def at_zero(matrix, target):
    return linear(matrix, target).expand(np.zeros(matrix.shape[1]), False)


def region_at(criterion, theta, surface=None):
    return TrustRegion(state_at(criterion, theta, surface), StepRule(), tolerance=1e-9)


def take(region, count):
    """So many trials, whatever they reach."""
    for _ in range(count):
        step = region.propose()
        region.attempt(step, region.state.measure(step))
    return region.state.theta


def test_a_step_that_fits_is_least_squares():
    matrix, target = regression(0)
    step = Subproblem(at_zero(matrix, target), np.ones(4)).step(np.inf)
    solution, (left,), *_ = np.linalg.lstsq(matrix, target)
    assert step.is_full and step.is_newton
    assert_allclose(step.move, solution, rtol=1e-12)
    assert step.predicted_reduction == pytest.approx((target @ target - left) / 2, rel=1e-12)


def test_an_ill_conditioned_step_keeps_the_digits_that_normal_equations_lose():
    matrix = np.vander(np.linspace(1, 2, 12), 8)
    step = Subproblem(at_zero(matrix, matrix @ np.ones(8)), np.ones(8)).step(np.inf)
    assert np.linalg.cond(matrix) ** 2 > 1e16
    assert_allclose(step.move, np.ones(8), rtol=1e-5)


def test_a_singular_model_gives_the_shortest_solution_and_no_newton_step():
    matrix, target = regression(1, 2)
    matrix = np.column_stack([matrix, matrix.sum(axis=1)])
    step = Subproblem(at_zero(matrix, target), np.ones(3)).step(1e6)
    assert step.is_full and not step.is_newton
    assert_allclose(step.move, np.linalg.pinv(matrix) @ target, rtol=1e-10)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_a_damped_step_is_scipys_exact_trust_region_step(seed, share):
    matrix, target = regression(seed)
    radius = share * np.linalg.norm(np.linalg.lstsq(matrix, target)[0])
    step = Subproblem(at_zero(matrix, target), np.ones(4)).step(radius)
    taken = np.linalg.norm(step.move)
    assert not step.is_full and radius * (1 - 1e-12) <= taken <= 1.05 * radius

    def misfit(x):
        return np.sum((matrix @ x - target) ** 2) / 2

    # The `exact` solver of `least_squares`, which only here can be told to meet the radius exactly.
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    peer = solve_lsq_trust_region(4, len(target), -target @ left, singular, right.T, taken, rtol=1e-13, max_iter=50)
    assert_allclose(step.move, peer[0], rtol=1e-9)
    assert step.predicted_reduction == pytest.approx(misfit(np.zeros(4)) - misfit(step.move), rel=1e-10)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.integers(1, 6), st.floats(-4, 2))
def test_every_step_meets_the_conditions_of_more_and_sorensen_in_any_units(seed, count, log_radius):
    """(H + μ D²) δ = -g with μ ≥ 0, and μ = 0 unless the step is on the boundary."""
    matrix, target = regression(seed, count)
    scale, radius = 10 ** np.random.default_rng(seed).uniform(-8, 8, count), 10**log_radius
    scaled = scale * Subproblem(at_zero(matrix * scale, target), scale).step(radius).move
    slope = (target - matrix @ scaled) @ matrix
    damping = slope @ scaled / (scaled @ scaled)
    assert_allclose(slope, damping * scaled, atol=1e-9)
    assert damping > -1e-9 and np.linalg.norm(scaled) <= 1.05 * radius
    assert damping < 1e-9 or np.linalg.norm(scaled) >= radius * (1 - 1e-9)


@pytest.mark.parametrize("remainder", [None, np.diag([0.5, 0, 2, 1])])
def test_a_constrained_step_solves_the_lagrange_system(remainder):
    matrix, target = regression(2)
    rows, targets = np.array([[1.0, 1, 0, 0], [0, 2, -1, 3]]), np.array([0.5, -1])
    expansion = replace(at_zero(matrix, target), hessian_remainder=remainder)
    hessian = matrix.T @ matrix + (0 if remainder is None else remainder)
    system = np.block([[hessian, rows.T], [rows, np.zeros((2, 2))]])
    exact = np.linalg.solve(system, np.append(-expansion.gradient, targets))[:4]
    step = ConstrainedSubproblem(expansion, np.array([1, 10, 0.1, 3]), rows, targets).step(np.inf)
    assert_allclose(step.move, exact, rtol=1e-10)
    assert step.predicted_reduction == pytest.approx(-expansion.gradient @ exact - exact @ hessian @ exact / 2)


def test_beside_a_saddle_the_step_goes_downhill_where_newtons_would_go_up():
    step = region_at(double_well(), [0.1, 0.5]).unlimited_step()
    assert not step.is_newton and step.move[0] > 0 and step.predicted_reduction > 0


def test_a_parameter_that_would_cross_its_bound_is_pinned_and_the_rest_are_solved_again():
    # (x + 1)² + (y - x)²: the best y is x, wherever x is held.
    step = region_at(linear([[1, 0], [-1, 1]], [-1, 0], low=[0, -np.inf]), [1, 3]).unlimited_step()
    assert dict(step.pins) == {0: pytest.approx(-0.9)}
    assert_allclose(step.move, [-0.9, -2.9])


def test_on_a_circle_the_step_is_newtons_in_the_angle():
    # The criterion is a constant minus 3 cos(angle), so Newton's step is -tan(angle) along the tangent.
    angle = 0.4
    step = region_at(distance_to([3, 0]), [np.cos(angle), np.sin(angle)], circle()).unlimited_step()
    assert_allclose(step.move, -np.tan(angle) * np.array([-np.sin(angle), np.cos(angle)]))


def test_a_surface_is_reached_by_projection_or_not_at_all():
    start = np.array([3.0, 4.0])
    assert_allclose(plane([1, 1], 1).project(start, np.eye(2)), [0, 1], atol=1e-15)
    assert_allclose(circle().project(start, np.eye(2)), [0.6, 0.8], rtol=1e-14)
    assert circle(-1.0).project(start, np.eye(2)) is None
    assert plane([1, 1], -1, low=0.0).project(start, np.eye(2)) is None


@pytest.mark.parametrize(("ratio", "radius"), [(None, 1), (-3, 2), (0.1, 4), (0.5, 10), (0.9, 20), (np.nan, 10)])
def test_the_radius_follows_the_ratio(ratio, radius):
    assert RadiusRule().updated(10, 8, ratio) == radius


def test_a_rise_within_rounding_is_forgiven_only_close_to_the_minimum():
    step = TrialStep(np.ones(1), 1e-18, is_full=True, is_newton=True)
    close, far, rule = StepSize(1e-9, 1e-8, 1e7), StepSize(1e-9, 0.5, 1e7), AcceptanceRule()
    assert rule.ratio(step, close, 1.0, 1.0 + 1e-15) == 1
    assert rule.ratio(step, close, 1.0, 1.0 + 1e-4) < 0
    assert rule.ratio(step, far, 1.0, 1.0 + 1e-15) < 0


def test_a_step_to_where_the_criterion_is_undefined_is_rejected():
    criterion = Smooth(1, lambda t: t[0] - np.log(t[0]), lambda t: 1 - 1 / t, lambda t: np.diag(t**-2))
    region = region_at(criterion, [5])
    before = region.radius
    assert take(region, 1) == [5] and region.radius < before / 4
    assert_allclose(take(region, 12), [1])


def test_steps_descend_rosenbrocks_valley():
    criterion = rosenbrock()
    region = region_at(criterion, [-1.2, 1])
    assert_allclose(take(region, 40), [1, 1], rtol=1e-12)
    assert np.all(np.diff([optimize.rosen(theta) for theta in region.state.path]) <= 1e-25)


def test_the_secant_converges_where_gauss_newton_crawls():
    # At the minimum, 0, a Gauss-Newton step multiplies θ by 0.9.
    criterion = Squares(1, lambda t: [t[0] + 1, 0.9 * t[0] ** 2 + t[0] - 1], lambda t: [[1], [1.8 * t[0] + 1]])
    assert abs(take(region_at(criterion, [0.05]), 12)[0]) < 1e-12
