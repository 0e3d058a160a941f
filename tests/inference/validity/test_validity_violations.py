"""Admissible violations, (2.7) of Lavergne (2020), against direct computation."""

import numpy as np
import pytest

from symgmm.errors import EstimationError, ModelError
from symgmm.inference.validity.approximate import approximate_validity
from symgmm.inference.validity.violations import admissible_violations

LABELS = ["const", "x", "z^2", "w", "v"]
_rng = np.random.default_rng(3)
JACOBIAN, MEANS, COVARIANCE = _rng.normal(size=(5, 2)), _rng.normal(size=5) / 10, np.cov(_rng.normal(size=(5, 12)))


def violations(chosen=("w", "z ^ 2", "v"), jacobian=JACOBIAN, covariance=COVARIANCE, **more):
    return admissible_violations(LABELS, chosen, jacobian, covariance, **{"means": MEANS} | more)


def test_the_shape_is_the_efficiency_bound_of_the_augmented_model():
    augmented = np.hstack([JACOBIAN, -np.eye(5)[:, [3, 2, 4]]])
    bound = np.linalg.inv(augmented.T @ np.linalg.solve(COVARIANCE, augmented))[2:, 2:]
    found = violations()
    assert found.labels == ("w", "z^2", "v")
    assert np.array(found.covariance) == pytest.approx(bound, rel=1e-10)
    assert found.estimates == pytest.approx(-np.linalg.solve(augmented, MEANS)[2:], rel=1e-10)
    assert found.bounds(0.1) == pytest.approx(0.1 * np.diag(bound) ** 0.5, rel=1e-10)
    assert found.bounds_alone(0.1) == pytest.approx(0.1 * np.diag(np.linalg.inv(bound)) ** -0.5, rel=1e-10)


@pytest.mark.parametrize("chosen", [("w", "z^2", "v"), ("const", "x", "w")])
def test_any_choice_of_moments_gives_the_least_gmm_criterion(chosen):
    whitened = np.linalg.solve(np.linalg.cholesky(COVARIANCE), np.column_stack([JACOBIAN, MEANS]))
    (least,) = np.linalg.lstsq(whitened[:, :2], whitened[:, 2])[1]
    found = violations(chosen)
    assert found.distance(found.estimates) ** 2 == pytest.approx(least, rel=1e-10)


def test_units_carry_through():
    units = np.array([1e-8, 1, 1e9, 1e3, 1e-5])
    scaled = violations(
        jacobian=JACOBIAN * np.outer(units, [1e12, 1e-7]), covariance=COVARIANCE * np.outer(units, units)
    )
    assert scaled.bounds(1) == pytest.approx(violations().bounds(1) * units[[3, 2, 4]], rel=1e-10)


def test_an_outline_lies_on_the_ellipsoid():
    found, centre = violations(), np.array([0.01, -0.02, 0.03])
    distances = [found.distance([x, 0, y] - centre) for x, y in found.outline(0.5, (0, 2), centre)]
    assert distances == pytest.approx([0.5] * 181, rel=1e-10)
    assert len(found.outline(1e-6, (0, 2), centre)) == 0


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"chosen": ["w", "v"]}, ModelError, "choose 3 overidentifying moments, not 2"),
        ({"chosen": ["w", "v", "z2"]}, ModelError, "did you mean `z\\^2`"),
        ({"chosen": ["w", "v", "w"]}, ModelError, "chosen twice"),
        ({"jacobian": np.eye(5)}, ModelError, "nothing to test"),
        ({"jacobian": np.eye(5)[:, [0, 3]]}, ModelError, "without `w` the remaining"),
        ({"jacobian": np.ones((5, 2))}, EstimationError, "do not identify"),
        ({"jacobian": JACOBIAN * np.nan}, EstimationError, "not finite"),
        ({"covariance": np.ones((5, 5))}, EstimationError, "singular"),
    ],
)
def test_refusals(change, error, cause):
    with pytest.raises(error, match=cause):
        violations(**change)


@pytest.mark.parametrize(("df", "panels"), [(1, 3), (2, 3), (3, 5)])
def test_the_result_shows_them_as_correlations(df, panels):
    count = df + 2
    found = admissible_violations(
        LABELS[:count],
        LABELS[2:count],
        JACOBIAN[:count],
        COVARIANCE[:count, :count],
        means=MEANS[:count],
        scales=[2] * count,
    )
    result = approximate_validity(4, df, 300, violations=found)
    assert result.to_dict()["violations"]["correlations"]["bounds"] == pytest.approx(found.bounds(0.1) / 2)
    assert "as a correlation" in str(result)
    assert len(result._charts()) == panels
