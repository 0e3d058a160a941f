"""Functions of an estimate, with standard errors by the delta method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symgmm.algebra.terms import Term, leaves, number, substitute
from symgmm.arrays import Floats
from symgmm.display.document import Cell, Document, Grid, Number
from symgmm.display.result import Result
from symgmm.errors import listing
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.estimate.restricted.restriction import functions_of
from symgmm.inference.distributions.central import quantile, two_sided
from symgmm.language.resolve import expression_from
from symgmm.language.values import Vector, terms_of


class Delta(NamedTuple):
    """Functions of an estimate, their standard errors, and under `small` the degrees of freedom of their t laws."""

    values: Floats
    errors: Floats
    degrees: Floats | None


def delta_method(estimate: Estimate, terms: Sequence[Term]) -> Delta:
    """The errors are √(G V G').

    A function has none if it moves with a variance parameter or one on an edge, or if its variance is rounding error.
    """
    if not terms:
        return Delta(np.zeros(0), np.zeros(0), None)
    fixed = {Term("param", (), name): number(value) for name, value in estimate.problem.variance_params.items()}
    values, slopes = functions_of(estimate, substitute(terms, fixed)).linearised(reported(estimate))
    turned = slopes @ estimate.sampling.frame
    variances = np.vecdot(turned @ estimate.local.spread, turned)
    errors = np.where((variances > estimate.local.floors(turned)) | ~slopes.any(axis=1), np.sqrt(variances), np.nan)
    errors[[bool(fixed.keys() & set(leaves([term], "param"))) for term in terms]] = np.nan
    errors[slopes[:, list(estimate.edge)].any(axis=1) | estimate.problem.perfect] = np.nan
    return Delta(values, errors, estimate.degrees(slopes))


def estimate_columns(residual_df: Floats | int | None) -> list[str]:
    return ["", "estimate", "std. error", "z" if residual_df is None else "t", "p-value", "[95%", "interval]"]


def estimate_rows(
    names: Sequence[str], values: Floats, errors: Floats, residual_df: Floats | int | None
) -> list[list[Cell]]:
    with np.errstate(all="ignore"):
        ratios = np.where(errors > 0, values / errors, np.nan)
    tails, reach = two_sided(ratios, residual_df), quantile(0.95, residual_df) * errors
    return [
        [
            name,
            float(value),
            float(error),
            Number(float(ratio), "statistic"),
            Number(float(tail), "pvalue"),
            float(value - half),
            float(value + half),
        ]
        for name, value, error, ratio, tail, half in zip(names, values, errors, ratios, tails, reach, strict=True)
    ]


def derived_content(names: Sequence[str], values: Floats, errors: Floats) -> dict[str, Any]:
    return {name: {"estimate": v, "std_error": e} for name, v, e in zip(names, values, errors, strict=True)}


@dataclass(frozen=True, repr=False)
class Derived(Result):
    """`estimate` and `std_error` are numbers, or for a vector expression Series by label."""

    _names: Sequence[str]
    _values: Floats
    _errors: Floats
    _residual_df: Floats | int | None
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def _shaped(self, values: Floats) -> Any:
        if len(values) == 1:
            return float(values[0])
        import pandas as pd

        return pd.Series(values, list(self._names), copy=True)

    @property
    def estimate(self) -> Any:
        return self._shaped(self._values)

    @property
    def std_error(self) -> Any:
        return self._shaped(self._errors)

    def _content(self) -> dict[str, Any]:
        return {"derived": derived_content(self._names, self._values, self._errors)}

    def _document(self) -> Document:
        return [
            Grid(
                estimate_columns(self._residual_df),
                estimate_rows(self._names, self._values, self._errors, self._residual_df),
            )
        ]


def derive(estimate: Estimate, text: str) -> Derived:
    value = expression_from(estimate.problem.model, text, "`derive`")
    names = value.labels() if isinstance(value, Vector) else [text]
    found = delta_method(estimate, terms_of(value))
    return Derived(names, *found, estimate.problem.options.to_dict(), errorless(names, found.errors))


def errorless(names: Sequence[str], errors: Floats) -> tuple[str, ...]:
    if not (lacking := [name for name, error in zip(names, errors, strict=True) if np.isnan(error)]):
        return ()
    return (
        f"{listing(lacking)} has no standard error: it is undefined at the estimate, it moves with a variance "
        "parameter or one on an edge, or its variance is not above 0, to rounding error",
    )
