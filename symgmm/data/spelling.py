"""The options that settle how cells are read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symgmm.options.table import ReadingOptions

SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý/0_.]+[!?]|Err:[0-9]{3}|#{3,}")


# Larger codes are near or past the range of single precision.
_LARGEST_SINGLE = 1e30


@dataclass(frozen=True)
class Spelling(ReadingOptions):
    """The reading options, and what follows from them for a cell."""

    @cached_property
    def missing_words(self) -> frozenset[str]:
        return frozenset(code for code in self.missing if isinstance(code, str))

    @cached_property
    def missing_numbers(self) -> tuple[float, ...]:
        """The numeric codes, each also in single precision: Stata stores -99.99 so, and other programs copy that."""
        numbers = [code for code in self.missing if not isinstance(code, str)]
        return (*numbers, *(float(np.float32(code)) for code in numbers if code % 1 and abs(code) < _LARGEST_SINGLE))

    def is_missing_mark(self, text: str) -> bool:
        """Whether the text is a code of the option `missing` or a spreadsheet's error, and so is no category."""
        return text in self.missing_words or SPREADSHEET_ERROR.fullmatch(text) is not None

    def declaring(self, codes: Sequence[float | str]) -> str:
        """Advice that adds these codes to the option `missing`."""
        written = [f'"{code}"' if isinstance(code, str) else f"{code:.15g}" for code in (*self.missing, *codes)]
        value = written[0] if len(written) == 1 else f"[{', '.join(written)}]"
        return f"change the option to `missing = {value}`" if self.missing else f"add `options missing = {value}`"
