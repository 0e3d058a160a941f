"""The stopping rule alone. Its steps come from plain Newton's method, with no trust region."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toy_criteria import Smooth, Squares, distance_to, double_well, fading, state_at

from symgmm.estimate.solver.convergence import Convergence, ConvergenceCheck
from symgmm.estimate.solver.outcome import Outcome, best
from symgmm.estimate.solver.stopping import StoppingRule
from symgmm.estimate.solver.subproblem import TrialStep

RULE = StoppingRule()


def newton_step(state, share=1.0):
    at = state.expansion
    hessian = at.hessian_root.T @ at.hessian_root + (0 if at.hessian_remainder is None else at.hessian_remainder)
    move = -share * np.linalg.solve(hessian, at.gradient)
    return TrialStep(move, -at.gradient @ move / 2, is_full=True, is_newton=np.linalg.eigvalsh(hessian)[0] > 0)


def follow(criterion, start, check=RULE.convergence, share=1.0, most=200):
    """The first ruling that ends the search, with the state and the step at it."""
    state = state_at(criterion, start)
    for _ in range(most):
        step = newton_step(state, share)
        size = state.measure(step)
        if (ruling := check.judge(state, step, size)) is not Convergence.NOT_YET:
            break
        theta = state.theta + step.move
        state.advance(theta, criterion.expand(theta, False), step, size)
    return ruling, state, step


def poisson(mean, unit=1.0, **box):
    """exp(x) - mean x for x = θ / unit. Its minimum is at log(mean), with standard error 1 / √(n mean)."""
    return Smooth(
        1,
        lambda t: np.exp(t[0] / unit) - mean * t[0] / unit,
        lambda t: (np.exp(t / unit) - mean) / unit,
        lambda t: np.diag(np.exp(t / unit)) / unit**2,
        **box,
    )


def pinned_step(state, change):
    return TrialStep(np.array([change]), -state.expansion.gradient[0] * change, True, True, pins=((0, change),))


@pytest.mark.parametrize("share", [1, 0.8])
@pytest.mark.parametrize("mean", [1, 3])
@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_a_search_stops_within_its_tolerance_in_standard_errors(tolerance, mean, share):
    check = ConvergenceCheck(least_tolerance=tolerance, most_tolerance=tolerance)
    ruling, state, step = follow(poisson(mean), [2], check, share)
    outcome = RULE.conclude(state, step)
    assert ruling is Convergence.REACHED and outcome.converged and not outcome.on_boundary
    assert abs(outcome.theta[0] - np.log(mean)) * np.sqrt(100 * mean) < tolerance
    assert outcome.value == pytest.approx(mean - mean * np.log(mean), abs=1e-10)


def test_a_looser_tolerance_stops_sooner():
    loose = ConvergenceCheck(least_tolerance=1e-4, most_tolerance=1e-4)
    assert len(follow(poisson(3), [2], loose, 0.8)[1].path) < len(follow(poisson(3), [2], share=0.8)[1].path)


@pytest.mark.parametrize(("units", "tolerance"), [(10, 1e-9), (10**5, 1e-8), (10**6, 1e-7), (10**9, 1e-7)])
def test_the_tolerance_is_that_of_the_documentation(units, tolerance):
    assert RULE.convergence.tolerance(state_at(poisson(3, units=units), [0])) == pytest.approx(tolerance)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_a_parameter_do_not_move_the_stop(unit):
    assert len(follow(poisson(3, unit), [2 * unit])[1].path) == len(follow(poisson(3), [2])[1].path)


def test_a_search_stops_at_rounding_where_the_tolerance_is_out_of_reach():
    # One unit in the last place of θ is 1e-3 standard errors.
    criterion = Squares(1, lambda t: (t - 1e12) - 1 / 3, lambda _: [[1]])
    ruling, state, _ = follow(criterion, [1e12 + 50])
    assert ruling is Convergence.REACHED and state.theta[0] == 1e12 + 1 / 3


def test_a_step_that_the_radius_cut_never_ends_a_search():
    state = state_at(poisson(3), [2])
    step = TrialStep(np.array([-1e-20]), 0.0, is_full=False, is_newton=False)
    assert {RULE.convergence.judge(state, step, state.measure(step)) for _ in range(10)} == {Convergence.NOT_YET}


def test_a_saddle_is_no_minimum():
    ruling, state, _ = follow(double_well(), [0.1, 0.5])
    assert_allclose(state.theta, 0, atol=1e-12)
    assert ruling is Convergence.STALLED


def test_a_stationary_start_needs_the_exact_hessian():
    # Gauss-Newton sees a minimum at 0, where (θ² - 1)² + θ² has a maximum.
    criterion = Squares(1, lambda t: [t[0] ** 2 - 1, t[0]], lambda t: [[2 * t[0]], [1]])
    assert follow(criterion, [0])[0] is Convergence.NEEDS_HESSIAN


def test_a_run_to_infinity_stalls_though_its_steps_are_negligible_in_standard_errors():
    ruling, state, step = follow(fading(), [0, 0])
    assert state.measure(step).errors < 1e-9 and step.move[0] == pytest.approx(1)
    assert ruling is Convergence.STALLED and not RULE.give_up(state).converged


def leap(criterion, start, end):
    """The state after one step, and the zero step that rounding would leave there."""
    state, end = state_at(criterion, start), np.array(end, float)
    step = TrialStep(end - state.theta, 1.0, True, True)
    state.advance(end, criterion.expand(end, False), step, state.measure(step))
    return state, TrialStep(np.zeros(len(end)), 0.0, True, True)


def test_a_parameter_that_has_grown_until_it_does_not_matter_has_faded():
    outcome = RULE.conclude(*leap(fading(), [0, 0], [5000, 1]))
    assert not outcome.converged and outcome.faded == (0,)


def test_a_flat_combination_is_found_by_a_probe():
    outcome = RULE.conclude(*leap(fading([1, 1], [1, -1]), [0, 0], [13, 12]))
    assert not outcome.converged and not outcome.faded
    assert_allclose(outcome.flat_direction / np.linalg.norm(outcome.flat_direction), np.sqrt([0.5, 0.5]), rtol=1e-6)


def test_a_true_minimum_passes_the_probe_however_far_its_curvature_has_fallen():
    state, step = leap(poisson(1e-7), [3], [np.log(1e-7)])
    probed = len(state.criterion.visited)
    assert RULE.conclude(state, step).converged and len(state.criterion.visited) > probed


def test_a_pole_is_no_minimum():
    criterion = Squares(1, lambda t: np.tan(t) - 1, lambda t: [1 / np.cos(t) ** 2])
    state = state_at(criterion, [np.pi / 2])
    step = newton_step(state)
    assert state.measure(step).roundings < 1
    assert RULE.conclude(state, step).value == np.inf


def test_a_minimum_on_a_bound_is_marked_and_is_no_spike():
    state = state_at(distance_to([-1], low=0), [1e-12])
    outcome = RULE.conclude(state, pinned_step(state, -0.99e-12))
    assert (outcome.converged, outcome.on_boundary, outcome.spike) == (True, (0,), False)


def test_an_interior_minimum_very_near_a_bound_is_not_on_it():
    _, state, step = follow(distance_to([1e-10], low=0), [1e-9])
    assert RULE.conclude(state, step).on_boundary == ()


def test_a_criterion_that_falls_without_limit_is_a_spike_and_loses_to_any_minimum():
    # One row in a hundred has a normal density whose standard deviation goes to 0.
    criterion = Smooth(1, lambda t: np.log(t[0]) / 100, lambda t: 0.01 / t, lambda t: np.diag(-0.01 / t**2), low=0)
    state = state_at(criterion, [1e-30])
    spike = RULE.conclude(state, pinned_step(state, -0.99e-30))
    higher = replace(spike, value=spike.value + 1, spike=False)
    assert spike.spike and best([spike, higher]) is higher
    assert best([Outcome.undefined(spike.theta), spike]) is spike


def test_a_search_heads_for_a_known_minimum_only_once_it_is_near():
    def heads(start, minimum):
        state = state_at(double_well(), start)
        step = newton_step(state)
        return RULE.convergence.heads_for(state, step, state.measure(step), np.array(minimum))

    assert heads([1.01, 0], [1, 0]) and not heads([1.01, 0], [-1, 0]) and not heads([1, 5], [1, 0])


@pytest.mark.parametrize(("theta", "is_minimum"), [(1 + 1e-8, True), (1.01, False)])
def test_once_the_radius_has_collapsed_only_a_near_minimum_counts(theta, is_minimum):
    state = state_at(distance_to([1]), [theta])
    rejected = TrialStep(np.array([-1e-17]), 0.0, is_full=False, is_newton=False)
    assert RULE.convergence.is_futile(state, rejected, state.measure(rejected), 1e-18)
    unlimited = newton_step(state)
    assert not RULE.convergence.is_futile(state, unlimited, state.measure(unlimited), 1e-9)
    assert RULE.convergence.is_within_noise(state, unlimited) == is_minimum
