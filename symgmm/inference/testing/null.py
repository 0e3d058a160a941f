"""Points where a hypothesis holds, or why there are none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from symgmm.algebra.terms import number
from symgmm.arrays import Floats
from symgmm.errors import ModelError, listing
from symgmm.estimate.diagnosis.identification import lost_at
from symgmm.estimate.restricted.restriction import RESOLUTION, Restriction
from symgmm.estimate.search.starts import point_from
from symgmm.linalg import column_lengths, nonzero, null_space

# The sine of the angle within which a direction counts as lying along the null.
_ALONG = 1e-5


def given_point(restriction: Restriction, given: Mapping[str, object]) -> Floats:
    """The user's point `at` as θ. It must set every parameter, and satisfy the hypothesis."""
    evaluator = restriction.estimate.evaluator
    values = point_from(evaluator.parameters, given, "at")
    if missing := [name for k, name in enumerate(evaluator.names) if k not in values]:
        raise ModelError(f"`at` needs a value for every parameter, and lacks {listing(missing)}")
    theta = np.array([values[k] for k in range(len(values))])
    if not restriction.holds(theta):
        raise ModelError("the point `at` does not satisfy this hypothesis", restriction.span)
    return theta


def null_points(restriction: Restriction, guesses: Sequence[Floats]) -> tuple[list[Floats], list[int]]:
    """Starts where the hypothesis holds, and the parameters that it forces onto the boundary of their domain.

    The starts are those nearest to the estimate, then one near each of the `guesses`.
    """
    evaluator = restriction.estimate.evaluator
    surface = restriction.surface()
    given = (surface.project(theta, restriction.frame) for theta in guesses)
    points = restriction.nearest(surface) + [theta for theta in given if theta is not None]
    if interior := restriction.interior(points):
        return interior, []
    direct = restriction.reached_directly(surface)
    if interior := restriction.interior(direct):
        return interior, []

    # Without the tested parameters' domains, a search shows whether the null is on their boundary, beyond it, or empty.
    extended = restriction.surface(unbounded=restriction.written.involved.tolist())
    anywhere = restriction.nearest(extended)
    anywhere_direct = restriction.reached_directly(extended)
    slack = RESOLUTION * restriction.errors
    for theta in anywhere + points + anywhere_direct + direct:
        on_boundary = restriction.on_boundary(theta)
        if on_boundary and np.all((evaluator.low - slack <= theta) & (theta <= evaluator.high + slack)):
            return [theta], on_boundary
    if anywhere or anywhere_direct:
        raise ModelError("this hypothesis holds nowhere inside the parameters' domains", restriction.span)
    if restriction.written.is_linear:
        raise ModelError("nothing satisfies this hypothesis: its restrictions contradict each other", restriction.span)
    raise ModelError("nothing satisfies this hypothesis: no start led to a point where it holds", restriction.span)


def unidentified_at(restriction: Restriction, theta: Floats) -> Floats:
    """The directions that are not identified at this point of the null, though they are just off it.

    They are columns, in the evaluator's coordinates φ. An example is c in b exp(c x) under b = 0.
    """
    estimate = restriction.estimate.fresh()
    if estimate.evaluator.is_linear:
        return np.zeros((len(theta), 0))
    # Towards the estimate by at most a standard error, in the restricted parameters alone.
    away = (estimate.theta - theta) * np.isin(np.arange(len(theta)), restriction.written.involved)
    return lost_at(estimate.evaluator, theta, away / max(1.0, np.abs(away / restriction.errors).max()))


def pin_unidentified(restriction: Restriction, theta: Floats, unidentified: Floats) -> Restriction:
    """Add a restriction for each unidentified direction along the null, which holds one parameter at its value in θ.

    That changes no value of the criterion, and gives the restricted fit a strict minimum.
    """
    evaluator, errors = restriction.estimate.evaluator, restriction.errors
    directions = np.linalg.qr(evaluator.binding.from_basis(unidentified) / errors[:, None])[0]
    normals = np.nan_to_num(restriction.written.linearised(theta)[1]) * errors
    _, singular, right = np.linalg.svd(normals / nonzero(column_lengths(normals.T))[:, None] @ directions)
    along_null = directions @ right[np.count_nonzero(singular > _ALONG) :].T
    pins = []
    for _ in range(along_null.shape[1]):
        k = int(column_lengths(along_null.T).argmax())
        pins.append(evaluator.parameters[k].term - number(float(theta[k])))
        along_null = along_null @ null_space(along_null[[k]])
    return Restriction(restriction.estimate, [*restriction.terms, *pins], restriction.span)
