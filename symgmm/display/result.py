"""What all results share: printing, export and plots."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symgmm.display.document import Chart, Document

SCHEMA = 1


class Result(ABC):
    """Subclasses are frozen dataclasses, declared with repr=False, that have `options` and `warnings`."""

    options: Mapping[str, Any]
    warnings: Sequence[str]

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The JSON keys of this result, besides `schema`, `options` and `warnings`."""

    @abstractmethod
    def _document(self) -> Document:
        """What is shown, without the warnings."""

    def _charts(self) -> Sequence[Chart]:
        return ()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON: plain values only, with None for what is not finite."""
        return _strict({"schema": SCHEMA, **self._content(), "options": self.options, "warnings": self.warnings})

    def __str__(self) -> str:
        return "\n".join(map(str, self._document()))


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
