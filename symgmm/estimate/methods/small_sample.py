"""The corrections of the option `small`, for each parameter."""

from __future__ import annotations

import numpy as np

from symgmm.arrays import Floats
from symgmm.errors import DataError
from symgmm.estimate.criteria.base import Criterion
from symgmm.language.equations import parameters_by_equation
from symgmm.language.model import WrittenCriterion
from symgmm.options.table import Options


def small_sample(written: WrittenCriterion, options: Options, criterion: Criterion) -> tuple[Floats, Floats | None]:
    """The factors of the variances, and the degrees of freedom of the t distributions.

    A parameter counts those of its own equation, or of the largest equation that holds it.
    """
    evaluator, covariance = criterion.evaluator, criterion.covariance
    if not options.small:
        return np.ones(len(evaluator.names)), None
    row_count, equations = evaluator.row_count, parameters_by_equation(written)
    counts = np.array([max(len(own) for own in equations if p.term in own) for p in evaluator.parameters])
    if row_count <= counts.max():
        raise DataError("`small` needs more rows than parameters")
    # Units of several rows count as clusters, unless the rows are taken to be independent all the same.
    if covariance.is_clustered or (evaluator.unit_count < row_count and not covariance.is_classical):
        clusters = covariance.highest_rank
        return clusters / (clusters - 1) * (row_count - 1) / (row_count - counts), np.full(len(counts), clusters - 1)
    # The dispersion of pseudo-ML divides by n - p already.
    return np.ones(len(counts)) if options.divides_by_dispersion else row_count / (
        row_count - counts
    ), row_count - counts
