"""What an M-estimator minimises, as terms."""

from __future__ import annotations

from dataclasses import dataclass

from symgmm.algebra.terms import Term
from symgmm.compiler.symbolic.lowering import NormalForm, lower


@dataclass(frozen=True)
class Loss:
    """One term to minimise, or with `squares` residuals whose half sum of squares is minimised.

    Each (c, f, g) of `information` adds c times the symmetrised product of the gradients of f and g.
    """

    terms: tuple[Term, ...]
    squares: bool = False
    information: tuple[tuple[Term, Term, Term], ...] = ()

    def lowered(self) -> NormalForm:
        return lower(self.terms, tuple(term for triple in self.information for term in triple))
