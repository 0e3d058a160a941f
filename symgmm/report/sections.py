"""The sections of a report. One that does not apply is left out, and a part that fails says why."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from symgmm.display.document import Chart, Code, DocumentBlock, Facts, Grid, Heading, Paragraph, Series
from symgmm.display.notation import formula
from symgmm.display.result import Result, charts_of, document_of
from symgmm.errors import SymgmmError
from symgmm.invariance.choices import trial_values
from symgmm.language.model import CheckedModel
from symgmm.proof.units import unit_changes
from symgmm.report.showing import show
from symgmm.report.summary import Summary

T = TypeVar("T")

# A plot of residuals is thinned to so many rows, which keeps the page small.
_MOST_POINTS = 1000
# The audit of units refits the model for each column, so beyond this many it is left out.
_MOST_COLUMNS = 40
# The size at which the report words the verdict of J.
_SIZE = 0.05


@dataclass(frozen=True)
class Part:
    """`content` is a result's JSON. A page shows a `folded` part, under that title, when the reader opens it."""

    blocks: Sequence[DocumentBlock] = ()
    charts: Sequence[Chart] = ()
    warnings: Sequence[str] = ()
    content: Mapping[str, Any] | None = None
    failure: str | None = None
    folded: str | None = None


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class FitCalls:
    """What a report needs of a fit: the fit as a result, its numbers, and its public methods.

    `model` has the levels of the factors, as the fit found them.
    """

    result: Result
    summary: Summary
    model: CheckedModel
    test: Callable[[str], Result]
    validity: Callable[[], Result]
    predict: Callable[[], ArrayLike]
    residuals: Callable[[], ArrayLike]


@dataclass(frozen=True)
class ModelCalls:
    """The model's public methods, with the report's data, start and options filled in."""

    fit: Callable[[], FitCalls]
    prove: Callable[[], Result]
    audit: Callable[..., Result]


def attempt(what: str, make: Callable[[], T]) -> T | Part:
    """What `make` returns, or a part that says why it failed."""
    try:
        return make()
    except SymgmmError as error:
        return Part(failure=f"{what} failed: {error}")


@dataclass
class Author:
    """Writes the sections. A warning is shown where it first arises, and `told` has those shown so far."""

    checked: CheckedModel
    calls: ModelCalls
    told: set[str] = field(default_factory=set)

    def sections(self) -> list[Section]:
        outcome = attempt("The estimate", self.calls.fit) if self.checked.criterion else None
        fit = outcome if isinstance(outcome, FitCalls) else None
        found = {"Model": list(self._stated(self.checked if fit is None else fit.model))}
        if isinstance(outcome, Part):
            found["Estimates"] = [outcome]
        if fit is not None:
            found |= self._of_fit(fit)
        if self.checked.equivalences or self.checked.transforms or self.checked.reparams:
            found["Proofs"] = list(self._proofs())
        if fit is not None:
            found["Audits"] = list(self._audits(fit.summary))
            found["Units"] = [self._units()]
        return [Section(title, parts) for title, parts in found.items() if parts]

    def _not_yet_told(self, warnings: Sequence[str]) -> list[str]:
        new = [warning for warning in dict.fromkeys(warnings) if warning not in self.told]
        self.told.update(new)
        return new

    def _part(self, what: str, make: Callable[[], Result]) -> Part:
        def whole() -> Part:
            result = make()
            blocks = [replace(b, level=max(b.level, 2)) if isinstance(b, Heading) else b for b in document_of(result)]
            return Part(blocks, charts_of(result), self._not_yet_told(result.warnings), result.to_dict())

        return attempt(what, whole)

    def _stated(self, checked: CheckedModel) -> Iterator[Part]:
        """The model as it was written, and in mathematics."""
        warnings = self._not_yet_told([*checked.warnings, *checked.doubts])
        yield Part([Code(checked.source.text.strip("\n"))], warnings=warnings)
        shown = self._part("Writing the mathematics", partial(show, checked, "math")) if checked.criterion else Part()
        criterion, derivatives = _at_heading(shown.blocks[1:])
        if checked.criterion:
            yield replace(shown, blocks=[Heading("In mathematics", 2), *criterion])
        if derivatives:
            yield Part(derivatives, folded="Derivatives")
        for name, hypothesis in checked.hypotheses.items():
            equations = [formula(right, left) for left, right in hypothesis.sides]
            yield Part([Paragraph(f"Hypothesis {name}:"), *equations])

    def _of_fit(self, fit: FitCalls) -> dict[str, list[Part]]:
        whole = self._part("The table of estimates", lambda: fit.result)
        # The fit's first table has the estimates, and any other the overidentification tests.
        overid = [block for block in whole.blocks if isinstance(block, Grid)][1:]
        estimates = [block for block in whole.blocks if block not in overid]
        checks = Part([*overid, *_diagnostics(fit.summary)], whole.charts)
        diagnostics = [checks] if checks.blocks or checks.charts else []
        if fit.model.criterion is not None and fit.model.criterion.responses:
            diagnostics.append(attempt("The plot of residuals", partial(_residuals, fit)))
        found = {
            "Estimates": [replace(whole, blocks=estimates, charts=())],
            "Diagnostics": diagnostics,
            "Tests": self._tests(fit),
        }
        if len(fit.summary.moment_labels or ()) > len(fit.summary.names):
            found["Validity"] = [self._part("The test of approximate validity", fit.validity)]
        return found

    def _tests(self, fit: FitCalls) -> list[Part]:
        parts = [self._part(f"The test of `{name}`", partial(fit.test, name)) for name in self.checked.hypotheses]
        return _with_one_legend(parts)

    def _proofs(self) -> Iterator[Part]:
        """The verdicts are in view, and the argument for each is folded."""
        whole = self._part("The proof", self.calls.prove)
        verdicts, rest = _at_heading(whole.blocks[1:])
        yield replace(whole, blocks=verdicts)
        claims = (whole.content or {}).get("claims", ())
        while rest:
            heading = rest[0]
            own, rest = _at_heading(rest[1:])
            assert isinstance(heading, Heading)
            is_claim = heading.text.rpartition(":")[0] in claims
            yield Part(own, folded=heading.text) if is_claim else Part([heading, *own])

    def _units(self) -> Part:
        count = len({change.column for change in unit_changes(self.checked)})
        if count > _MOST_COLUMNS:
            return Part([Paragraph(f"{count} columns take long to audit; `symgmm audit --auto` does it on request.")])
        return self._part("The audit of units", partial(self.calls.audit, auto=True))

    def _audits(self, fit: Summary) -> Iterator[Part]:
        """A method that depends on its first step is shown beside the CUE, which does not."""
        options = fit.in_force
        methods = [options.method]
        if options.estimator.uses_moments and not options.estimator.continuous:
            methods.append("cue")
        hypotheses: list[str | None] = list(self.checked.hypotheses)
        if not hypotheses and fit.overid:
            # J alone is audited.
            hypotheses = [None]
        for name in [*self.checked.transforms, *self.checked.reparams]:
            constants = self.checked.transforms[name].constants if name in self.checked.transforms else ()
            values = {c.name: sorted(trial_values(c)) for c in constants} if len(constants) == 1 else None
            for hypothesis in hypotheses:
                what = f"The audit of `{name}` for `{hypothesis}`" if hypothesis else f"The audit of `{name}`"
                yield self._part(what, partial(self.calls.audit, name, values, hypothesis=hypothesis, method=methods))


def _at_heading(blocks: Sequence[DocumentBlock]) -> tuple[Sequence[DocumentBlock], Sequence[DocumentBlock]]:
    """The blocks before the first heading, and the rest."""
    cut = next((k for k, block in enumerate(blocks) if isinstance(block, Heading)), len(blocks))
    return blocks[:cut], blocks[cut:]


def _with_one_legend(parts: Sequence[Part]) -> list[Part]:
    """A closing paragraph that a later part repeats is left to that one."""
    return [
        replace(part, blocks=part.blocks[:-1])
        if any(part.blocks[-1:] == later.blocks[-1:] for later in parts[k + 1 :])
        else part
        for k, part in enumerate(parts)
    ]


def _diagnostics(fit: Summary) -> Iterator[DocumentBlock]:
    if (j := fit.overid.get("j")) and j.pvalue is not None:
        verdict = "rejects" if j.pvalue < _SIZE else "does not reject"
        yield Paragraph(f"At {_SIZE:.0%}, J {verdict} that all the moments hold exactly.")
    errors, names = fit.errors, fit.names
    known = np.flatnonzero(errors > 0)
    if len(known) > 1:
        first, second = (known[each] for each in np.triu_indices(len(known), 1))
        correlations = fit.cov[first, second] / errors[first] / errors[second]
        k = np.abs(correlations).argmax()
        pair = f"{correlations[k]:.3f}, between {names[first[k]]} and {names[second[k]]}"
        yield Facts([("Strongest correlation of estimates", pair)])


def _residuals(fit: FitCalls) -> Part:
    fitted, residuals = (
        values.reshape(len(values), -1) for values in map(np.asarray, (fit.predict(), fit.residuals()))
    )
    criterion = fit.model.criterion
    assert criterion is not None
    step = math.ceil(len(fitted) / _MOST_POINTS)
    thinned = f", one row in {step:,}" if step > 1 else ""
    return Part(
        charts=[
            Chart(
                f"Residuals of {response.label}{thinned}",
                "fitted mean",
                "residual",
                [Series("rows", x.tolist(), y.tolist(), "points")],
                [(0.0, "")],
            )
            for response, x, y in zip(criterion.responses, fitted[::step].T, residuals[::step].T, strict=True)
        ]
    )
