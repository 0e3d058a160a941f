"""A model, ready to be fitted, shown or proved."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symgmm._fit import Fit
from symgmm.data.source import DataSource
from symgmm.data.threads import numerics
from symgmm.errors import ModelError
from symgmm.estimate.estimate import Request
from symgmm.estimate.run import check_estimable, estimate
from symgmm.estimate.starts import named_values
from symgmm.language import resolve
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle

if TYPE_CHECKING:
    from symgmm.proof.prover import Proof
    from symgmm.report.checking import Check
    from symgmm.report.showing import Listing


def load(path: str | os.PathLike[str]) -> Model:
    """Read a `.model` file. Its `data` path is relative to it."""
    return Model(resolve.load(Path(path).expanduser()))


def parse(text: str) -> Model:
    """Read a model from text. Its `data` path is relative to the working folder."""
    if not isinstance(text, str):
        raise ModelError("`parse` takes the text of a model; for a file, use `load`")
    return Model(resolve.parse(text))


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
        return self.text

    def fit(self, data: Any = None, *, start: Mapping[str, Any] | None = None, **options: Any) -> Fit:
        """Estimate the parameters. Raises `EstimationError` rather than return an estimate that is not valid."""
        model = self._checked
        check_estimable(model)
        settled, warnings = settle(model, options)
        source = DataSource.of(model, settled, data)
        with numerics():
            model, dataset = source.sample(model)
            found = estimate(model, settled, dataset, Request(named_values(start, "start")))
            return Fit.of(found, source, [*model.warnings, *warnings, *dataset.warnings])

    def check(self, data: Any = None, **options: Any) -> Check:
        """Raise the errors, and list the warnings, that can be found without estimating."""
        from symgmm.report.checking import check

        with numerics():
            return check(self._checked, data, options)

    def show(self, form: str = "math") -> Listing:
        """The criterion and its derivatives (`math`), or the numpy that computes them (`code`)."""
        from symgmm.report.showing import show

        return show(self._checked, form)

    def prove(self, *, timeout: float = 10.0, **options: Any) -> Proof:
        """Decide each `equivalent`, `transform` and `reparam` claim, in at most `timeout` seconds each."""
        from symgmm.proof.prover import prove

        return prove(self._checked, settle(self._checked, options)[0].to_dict(), timeout)
