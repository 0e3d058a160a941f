"""Functions of an estimate, with standard errors by the delta method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symgmm.algebra.terms import Term, leaves, number, substitute
from symgmm.arrays import Floats
from symgmm.display.document import Cell, Document, Grid, Number
from symgmm.display.result import Result
from symgmm.errors import listing
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.estimate.restricted.restriction import functions_of
from symgmm.inference.distributions.central import two_sided, two_sided_critical
from symgmm.language.resolve import expression_from
from symgmm.language.values import Vector, terms_of

if TYPE_CHECKING:
    import pandas as pd


class DerivedValues(NamedTuple):
    """Functions of an estimate, their standard errors, and under `small` the degrees of freedom of their t ratios."""

    values: Floats
    errors: Floats
    degrees: Floats | None


def delta_method(estimate: Estimate, terms: Sequence[Term]) -> DerivedValues:
    """The terms at the estimate, with standard errors √(G V G') for their Jacobian G and the fit's covariance V.

    A standard error is NaN if its term depends on a variance parameter or on a parameter at the boundary, if its
    variance is rounding error, or if the fit is perfect.
    """
    if not terms:
        return DerivedValues(np.zeros(0), np.zeros(0), None)
    fixed = {Term("param", (), name): number(value) for name, value in estimate.problem.variance_params.items()}
    values, jacobian = functions_of(estimate, substitute(terms, fixed)).linearised(reported(estimate))
    local_jacobian = jacobian @ estimate.sampling.frame
    variances = np.vecdot(local_jacobian @ estimate.equation.covariance, local_jacobian)
    is_constant = ~jacobian.any(axis=1)
    errors = np.where((variances > estimate.equation.floors(local_jacobian)) | is_constant, np.sqrt(variances), np.nan)
    errors[[bool(fixed.keys() & set(leaves([term], "param"))) for term in terms]] = np.nan
    errors[jacobian[:, list(estimate.on_boundary)].any(axis=1) | estimate.problem.perfect] = np.nan
    return DerivedValues(values, errors, estimate.degrees(jacobian))


def estimate_columns(residual_df: Floats | int | None) -> list[str]:
    """The headings above `estimate_rows`."""
    return ["", "estimate", "std. error", "z" if residual_df is None else "t", "p-value", "[95%", "interval]"]


def estimate_rows(
    names: Sequence[str], values: Floats, errors: Floats, residual_df: Floats | int | None
) -> list[list[Cell]]:
    """A table of estimates: name, value, standard error, z or t ratio, p-value and 95% interval."""
    with np.errstate(all="ignore"):
        ratios = np.where(errors > 0, values / errors, np.nan)
    pvalues = two_sided(ratios, residual_df)
    margins = two_sided_critical(0.95, residual_df) * errors
    return [
        [
            name,
            float(value),
            float(error),
            Number(float(ratio), "statistic"),
            Number(float(pvalue), "pvalue"),
            float(value - margin),
            float(value + margin),
        ]
        for name, value, error, ratio, pvalue, margin in zip(
            names, values, errors, ratios, pvalues, margins, strict=True
        )
    ]


def derived_content(names: Sequence[str], values: Floats, errors: Floats) -> dict[str, dict[str, float]]:
    """The JSON under the key `derived`."""
    return {name: {"estimate": v, "std_error": e} for name, v, e in zip(names, values, errors, strict=True)}


@dataclass(frozen=True, repr=False)
class Derived(Result):
    """A function of the parameters at the estimate, with its delta-method standard error. Made by `Fit.derive`."""

    _names: Sequence[str]
    _values: Floats
    _errors: Floats
    _residual_df: Floats | int | None
    options: Mapping[str, object]
    warnings: Sequence[str]

    def _shaped(self, values: Floats) -> float | pd.Series:
        if len(values) == 1:
            return float(values[0])
        import pandas as pd

        return pd.Series(values, list(self._names), copy=True)

    @property
    def estimate(self) -> float | pd.Series:
        """The value of the expression: a number, or for a vector a Series by label."""
        return self._shaped(self._values)

    @property
    def std_error(self) -> float | pd.Series:
        """The standard error, shaped like `estimate`. It is NaN where there is none, and `warnings` says why."""
        return self._shaped(self._errors)

    def _content(self) -> dict[str, object]:
        return {"derived": derived_content(self._names, self._values, self._errors)}

    def _document(self) -> Document:
        rows = estimate_rows(self._names, self._values, self._errors, self._residual_df)
        return [Grid(estimate_columns(self._residual_df), rows)]


def derive(estimate: Estimate, text: str) -> Derived:
    """The delta method for an expression that the user has typed."""
    value = expression_from(estimate.problem.model, text, "`derive`")
    names = value.labels() if isinstance(value, Vector) else [text]
    found = delta_method(estimate, terms_of(value))
    return Derived(names, *found, estimate.problem.options.to_dict(), missing_error_warnings(names, found.errors))


def missing_error_warnings(names: Sequence[str], errors: Floats) -> tuple[str, ...]:
    """A warning that names the values with no standard error, if there are any."""
    if not (lacking := [name for name, error in zip(names, errors, strict=True) if np.isnan(error)]):
        return ()
    return (
        f"{listing(lacking)} has no standard error: it is undefined at the estimate, it depends on a variance "
        "parameter or on one at the boundary, or its variance is not above 0, to rounding error",
    )


def parameter_pvalues(estimate: Estimate) -> Floats:
    """Of the two-sided Wald test that each parameter is 0. NaN where it has no standard error."""
    return two_sided(reported(estimate) / np.where(estimate.errors > 0, estimate.errors, np.nan), estimate.degrees())
