"""Weight matrices, each held as the W with weight = W'W, and the covariance estimator that the options name."""

from __future__ import annotations

from typing import Any

import numpy as np

from symgmm.arrays import Floats
from symgmm.compiler.moments import MomentEvaluator
from symgmm.data.dataset import Dataset
from symgmm.errors import EstimationError, ModelError, counted, listing
from symgmm.estimate.bandwidth import default_lags
from symgmm.estimate.covariance import Classical, Clustered, Covariance, Robust
from symgmm.estimate.hac import Hac, Prewhitened
from symgmm.estimate.local import iterate
from symgmm.estimate.whitening import involved, spectrum, whitener
from symgmm.language.options import Options


def covariance_for(options: Options, dataset: Dataset) -> Covariance:
    nobs, center = dataset.nobs, options.center
    if options.cov == "cluster":
        for name, grouping in zip(options.cluster, dataset.groupings, strict=False):
            if grouping.size < 2:
                raise EstimationError(f"`{name}` has one cluster in the sample, and a covariance needs several")
        return Clustered(nobs, center, tuple(dataset.groupings))
    if options.cov == "hac":
        width, spacing = _bandwidth(options, nobs), dataset.spacing
        rule = options.bandwidth_rule
        if (rule or options.prewhite) and spacing is not None and spacing.gap != 1:
            needy = f"bandwidth = {rule}" if rule else "prewhite"
            raise EstimationError(f"`{needy}` needs rows in adjacent periods, but {spacing.finding}{spacing.advice}")
        kind = Prewhitened if options.prewhite else Hac
        return kind(nobs, center, options.kernel or "bartlett", width, dataset.span, rule)
    return (Classical if options.cov == "classical" else Robust)(nobs, center)


def _bandwidth(options: Options, nobs: int) -> float:
    if isinstance(options.bandwidth, float):
        return options.bandwidth
    return 1.0 + (default_lags(nobs) if options.lags is None else options.lags)


def spacing_warnings(options: Options, dataset: Dataset) -> list[str]:
    """HAC counts its lags in periods, so it finds few pairs of rows, or none, where they lie several apart."""
    spacing, width = dataset.spacing, _bandwidth(options, dataset.nobs)
    if options.cov != "hac" or spacing is None or spacing.gap == 1 or width <= 1:
        return []
    if spacing.gap is None or spacing.gap > width or (spacing.gap == width and options.kernel != "truncated"):
        exactly = options.kernel != "qs" and not spacing.closer
        effect = f"{'hardly any' if spacing.closer else 'no two'} rows are within it, so `hac` is "
        effect += "`robust`" if exactly else "close to `robust`"
    else:
        effect = f"it spans only {width / spacing.gap:.3g} of their steps"
    return [f"the bandwidth is {width:.4g} periods, but {spacing.finding}: {effect}{spacing.advice}"]


def first_weight(evaluator: MomentEvaluator, initial: Any, role: str = "initial") -> Floats:
    """(Z'Z/n)⁻¹ for each instrumented statement and the identity for the rest, unless `initial` says otherwise."""
    if not isinstance(initial, str):
        return _given_weight(evaluator, initial, role)
    if initial not in ("instruments", "identity"):
        raise ModelError(f"`{role}` must be `instruments`, `identity` or, in Python, a matrix")
    white = evaluator.to_user.copy()
    for r, z in evaluator.instruments.items() if initial == "instruments" else ():
        if evaluator.runs[r].statement.instrumented:
            gram = z.survey.gram if z.survey.whole else evaluator.instrument_products[z.columns, z.columns]
            own = whitener(gram, np.inf)
            if own is None:
                raise EstimationError("the instruments are collinear", None)
            white[z.columns, z.columns] = own
    return white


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
    white = whitener(square)
    if white is None:
        raise EstimationError(
            f"the weight matrix is singular: {_cause(evaluator, covariance, square)}", iterate(evaluator, theta)
        )
    return white


def _cause(evaluator: MomentEvaluator, covariance: Covariance, square: Floats) -> str:
    if not np.isfinite(square).all():
        return "the squares of the moments overflow float64; change their units"
    moments = counted(evaluator.count, "moment")
    if isinstance(covariance, Clustered):
        fewest = min(size for _, size in covariance.groupings)
        if fewest < evaluator.count + covariance.center:
            return f"{counted(fewest, 'cluster')} are too few for {moments}; use fewer moments, or `method = onestep`"
    if evaluator.nobs < evaluator.count + covariance.center:
        return f"{counted(evaluator.nobs, 'row')} are too few for {moments}"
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
