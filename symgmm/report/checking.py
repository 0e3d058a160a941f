"""What `symgmm check` finds without estimating."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.source import Data, DataSource
from symgmm.display.document import Document, Facts, Paragraph
from symgmm.display.result import Result
from symgmm.errors import listing
from symgmm.estimate.covariance.choice import spacing_warnings
from symgmm.estimate.methods.first_step import is_exactly_identified
from symgmm.estimate.methods.run import check_estimable, explained
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle
from symgmm.proof.prover import Prover
from symgmm.proof.symmetries import unidentified

# The time allowed for the search for parameters that are not identified.
_SECONDS = 10.0


@dataclass(frozen=True, repr=False)
class Check(Result):
    """Made by `Model.check`, of a model that has no error. What is doubtful in it is in `warnings`.

    `unidentified` lists the parameters that move along a proved curve on which the criterion is the same for all data.
    """

    _counts: Mapping[str, int | None]
    options: Mapping[str, Any]
    warnings: Sequence[str]
    unidentified: Sequence[str] = ()

    def _content(self) -> dict[str, Any]:
        return {**self._counts, "unidentified": self.unidentified}

    def _document(self) -> Document:
        labels = {"nobs": "Rows", "parameters": "Parameters", "moments": "Moments", "hypotheses": "Hypotheses"}
        facts = Facts([(labels[key], count) for key, count in self._counts.items() if count is not None])
        if self.unidentified:
            return [
                Paragraph(f"The model is well formed, but no data can identify {listing(self.unidentified, 12)}."),
                facts,
            ]
        return [
            Paragraph("No errors found." if self._counts["nobs"] else "No errors found, with no data to check."),
            facts,
        ]


def check(model: CheckedModel, data: Data | None, given: Mapping[str, object]) -> Check:
    """`given` are the options of the call. The data are checked too, if there are any."""
    options, warnings = settle(model, given)
    row_count = moments = None
    names: list[str] = []
    if model.criterion is not None:
        check_estimable(model)
        written = model
        if data is not None or model.data is not None:
            model, dataset = DataSource.of(model, options, data).sample(model)
            row_count = dataset.row_count
            warnings += [*dataset.warnings, *spacing_warnings(options, dataset)]
            with explained(model, dataset):
                check_estimable(model, row_count)
                if model.criterion and model.criterion.moments:
                    evaluator = MomentEvaluator(model.parameters, model.criterion.moments, dataset)
                    is_exactly_identified(model, evaluator)
                    warnings += evaluator.warnings
                    moments = evaluator.count
        candidates = [written]
        if written.provisional and row_count:
            # A factor's real levels can show more than stand-ins do, as where a trend is collinear with its dummies.
            candidates.append(model)
        for candidate in candidates:
            prover = Prover(candidate, given, _SECONDS)
            if symmetries := prover.symmetries():
                names = unidentified(prover.model, symmetries)
                warnings += [symmetry.finding for symmetry in symmetries]
                break
    parameters = None if model.provisional and row_count is None else len(model.parameters)
    counts = {"nobs": row_count, "parameters": parameters, "moments": moments, "hypotheses": len(model.hypotheses)}
    return Check(counts, options.to_dict(), (*model.warnings, *model.doubts, *warnings), tuple(names))
