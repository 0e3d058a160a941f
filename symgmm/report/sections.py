"""The sections of a report. One that does not apply is left out, and a part that fails says why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from symgmm.display.document import Block, Chart, Code, Facts, Grid, Heading, Paragraph, Series
from symgmm.display.notation import formula
from symgmm.display.result import Result
from symgmm.errors import SymgmmError
from symgmm.invariance.choices import trial_values
from symgmm.language.model import CheckedModel
from symgmm.options.methods import METHODS
from symgmm.proof.units import unit_changes
from symgmm.report.showing import show

if TYPE_CHECKING:
    from symgmm._fit import Fit
    from symgmm._model import Model

T = TypeVar("T")

_MOST_POINTS = 1000
_MOST_COLUMNS = 40


@dataclass(frozen=True)
class Part:
    """`content` is a result's JSON. A page shows a `folded` part, under that title, when the reader opens it."""

    blocks: Sequence[Block] = ()
    charts: Sequence[Chart] = ()
    warnings: Sequence[str] = ()
    content: Mapping[str, Any] | None = None
    failure: str | None = None
    folded: str | None = None


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


def attempt(what: str, make: Callable[[], T]) -> T | Part:
    try:
        return make()
    except SymgmmError as error:
        return Part(failure=f"{what} failed: {error}")


@dataclass
class Author:
    """Asks the public model for each result, with the `given` options. A warning is shown where it first arises."""

    model: Model
    checked: CheckedModel
    data: Any
    start: Mapping[str, Any] | None
    given: Mapping[str, Any]
    told: set[str] = field(default_factory=set)

    def sections(self) -> list[Section]:
        estimate = partial(self.model.fit, self.data, start=self.start, **self.given)
        fit = attempt("The estimate", estimate) if self.checked.criterion else None
        found = {"Model": list(self._stated(None if isinstance(fit, Part) else fit))}
        if isinstance(fit, Part):
            found["Estimates"] = [fit]
        elif fit is not None:
            found |= self._of_fit(fit)
        if self.checked.equivalences or self.checked.transforms or self.checked.reparams:
            found["Proofs"] = list(self._proofs())
        if fit is not None and not isinstance(fit, Part):
            found["Audits"] = list(self._audits(fit))
            found["Units"] = [self._units()]
        return [Section(title, parts) for title, parts in found.items() if parts]

    def _fresh(self, warnings: Sequence[str]) -> list[str]:
        fresh = [warning for warning in dict.fromkeys(warnings) if warning not in self.told]
        self.told.update(fresh)
        return fresh

    def _part(self, what: str, make: Callable[[], Result]) -> Part:
        def whole() -> Part:
            result = make()
            blocks = [replace(b, level=max(b.level, 2)) if isinstance(b, Heading) else b for b in result._document()]
            return Part(blocks, result._charts(), self._fresh(result.warnings), result.to_dict())

        return attempt(what, whole)

    def _stated(self, fit: Fit | None) -> Iterator[Part]:
        """A fit knows the levels of the factors."""
        checked = self.checked if fit is None else fit._estimate.problem.model
        yield Part([Code(self.model.text.strip("\n"))], warnings=self._fresh([*checked.warnings, *checked.doubts]))
        shown = self._part("Writing the mathematics", partial(show, checked, "math")) if checked.criterion else Part()
        criterion, derivatives = _at_heading(shown.blocks[1:])
        if checked.criterion:
            yield replace(shown, blocks=[Heading("In mathematics", 2), *criterion])
        if derivatives:
            yield Part(derivatives, folded="Derivatives")
        for name, hypothesis in checked.hypotheses.items():
            equations = [formula(right, left) for left, right in hypothesis.sides]
            yield Part([Paragraph(f"Hypothesis {name}:"), *equations])

    def _of_fit(self, fit: Fit) -> dict[str, list[Part]]:
        whole = self._part("The table of estimates", lambda: fit)
        grids = [block for block in whole.blocks if isinstance(block, Grid)]
        estimates = [block for block in whole.blocks if block not in grids[1:]]
        checks = Part([*grids[1:], *_diagnostics(fit)], whole.charts)
        has_mean = self.checked.criterion is not None and self.checked.criterion.responses
        residuals = [attempt("The plot of residuals", partial(_residuals, fit))] if has_mean else []
        spare = len((whole.content or {}).get("moments") or ()) > len(fit.params)
        return {
            "Estimates": [replace(whole, blocks=estimates, charts=())],
            "Diagnostics": [checks] * bool(checks.blocks or checks.charts) + residuals,
            "Tests": self._tests(fit),
            "Validity": [self._part("The test of approximate validity", fit.validity)] if spare else [],
        }

    def _tests(self, fit: Fit) -> list[Part]:
        parts = [self._part(f"The test of `{name}`", partial(fit.test, name)) for name in self.checked.hypotheses]
        return _with_one_legend(parts)

    def _proofs(self) -> Iterator[Part]:
        """The verdicts are in view, and the argument for each is folded."""
        whole = self._part("The proof", partial(self.model.prove, **self.given))
        verdicts, rest = _at_heading(whole.blocks[1:])
        yield replace(whole, blocks=verdicts)
        claims = (whole.content or {}).get("claims", ())
        while rest:
            heading, (own, rest) = rest[0], _at_heading(rest[1:])
            assert isinstance(heading, Heading)
            is_claim = heading.text.rpartition(":")[0] in claims
            yield Part(own, folded=heading.text) if is_claim else Part([heading, *own])

    def _units(self) -> Part:
        count = len({change.column for change in unit_changes(self.checked)})
        if count > _MOST_COLUMNS:
            return Part([Paragraph(f"{count} columns take long to audit; `symgmm audit --auto` does it on request.")])
        run = partial(self.model.audit, auto=True, data=self.data, start=self.start, **self.given)
        return self._part("The audit of units", run)

    def _audits(self, fit: Fit) -> Iterator[Part]:
        """Beside a method that depends on its first step stands the CUE, which does not."""
        methods, own = [fit.method], METHODS[fit.method]
        if own.uses_moments and not own.continuous:
            methods.append("cue")
        hypotheses: list[Any] = list(self.checked.hypotheses) or [None] * bool(fit.overid)
        given = {**self.given, "method": methods, "data": self.data, "start": self.start}
        for name in [*self.checked.transforms, *self.checked.reparams]:
            constants = self.checked.transforms[name].constants if name in self.checked.transforms else ()
            values = {c.name: sorted(trial_values(c)) for c in constants} if len(constants) == 1 else None
            for hypothesis in hypotheses:
                run = partial(self.model.audit, name, values, hypothesis=hypothesis, **given)
                yield self._part(f"The audit of `{name}`" + f" for `{hypothesis}`" * bool(hypothesis), run)


def _at_heading(blocks: Sequence[Block]) -> tuple[Sequence[Block], Sequence[Block]]:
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


def _diagnostics(fit: Fit) -> Iterator[Block]:
    if (j := fit.overid.get("j")) and j.pvalue is not None:
        verdict = "rejects" if j.pvalue < 0.05 else "does not reject"
        yield Paragraph(f"At 5%, J {verdict} that all the moments hold exactly.")
    errors, names = fit.std_errors.to_numpy(), fit.params.index
    known = np.flatnonzero(errors > 0)
    if len(known) > 1:
        first, second = (known[each] for each in np.triu_indices(len(known), 1))
        correlations = fit.cov.to_numpy()[first, second] / errors[first] / errors[second]
        k = np.abs(correlations).argmax()
        pair = f"{correlations[k]:.3f}, between {names[first[k]]} and {names[second[k]]}"
        yield Facts([("Strongest correlation of estimates", pair)])


def _residuals(fit: Fit) -> Part:
    fitted, residuals = (np.asarray(values).reshape(len(values), -1) for values in (fit.predict(), fit.residuals()))
    step, criterion = -(-len(fitted) // _MOST_POINTS), fit._estimate.problem.model.criterion
    assert criterion is not None
    thinned = f", one row in {step:,}" * (step > 1)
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
