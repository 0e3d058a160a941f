"""A model, ready to be fitted, shown or proved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symgmm._fit import Fit, fit_of
from symgmm._recipes.estimation import Estimation
from symgmm._recipes.model_text import ModelText
from symgmm.arguments import named_values
from symgmm.data.partitioned.clients import address_of
from symgmm.data.source import Data, DataSource
from symgmm.data.threads import numerics
from symgmm.display.console import escaped
from symgmm.display.files import FilePath
from symgmm.errors import ModelError
from symgmm.estimate.methods.estimate import SearchSettings
from symgmm.estimate.methods.run import check_estimable, estimate
from symgmm.language import resolve
from symgmm.language.environment import with_own_settings
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle
from symgmm.report.summary import summarise
from symgmm.stored import Storable

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from distributed.deploy import Cluster

    from symgmm.invariance.result import Audit
    from symgmm.invariance.units_result import UnitsAudit
    from symgmm.proof.result import Proof
    from symgmm.report.checking import Check
    from symgmm.report.page import Report
    from symgmm.report.showing import Listing
    from symgmm.resample.simulation_result import Simulation


def load(path: FilePath) -> Model:
    """Read a `.model` file. Its `data` path is relative to it."""
    return Model(ModelText.of(resolve.load(Path(path).expanduser())))


def parse(text: str) -> Model:
    """Read a model from text. Its `data` path is relative to the working folder."""
    if not isinstance(text, str):
        raise ModelError("`parse` takes the text of a model", advice="for a file, use `load`")
    return Model(ModelText.of(resolve.parse(text)))


@with_own_settings
@dataclass(frozen=True, repr=False, eq=False)
class Model(Storable):
    """A model, made by `load` or `parse`. It compiles once, however often it is fitted.

    Where a method takes `data`, that is a path, a DataFrame or a dict of arrays, and by default the file's own.
    Keyword `options` override the file's.
    """

    _written: ModelText

    @property
    def _checked(self) -> CheckedModel:
        return self._written.checked

    @property
    def text(self) -> str:
        """The model as it was written."""
        return self._written.source.text

    def __repr__(self) -> str:
        return escaped(self.text)

    def fit(
        self,
        data: Data | None = None,
        *,
        start: Mapping[str, ArrayLike] | pd.Series | None = None,
        scheduler: str | Client | Cluster | None = None,
        **options: object,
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
            given = named_values(start, "start")
            found = estimate(model, settled, dataset, SearchSettings(given))
            kept_start = {str(name): np.array(value, dtype=float) for name, value in given.items()}
            estimation = Estimation(summarise(found), found, source, kept_start)
            return fit_of(estimation, [*model.warnings, *warnings, *dataset.warnings])

    def check(self, data: Data | None = None, **options: object) -> Check:
        """Raise the errors, and list the warnings, that can be found without estimating."""
        from symgmm.report.checking import check

        with numerics():
            return check(self._checked, data, options)

    def show(self, form: str = "math") -> Listing:
        """The criterion and its derivatives (`math`), or the numpy that computes them (`code`)."""
        from symgmm.report.showing import show

        return show(self._checked, form)

    def prove(self, *, auto: bool = False, timeout: float = 10.0, **options: object) -> Proof:
        """Decide each `equivalent`, `transform` and `reparam` claim, in at most `timeout` seconds each.

        With `auto`, decide too whether each numeric column can be rescaled and shifted.
        """
        from symgmm.proof.prover import prove

        return prove(self._checked, options, timeout, auto)

    def audit(
        self,
        transform: str | None = None,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        auto: bool = False,
        data: Data | None = None,
        hypothesis: str | None = None,
        method: str | Sequence[str] | None = None,
        start: Mapping[str, ArrayLike] | pd.Series | None = None,
        timeout: float = 10.0,
        **options: object,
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
        values: Mapping[str, ArrayLike] | None = None,
        *,
        nobs: int | Sequence[int] = 500,
        reps: int = 1000,
        seed: int = 0,
        jobs: int = 1,
        level: float = 0.95,
        hypothesis: str | Sequence[str] | None = None,
        stat: str | Sequence[str] | None = None,
        method: str | Sequence[str] | None = None,
        **options: object,
    ) -> Simulation:
        """Monte Carlo from a `simulate` block, at these values of its constants: bias, coverage, size and power."""
        from symgmm.resample.simulation import simulate

        with numerics():
            return simulate(
                self._checked, process, values, nobs, reps, seed, jobs, level, hypothesis, stat, method, options
            )

    def report(
        self,
        path: FilePath | None = None,
        data: Data | None = None,
        *,
        start: Mapping[str, ArrayLike] | pd.Series | None = None,
        **options: object,
    ) -> Report:
        """Everything that applies to the model, as one HTML page that is written to `path` if one is given."""
        from symgmm.report.page import report
        from symgmm.report.sections import FitCalls, ModelCalls

        def fitted() -> FitCalls:
            fit = self.fit(data, start=start, **given)
            model = fit._estimate.problem.model
            return FitCalls(fit, fit._summary, model, fit.test, fit.validity, fit.predict, fit.residuals)

        given: dict[str, Any] = options
        calls = ModelCalls(fitted, partial(self.prove, **given), partial(self.audit, data=data, start=start, **given))
        return report(self._checked, calls, path, data, options)
