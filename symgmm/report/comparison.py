"""Fits side by side, as in a paper's table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from symgmm.display.document import Cell, Document, Grid, Number, Paragraph
from symgmm.display.result import Result
from symgmm.errors import ModelError, listing
from symgmm.inference.distributions.central import two_sided
from symgmm.options.methods import METHODS
from symgmm.report.summary import Summary

if TYPE_CHECKING:
    from symgmm._fit import Fit

_STARS = (0.10, 0.05, 0.01)
_CONVENTION = "Standard errors are in brackets beneath. Two-sided tests of zero: *p<0.10, **p<0.05, ***p<0.01."


@dataclass(frozen=True)
class _Column:
    """One fit, without its data: its JSON, and its method and covariance in words."""

    content: Mapping[str, Any]
    description: str

    def pairs(self, group: str) -> dict[str, tuple[float | None, float | None]]:
        """Estimates and their standard errors, of `params`, `derived` or `variance_params`."""
        if group == "derived":
            return {name: (each["estimate"], each["std_error"]) for name, each in self.content[group].items()}
        return {name: (value, self.content["std_errors"].get(name)) for name, value in self.content[group].items()}

    def cells(self, group: str, name: str) -> tuple[Cell, Cell]:
        value, error = self.pairs(group).get(name, (None, None))
        if value is None or error is None:
            return value, None
        tail = two_sided(value / error, self.content["residual_df"]) if error else 1.0
        tail = self.content["pvalues"].get(name, tail) if group == "params" and error else tail
        stars = "*" * sum(bool(tail < level) for level in _STARS)
        return Number(value, pattern="{}" + stars), Number(error, pattern="({})")

    def facts(self) -> dict[str, Cell]:
        content, j = self.content, self.content["overid"].get("j", {})

        def statistic(value: float | None) -> Cell:
            return None if value is None else Number(value, "statistic")

        proper = METHODS[content["method"]].is_likelihood
        return {
            "Observations": content["nobs"],
            "Method": content["method"],
            "Covariance": content["options"]["cov"],
            "J": statistic(j.get("stat")),
            "J degrees of freedom": j.get("df"),
            "J p-value": None if j.get("pvalue") is None else Number(j["pvalue"], "pvalue"),
            "Log-likelihood": statistic(content["loglik"] if proper else None),
            "Pseudo-log-likelihood": statistic(None if proper else content["loglik"]),
        }


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """A column for each fit. `options` are those that all the fits share."""

    _columns: Mapping[str, _Column]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def _content(self) -> dict[str, Any]:
        return {"fits": {title: column.content for title, column in self._columns.items()}}

    def _document(self) -> Document:
        columns, rows, breaks = list(self._columns.values()), list[list[Cell]](), []
        for group in ("params", "derived", "variance_params"):
            breaks.append(len(rows))
            for name in dict.fromkeys(name for column in columns for name in column.content[group]):
                values, errors = zip(*(column.cells(group, name) for column in columns), strict=True)
                rows += [[name, *values]] + [["", *errors]] * any(errors)
        breaks.append(len(rows))
        facts = [column.facts() for column in columns]
        for label in facts[0]:
            if any(own[label] is not None for own in facts):
                rows.append([label, *(own[label] for own in facts)])
        return [Grid(["", *self._columns], rows, breaks), Paragraph(" ".join([_CONVENTION, *self._descriptions()]))]

    def _descriptions(self) -> Iterator[str]:
        titles: dict[str, list[str]] = {}
        for title, column in self._columns.items():
            titles.setdefault(column.description, []).append(title)
        for description, own in titles.items():
            yield f"{listing(own, len(own), '')}: {description}." if len(titles) > 1 else f"{description}."


def compare(fits: Iterable[Fit] | Mapping[str, Fit]) -> Comparison:
    """The keys of a dict head the columns; a list's are numbered."""
    if isinstance(fits, Mapping):
        titled = [(str(title), fit) for title, fit in fits.items()]
    else:
        titled = [(f"({k})", fit) for k, fit in enumerate(fits, 1)] if isinstance(fits, Iterable) else []
    if not titled or not all(isinstance(getattr(fit, "_summary", None), Summary) for _, fit in titled):
        raise ModelError("`compare` takes a list of fits, or a dict of them by title")
    columns = {
        title: _Column(fit.to_dict(), f"{fit._summary.title}; covariance {fit._summary.covariance}")
        for title, fit in titled
    }
    if len(columns) < len(titled):
        raise ModelError("two fits have the same title", advice="give each its own")
    first, *others = (fit.options for _, fit in titled)
    shared = {key: value for key, value in first.items() if all(own[key] == value for own in others)}
    return Comparison(columns, shared, tuple(f"{title}: {text}" for title, fit in titled for text in fit.warnings))
