"""The weight matrices of GMM, each held as its root: the R with weight = R'R."""

from __future__ import annotations

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import Cause, EstimationError, ModelError, counted, listing
from symgmm.estimate.covariance.base import Covariance
from symgmm.estimate.criteria.equation import by_name
from symgmm.linalg import involved, nonzero, spectrum, whitener

# Eigenvalues of I, as shares of the largest: one that is negative beyond rounding, and one that counts as 0.
_NEGATIVE = 1e-9
_ZERO = 1e-12
# A given weight may have been printed to six digits.
_ASYMMETRY = 1e-6


def first_weight(evaluator: MomentEvaluator, initial: object, role: str = "initial") -> Floats:
    """(Z'Z/n)⁻¹ for each instrumented statement and the identity for the rest, unless `initial` says otherwise."""
    if not isinstance(initial, str):
        return _given_weight(evaluator, initial, role)
    if initial not in ("instruments", "identity"):
        raise ModelError(f"`{role}` must be `instruments`, `identity` or, in Python, a matrix")
    weight_root = evaluator.to_user.copy()
    for r, z in evaluator.instruments.items():
        if initial == "instruments" and evaluator.runs[r].statement.instrumented:
            gram = z.survey.gram if z.survey.whole else evaluator.instrument_products[z.columns, z.columns]
            own = whitener(gram, np.inf)
            if own is None:
                raise EstimationError("the instruments are collinear", cause=Cause.SINGULAR_WEIGHT)
            weight_root[z.columns, z.columns] = own
    return weight_root


def _given_weight(evaluator: MomentEvaluator, given: object, role: str) -> Floats:
    """A matrix for the moments as written. It may still have lines for the instruments that were dropped."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"`{role}` must be a matrix of numbers") from None
    written = [condition.label for run in evaluator.runs for condition in run.conditions]
    if matrix.shape == (len(written), len(written)):
        kept = [written.index(label) for label in evaluator.labels]
        matrix = matrix[np.ix_(kept, kept)]
    if matrix.shape != (evaluator.count, evaluator.count):
        raise ModelError(f"`{role}` must be {len(written)} by {len(written)}, one line for each moment")
    scale = np.sqrt(np.abs(matrix.diagonal()))
    symmetric = np.all(np.abs(matrix - matrix.T) <= _ASYMMETRY * np.outer(scale, scale))
    if not symmetric or whitener(matrix, np.inf) is None:
        raise ModelError(f"`{role}` must be symmetric and positive definite")
    return np.linalg.cholesky((matrix + matrix.T) / 2).T @ evaluator.to_user


def efficient_weight(
    evaluator: MomentEvaluator, covariance: Covariance, theta: Floats, matrix: Floats | None = None
) -> Floats:
    """The root of I⁻¹ at θ. `matrix` is I, if that is at hand."""
    matrix = covariance.of_moments(evaluator, theta) if matrix is None else matrix
    weight_root = whitener(matrix)
    if weight_root is None:
        reason, advice = _why_singular(evaluator, covariance, matrix)
        finding = f"the weight matrix is singular: {reason}"
        raise EstimationError(finding, by_name(evaluator, theta), advice=advice, cause=Cause.SINGULAR_WEIGHT)
    return weight_root


def _why_singular(evaluator: MomentEvaluator, covariance: Covariance, matrix: Floats) -> tuple[str, str]:
    """The reason, and the advice."""
    if not np.isfinite(matrix).all():
        return "the squares of the moments overflow float64", "change their units"
    clustered, moments = covariance.is_clustered, counted(evaluator.count, "moment")
    noun = "cluster" if clustered else "row" if evaluator.unit_count == evaluator.row_count else "unit"
    if covariance.highest_rank < evaluator.count + covariance.center:
        advice = "use fewer moments, or `method = onestep`" if clustered else ""
        return f"{counted(covariance.highest_rank, noun)} are too few for {moments}", advice
    scale, values, vectors = spectrum(matrix)
    if values[0] < -_NEGATIVE * values[-1]:
        advice = "use one-way clusters, or `method = onestep`" if clustered else "use `bartlett`, `parzen` or `qs`"
        return "this covariance of the moments is not positive definite", advice
    lost = vectors[:, values <= max(values[0], _ZERO * values[-1])] / scale[:, None]
    written = evaluator.to_user
    sizes = np.sqrt(np.einsum("ij,jk,ik->i", written, matrix, written).clip(0))
    labels = [evaluator.labels[k] for k in involved(np.linalg.solve(written.T, lost) * nonzero(sizes)[:, None])]
    rest = f"or use `method = onestep`. A dummy for a single {noun} does this"
    if len(labels) == 1:
        return f"the moment {listing(labels)} does not vary", f"remove it, {rest}"
    return f"the moments {listing(labels, 12)} are linearly dependent", f"remove one, {rest}"
