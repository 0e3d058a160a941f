"""Weight matrices, each held as the W with weight = W'W, and the covariance estimator that the options name."""

from __future__ import annotations

from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.errors import EstimationError, ModelError, counted, listing
from symgmm.estimate.covariance.base import Clustered, Covariance
from symgmm.estimate.criteria.equation import by_name
from symgmm.linalg import involved, spectrum, whitener


def first_weight(evaluator: MomentEvaluator, initial: Any, role: str = "initial") -> Floats:
    """(Z'Z/n)⁻¹ for each instrumented statement and the identity for the rest, unless `initial` says otherwise."""
    if not isinstance(initial, str):
        return _given_weight(evaluator, initial, role)
    if initial not in ("instruments", "identity"):
        raise ModelError(f"`{role}` must be `instruments`, `identity` or, in Python, a matrix")
    weight_root = evaluator.to_user.copy()
    for r, z in evaluator.instruments.items() if initial == "instruments" else ():
        if evaluator.runs[r].statement.instrumented:
            gram = z.survey.gram if z.survey.whole else evaluator.instrument_products[z.columns, z.columns]
            own = whitener(gram, np.inf)
            if own is None:
                raise EstimationError("the instruments are collinear", None)
            weight_root[z.columns, z.columns] = own
    return weight_root


def _given_weight(evaluator: MomentEvaluator, given: Any, role: str) -> Floats:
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
    symmetric = np.all(np.abs(matrix - matrix.T) <= 1e-6 * np.outer(scale, scale))
    if not symmetric or whitener(matrix, np.inf) is None:
        raise ModelError(f"`{role}` must be symmetric and positive definite")
    return np.linalg.cholesky((matrix + matrix.T) / 2).T @ evaluator.to_user


def efficient_weight(
    evaluator: MomentEvaluator, covariance: Covariance, theta: Floats, square: Floats | None = None
) -> Floats:
    """The inverse of the moments' covariance at θ, which `square` gives if it is known."""
    square = covariance.of_moments(evaluator, theta) if square is None else square
    weight_root = whitener(square)
    if weight_root is None:
        raise EstimationError(
            f"the weight matrix is singular: {_cause(evaluator, covariance, square)}", by_name(evaluator, theta)
        )
    return weight_root


def _cause(evaluator: MomentEvaluator, covariance: Covariance, square: Floats) -> str:
    if not np.isfinite(square).all():
        return "the squares of the moments overflow float64; change their units"
    moments = counted(evaluator.count, "moment")
    if isinstance(covariance, Clustered):
        fewest = min(size for _, size in covariance.groupings)
        if fewest < evaluator.count + covariance.center:
            return f"{counted(fewest, 'cluster')} are too few for {moments}; use fewer moments, or `method = onestep`"
    if evaluator.unit_count < evaluator.count + covariance.center:
        return f"{counted(evaluator.unit_count, 'row')} are too few for {moments}"
    scale, values, vectors = spectrum(square)
    if values[0] < -1e-9 * values[-1]:
        fix = (
            "one-way clusters, or `method = onestep`"
            if isinstance(covariance, Clustered)
            else "`bartlett`, `parzen` or `qs`"
        )
        return f"this covariance of the moments is not positive definite; use {fix}"
    lost = vectors[:, values <= max(values[0], 1e-12 * values[-1])] / scale[:, None]
    written = evaluator.to_user
    sizes = np.sqrt(np.einsum("ij,jk,ik->i", written, square, written).clip(0))
    lines = involved(np.linalg.solve(written.T, lost) * np.where(sizes > 0, sizes, 1)[:, None])
    labels = [evaluator.labels[k] for k in lines]
    finding = f"the moments {listing(labels, 12)} are linearly dependent"
    if len(labels) == 1:
        finding = f"the moment {listing(labels)} does not vary"
    unit = "cluster" if isinstance(covariance, Clustered) else "row"
    return (
        f"{finding}; remove {'it' if len(labels) == 1 else 'one'}, or use `method = onestep`. "
        f"A dummy for a single {unit} does this"
    )
