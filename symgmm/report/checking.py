"""What `symgmm check` finds without estimating."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symgmm.compiler.moments import MomentEvaluator
from symgmm.data.source import DataSource
from symgmm.display.document import Document, Facts, Paragraph
from symgmm.display.result import Result
from symgmm.estimate.first_step import is_exactly_identified
from symgmm.estimate.run import check_estimable, explained
from symgmm.estimate.weights import spacing_warnings
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle


@dataclass(frozen=True, repr=False)
class Check(Result):
    """A model that has no error. What is doubtful in it is in `warnings`."""

    _counts: Mapping[str, int | None]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def _content(self) -> dict[str, Any]:
        return dict(self._counts)

    def _document(self) -> Document:
        labels = {"nobs": "Rows", "parameters": "Parameters", "moments": "Moments", "hypotheses": "Hypotheses"}
        facts = Facts([(labels[key], count) for key, count in self._counts.items() if count is not None])
        return [
            Paragraph("No errors found." if self._counts["nobs"] else "No errors found, with no data to check."),
            facts,
        ]


def check(model: CheckedModel, data: Any, given: Mapping[str, Any]) -> Check:
    options, warnings = settle(model, given)
    nobs = moments = None
    if model.criterion is not None:
        check_estimable(model)
        if data is not None or model.data is not None:
            model, dataset = DataSource.of(model, options, data).sample(model)
            nobs = dataset.nobs
            warnings += [*dataset.warnings, *spacing_warnings(options, dataset)]
            with explained(model, dataset):
                check_estimable(model, nobs)
                if model.criterion and model.criterion.moments:
                    evaluator = MomentEvaluator(model.parameters, model.criterion.moments, dataset)
                    is_exactly_identified(model, evaluator)
                    warnings, moments = warnings + evaluator.warnings, evaluator.count
    parameters = None if model.provisional and nobs is None else len(model.parameters)
    counts = {"nobs": nobs, "parameters": parameters, "moments": moments, "hypotheses": len(model.hypotheses)}
    return Check(counts, options.to_dict(), (*model.warnings, *model.doubts, *warnings))
