"""K, the matrices K(1), and how derivatives transform: (4.12) to (4.20) of Dufour, Trognon and Tuvaandorj (2015).

Each identity is checked by differentiating both models, which is independent of the proof that they are the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from symgmm.algebra.terms import Term
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.claims import Argument
from symgmm.proof.decide.steps import matrix
from symgmm.proof.forms.clock import Stuck, allowance
from symgmm.proof.forms.matrices import Matrix, inverse, is_identity, multiplied, transposed
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form, summed
from symgmm.proof.forms.slopes import jacobian
from symgmm.proof.forms.writing import written, written_matrix
from symgmm.proof.transforms.criteria import evaluated
from symgmm.proof.transforms.identities import Findings

_WORK = 200_000


class Curvature:
    """Everything is written in the source's parameters: the old ones for a transform, the new for a reparam."""

    def __init__(self, findings: Findings, algebra: Algebra) -> None:
        self.findings, self.change, self.algebra = findings, findings.change, algebra
        self.variables = [parameter.term for parameter in self.change.source.parameters]
        models = self.change.source, self.change.target
        self.old, self.new = models[::-1] if self.change.backwards else models

    @cached_property
    def k(self) -> Matrix:
        slopes = self._forms(
            jacobian([self.change.known[p.term] for p in self.change.target.parameters], self.variables)
        )
        return slopes if self.change.backwards else inverse(slopes)

    @cached_property
    def second(self) -> list[Matrix]:
        """K(1), one matrix for each old parameter."""
        return [self._in_new(row) for row in self.k]

    def show(self, argument: Argument, tests_by_hessian: bool) -> None:
        """K(1) and (4.19) are shown only if a statistic uses the Hessian away from the estimate."""
        old, new = (", ".join(parameter.name for parameter in model.parameters) for model in (self.old, self.new))
        if is_identity(self.k):
            argument.say("K of (4.6) is the identity.")
        else:
            words = f"K of (4.6), the derivative of the old parameters ({old}) in the new ({new}), is"
            argument.say(words, matrix("K", written_matrix(self.k)))
        if tests_by_hessian:
            bent = [(p, each) for p, each in zip(self.old.parameters, self.second, strict=True) if any(map(any, each))]
            shown = [line for p, each in bent for line in matrix(f"K(1)[{p.name}]", written_matrix(each))]
            words = "Tests that use the Hessian can move with the second derivatives (4.20). Those not zero are"
            argument.say(words if bent else "Every K(1) of (4.20) is zero.", shown)
        if self.old.criterion is not None and self.old.criterion.kind == "moment":
            self._show_moments(argument)
        elif self.old.criterion is not None and len(set(self.findings.factors)) == 1:
            self._show_objective(argument, tests_by_hessian)

    def _show_moments(self, argument: Argument) -> None:
        a = self.findings.a
        if a is None or is_identity(a):
            _verify(argument, "(4.12), H* = H K, for the Jacobians of the moments", self._jacobians)
            argument.say("Since h* = h in every row, I* = I for every estimator of the form (3.5).")
            return
        _verify(argument, "(4.12) with its terms in A: H* = (A H + (dA/dθ) h) K", self._jacobians)
        which = "Here A = K', so these are" if a == transposed(self.k) else "With A in place of K', these are"
        argument.say(
            "Since h* = A h in every row and A is free of data, D* = A D, and I* = A I A' for every estimator of the "
            f"form (3.5). {which} (4.16) and (4.18)."
        )

    def _show_objective(self, argument: Argument, tests_by_hessian: bool) -> None:
        scaled = "" if self.findings.factors[0].number == 1 else ", times λ"
        if _verify(argument, f"(4.16), h* = K'h{scaled}, for the score of each row", self._scores):
            argument.say("Products of the scores of any two rows follow, which is (4.18) for every estimator (3.5).")
        if tests_by_hessian:
            identity = f"(4.19), H* = K' H K + Σ h_i K(1)[i]{scaled}, for the Hessian of each row"
            _verify(argument, identity, self._hessians)

    def _both(
        self, build: Callable[[WrittenCriterion | None, list[Term]], Sequence[Sequence[Term]]]
    ) -> tuple[Matrix, Matrix]:
        """A matrix for the old model and for the new, each built in its own parameters before substitution."""
        change, found = self.change, []
        for model, rewrite in ((change.source, change.levelled), (change.target, change.pulled)):
            rows = build(model.criterion, [parameter.term for parameter in model.parameters])
            found.append(self._forms([rewrite(row) for row in rows]))
        return (found[1], found[0]) if change.backwards else (found[0], found[1])

    def _jacobians(self) -> tuple[Matrix, Matrix]:
        old, new = self._both(lambda criterion, variables: jacobian(evaluated(criterion), variables))
        if (a := self.findings.a) is not None:
            moments = self._forms([self.change.levelled(evaluated(self.old.criterion))])
            moving = [multiplied(moments, self._slopes(row))[0] for row in a]
            old = _added([multiplied(a, old), moving])
        return new, multiplied(old, self.k)

    def _scores(self) -> tuple[Matrix, Matrix]:
        old, new = self._both(_score)
        return new, self._times_factor(multiplied(old, self.k))

    def _hessians(self) -> tuple[Matrix, Matrix]:
        ((score,), _), (old, new) = self._both(_score), self._both(lambda c, v: jacobian(_score(c, v)[0], v))
        bends = [
            [[h * cell if cell else cell for cell in row] for row in k] for h, k in zip(score, self.second, strict=True)
        ]
        return new, self._times_factor(_added([self._sandwiched(old), *bends]))

    def _times_factor(self, rows: Matrix) -> Matrix:
        return [[cell * self.findings.factors[0] for cell in row] for row in rows]

    def _sandwiched(self, middle: Matrix) -> Matrix:
        return multiplied(transposed(self.k), multiplied(middle, self.k))

    def _in_new(self, row: Sequence[Form]) -> Matrix:
        """The derivatives of each entry in the new parameters."""
        return self._slopes(row) if self.change.backwards else multiplied(self._slopes(row), self.k)

    def _slopes(self, row: Sequence[Form]) -> Matrix:
        still = [ZERO] * len(self.variables)
        return [self._forms(jacobian([written(c)], self.variables))[0] if c.has("param") else still for c in row]

    def _forms(self, rows: Sequence[Sequence[Term]]) -> Matrix:
        return [[self.algebra.form(cell) for cell in row] for row in rows]


def _verify(argument: Argument, identity: str, sides: Callable[[], tuple[Matrix, Matrix]]) -> bool:
    try:
        with allowance(_WORK):
            left, right = sides()
            equal = not any(a - b for rows in zip(left, right, strict=True) for a, b in zip(*rows, strict=True))
        reason = "its two sides did not reduce to one form"
    except Stuck as stuck:
        equal, reason = False, str(stuck)
    argument.say(f"Verified entry by entry: {identity}." if equal else f"Not verified: {identity}; {reason}.")
    return equal


def _score(criterion: WrittenCriterion | None, variables: list[Term]) -> list[list[Term]]:
    return jacobian(evaluated(criterion)[:1], variables)


def _added(matrices: Sequence[Matrix]) -> Matrix:
    return [[summed(cells) for cells in zip(*rows, strict=True)] for rows in zip(*matrices, strict=True)]
