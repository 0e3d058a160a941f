"""symgmm: write an econometric model once, then estimate it, test it, and prove what does not depend on its form.

The names in `__all__`, and the documented members of what they return, are the public interface. Modules are not.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from symgmm._version import VERSION
from symgmm.errors import Cause, DataError, EstimationError, ModelError, SymgmmError
from symgmm.stored import old_names

if TYPE_CHECKING:
    from symgmm._fit import Fit
    from symgmm._functions import compare, equivalent, examples, validity
    from symgmm._model import Model, load, parse
    from symgmm.display.result import Result
    from symgmm.inference.fitted.derived import Derived
    from symgmm.inference.sets.confset import ConfidenceSet
    from symgmm.inference.testing.statistics import Statistic
    from symgmm.inference.testing.tests import Tests
    from symgmm.inference.validity.approximate import Validity
    from symgmm.inference.validity.violations import Violations
    from symgmm.invariance.result import Audit
    from symgmm.invariance.units_result import UnitsAudit
    from symgmm.proof.decide.claims import Claim
    from symgmm.proof.decide.steps import ProofStep
    from symgmm.proof.result import Proof
    from symgmm.report.checking import Check
    from symgmm.report.comparison import Comparison
    from symgmm.report.page import Report
    from symgmm.report.showing import Listing
    from symgmm.resample.bootstrap_result import Bootstrap
    from symgmm.resample.simulation_result import Simulation

__version__ = VERSION
__all__ = [
    "Audit",
    "Bootstrap",
    "Cause",
    "Check",
    "Claim",
    "Comparison",
    "ConfidenceSet",
    "DataError",
    "Derived",
    "EstimationError",
    "Fit",
    "Listing",
    "Model",
    "ModelError",
    "Proof",
    "ProofStep",
    "Report",
    "Result",
    "Simulation",
    "Statistic",
    "SymgmmError",
    "Tests",
    "UnitsAudit",
    "Validity",
    "Violations",
    "compare",
    "equivalent",
    "examples",
    "load",
    "parse",
    "validity",
]

# The module of each name that loads on first use. Sympy and scipy come with them, and `symgmm --help` needs neither.
_HOMES = {
    **dict.fromkeys(("compare", "equivalent", "examples", "validity"), "_functions"),
    **dict.fromkeys(("Model", "load", "parse"), "_model"),
    "Audit": "invariance.result",
    "Bootstrap": "resample.bootstrap_result",
    "Check": "report.checking",
    "Claim": "proof.decide.claims",
    "Comparison": "report.comparison",
    "ConfidenceSet": "inference.sets.confset",
    "Derived": "inference.fitted.derived",
    "Fit": "_fit",
    "Listing": "report.showing",
    "Proof": "proof.result",
    "ProofStep": "proof.decide.steps",
    "Report": "report.page",
    "Result": "display.result",
    "Simulation": "resample.simulation_result",
    "Statistic": "inference.testing.statistics",
    "Tests": "inference.testing.tests",
    "UnitsAudit": "invariance.units_result",
    "Validity": "inference.validity.approximate",
    "Violations": "inference.validity.violations",
}

# A type checker that saw this function would accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symgmm' has no attribute {name!r}")
        return getattr(import_module(f"symgmm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


old_names.install()
