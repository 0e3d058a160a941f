"""The public functions that need no model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from symgmm.errors import DataError
from symgmm.language.environment import own_settings
from symgmm.shipped import shipped

if TYPE_CHECKING:
    from symgmm._fit import Fit
    from symgmm.inference.validity.approximate import Validity
    from symgmm.proof.result import Proof
    from symgmm.report.comparison import Comparison


@own_settings()
def compare(fits: Sequence[Fit] | Mapping[str, Fit]) -> Comparison:
    """Fits side by side, as in a paper's table. The keys of a dict head the columns."""
    from symgmm._fit import compare_fits

    return compare_fits(fits)


@own_settings()
def equivalent(
    first: str, second: str, domains: Mapping[str, tuple[float, float]] | None = None, *, timeout: float = 10.0
) -> Proof:
    """Decide whether two hypotheses hold at the same points. Every name is a parameter, real unless in `domains`."""
    from symgmm.proof import prover

    return prover.equivalent(first, second, domains, timeout)


@own_settings()
def validity(stat: float, df: int, nobs: int, *, tolerance: float = 0.1, alpha: float = 0.05) -> Validity:
    """The test of approximate validity (Lavergne 2020), from a published J or GEL statistic."""
    from symgmm.inference.validity.approximate import approximate_validity

    return approximate_validity(stat, df, nobs, tolerance, alpha)


def examples(folder: str | os.PathLike[str] = "examples") -> list[Path]:
    """Copy the example models and their data into a folder, and list the models. No file is overwritten."""
    sources = sorted(path for path in shipped("models").iterdir() if path.suffix in (".model", ".csv", ".md"))
    copies = {Path(folder) / path.name: path.read_bytes() for path in sources}
    try:
        for path, content in copies.items():
            if path.exists() and path.read_bytes() != content:
                raise DataError(f"`{path}` exists and differs from the example", advice="choose another folder")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            path.write_bytes(content)
    except OSError as error:
        raise DataError(f"cannot write the examples to `{folder}`: {(error.strerror or 'failed').lower()}") from None
    return [path for path in copies if path.suffix == ".model"]
