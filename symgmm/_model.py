"""A model, ready to be fitted, shown or proved."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symgmm._fit import Fit
from symgmm.arguments import named_values
from symgmm.data.partitioned.clients import address_of
from symgmm.data.source import DataSource
from symgmm.data.threads import numerics
from symgmm.display.console import escaped
from symgmm.errors import ModelError
from symgmm.estimate.methods.estimate import SearchSettings
from symgmm.estimate.methods.run import check_estimable, estimate
from symgmm.language import resolve
from symgmm.language.environment import with_own_settings
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle

if TYPE_CHECKING:
    from symgmm.invariance.audit import Audit
    from symgmm.invariance.units_result import UnitsAudit
    from symgmm.proof.prover import Proof
    from symgmm.report.checking import Check
    from symgmm.report.page import Report
    from symgmm.report.showing import Listing
    from symgmm.resample.simulation import Simulation


def load(path: str | os.PathLike[str]) -> Model:
    """Read a `.model` file. Its `data` path is relative to it."""
    return Model(resolve.load(Path(path).expanduser()))


def parse(text: str) -> Model:
    """Read a model from text. Its `data` path is relative to the working folder."""
    if not isinstance(text, str):
        raise ModelError("`parse` takes the text of a model", advice="for a file, use `load`")
    return Model(resolve.parse(text))


@with_own_settings
@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """Made by `load` or `parse`. It compiles once, however often it is fitted.

    Where a method takes `data`, that is a path, a DataFrame or a dict of arrays, and by default the file's own.
    Keyword `options` override the file's.
    """

    _checked: CheckedModel

    @property
    def text(self) -> str:
        return self._checked.source.text

    def __repr__(self) -> str:
        return escaped(self.text)

    def fit(
        self, data: Any = None, *, start: Mapping[str, Any] | None = None, scheduler: Any = None, **options: Any
    ) -> Fit:
        """Estimate the parameters. Raises `EstimationError` rather than return an estimate that is not valid.

        Given a Dask Client, a cluster or an address as `scheduler`, its workers read and sweep the Parquet `data`.
        """
        model = self._checked
        check_estimable(model)
        settled, warnings = settle(model, options)
        source = DataSource.of(model, settled, data, None if scheduler is None else address_of(scheduler))
        with numerics():
            model, dataset = source.sample(model)
            found = estimate(model, settled, dataset, SearchSettings(named_values(start, "start")))
            return Fit._of(found, source, [*model.warnings, *warnings, *dataset.warnings])

    def check(self, data: Any = None, **options: Any) -> Check:
        """Raise the errors, and list the warnings, that can be found without estimating."""
        from symgmm.report.checking import check

        with numerics():
            return check(self._checked, data, options)

    def show(self, form: str = "math") -> Listing:
        """The criterion and its derivatives (`math`), or the numpy that computes them (`code`)."""
        from symgmm.report.showing import show

        return show(self._checked, form)

    def prove(self, *, auto: bool = False, timeout: float = 10.0, **options: Any) -> Proof:
        """Decide each `equivalent`, `transform` and `reparam` claim, in at most `timeout` seconds each.

        With `auto`, decide too whether each numeric column can be rescaled and shifted.
        """
        from symgmm.proof.prover import prove

        return prove(self._checked, options, timeout, auto)

    def audit(
        self,
        transform: str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        auto: bool = False,
        data: Any = None,
        hypothesis: str | None = None,
        method: str | Sequence[str] | None = None,
        start: Mapping[str, Any] | None = None,
        timeout: float = 10.0,
        **options: Any,
    ) -> Audit | UnitsAudit:
        """Refit under a `transform` or `reparam`, at these values of its constants, and show which statistics move.

        With `auto`, or where the model has neither, rescale and shift each numeric column instead.
        """
        from symgmm.invariance.audit import AuditSettings, audit
        from symgmm.invariance.automatic import audit_units

        model = self._checked
        if auto and transform is not None:
            raise ModelError("`auto` poses its own changes of units", advice="give it or `transform`, not both")
        request = AuditSettings(values, data, hypothesis, method, named_values(start, "start"), options, timeout)
        with numerics():
            if auto or not (transform is not None or model.transforms or model.reparams):
                return audit_units(model, request)
            return audit(model, transform, request)

    def simulate(
        self,
        process: str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        nobs: int | Sequence[int] = 500,
        reps: int = 1000,
        seed: int = 0,
        jobs: int = 1,
        level: float = 0.95,
        hypothesis: str | Sequence[str] | None = None,
        stat: str | Sequence[str] | None = None,
        method: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Simulation:
        """Monte Carlo from a `simulate` block, at these values of its constants: bias, coverage, size and power."""
        from symgmm.resample.simulation import simulate

        with numerics():
            return simulate(
                self._checked, process, values, nobs, reps, seed, jobs, level, hypothesis, stat, method, options
            )

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        data: Any = None,
        *,
        start: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Report:
        """Everything that applies to the model, as one HTML page that is written to `path` if one is given."""
        from symgmm.report.page import report

        return report(self, self._checked, path, data, start, options)
