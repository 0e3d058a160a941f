"""Fits side by side, as in a paper's table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symgmm.display.document import Cell, Document, Grid, Number, Paragraph
from symgmm.display.result import Result
from symgmm.errors import listing
from symgmm.inference.distributions.central import two_sided
from symgmm.options.methods import METHODS
from symgmm.report.summary import Summary

_STARS = (0.10, 0.05, 0.01)
_CONVENTION = "Standard errors are in brackets beneath. Two-sided tests of zero: *p<0.10, **p<0.05, ***p<0.01."


@dataclass(frozen=True)
class ComparedFit:
    """One fit, without its data: its JSON, and its method and covariance in words."""

    content: Mapping[str, Any]
    description: str

    def pairs(self, group: str) -> dict[str, tuple[float | None, float | None]]:
        """Estimates and their standard errors, of `params`, `derived` or `variance_params`."""
        if group == "derived":
            return {name: (each["estimate"], each["std_error"]) for name, each in self.content[group].items()}
        return {name: (value, self.content["std_errors"].get(name)) for name, value in self.content[group].items()}

    def cells(self, group: str, name: str) -> tuple[Cell, Cell]:
        """An estimate with its stars, and its standard error in brackets."""
        value, error = self.pairs(group).get(name, (None, None))
        if value is None or error is None:
            return value, None
        if not error:
            tail = 1.0
        elif group == "params":
            tail = self.content["pvalues"][name]
        else:
            tail = float(two_sided(value / error, self.content["residual_df"]))
        stars = "".join("*" for level in _STARS if tail < level)
        return Number(value, pattern="{}" + stars), Number(error, pattern="({})")

    def facts(self) -> dict[str, Cell]:
        """The rows beneath the estimates."""
        content = self.content
        j = content["overid"].get("j", {})

        def statistic(value: float | None) -> Cell:
            return None if value is None else Number(value, "statistic")

        is_likelihood = METHODS[content["method"]].is_likelihood
        return {
            "Observations": content["nobs"],
            "Method": content["method"],
            "Covariance": content["options"]["cov"],
            "J": statistic(j.get("stat")),
            "J degrees of freedom": j.get("df"),
            "J p-value": None if j.get("pvalue") is None else Number(j["pvalue"], "pvalue"),
            "Log-likelihood": statistic(content["loglik"] if is_likelihood else None),
            "Pseudo-log-likelihood": statistic(None if is_likelihood else content["loglik"]),
        }


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """Fits side by side, made by `compare`. `options` are those that all the fits share."""

    _columns: Mapping[str, ComparedFit]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def _content(self) -> dict[str, Any]:
        return {"fits": {title: column.content for title, column in self._columns.items()}}

    def _document(self) -> Document:
        columns = list(self._columns.values())
        rows: list[list[Cell]] = []
        breaks = []
        for group in ("params", "derived", "variance_params"):
            breaks.append(len(rows))
            for name in dict.fromkeys(name for column in columns for name in column.content[group]):
                values, errors = zip(*(column.cells(group, name) for column in columns), strict=True)
                rows.append([name, *values])
                if any(errors):
                    rows.append(["", *errors])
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


def compare(fits: Mapping[str, tuple[Result, Summary]]) -> Comparison:
    """Each fit comes with its summary, under the title of its column."""
    columns = {
        title: ComparedFit(fit.to_dict(), f"{summary.title}; covariance {summary.covariance}")
        for title, (fit, summary) in fits.items()
    }
    first, *others = (fit.options for fit, _ in fits.values())
    shared = {key: value for key, value in first.items() if all(key in own and own[key] == value for own in others)}
    warnings = tuple(f"{title}: {text}" for title, (fit, _) in fits.items() for text in fit.warnings)
    return Comparison(columns, shared, warnings)
