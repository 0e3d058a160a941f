"""symgmm: write an econometric model once, then estimate it, test it, and prove what does not depend on its form.

The names in `__all__`, and the documented members of what they return, are the public interface. Modules are not.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symgmm.errors import DataError, EstimationError, ModelError, SymgmmError

if TYPE_CHECKING:
    from symgmm._fit import Fit
    from symgmm._functions import compare, equivalent, examples, validity
    from symgmm._model import Model, load, parse

__version__ = "0.1.0"
__all__ = [
    "DataError",
    "EstimationError",
    "Fit",
    "Model",
    "ModelError",
    "SymgmmError",
    "compare",
    "equivalent",
    "examples",
    "load",
    "parse",
    "validity",
]

_HOMES = {"Fit": "_fit", "Model": "_model", "load": "_model", "parse": "_model"}


def __getattr__(name: str) -> Any:
    """Sympy and scipy load on first use, so that `symgmm --help` is quick."""
    if name not in __all__:
        raise AttributeError(f"module 'symgmm' has no attribute {name!r}")
    return getattr(import_module(f"symgmm.{_HOMES.get(name, '_functions')}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
