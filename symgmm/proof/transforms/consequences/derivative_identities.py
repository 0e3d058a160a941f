"""K, the matrices K(1), and how derivatives transform: (4.12) to (4.20) of Dufour, Trognon and Tuvaandorj (2015).

Each identity is checked by differentiating both models, which is independent of the proof that they are the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from symgmm.algebra.terms import Term
from symgmm.language.model import WrittenCriterion
from symgmm.proof.decide.claims import Argument
from symgmm.proof.decide.steps import matrix_formulas
from symgmm.proof.forms.derivatives import jacobian
from symgmm.proof.forms.limits import Stuck, work_limit
from symgmm.proof.forms.matrices import Matrix, inverse, is_identity, multiplied, transposed
from symgmm.proof.forms.normal import ZERO, Algebra
from symgmm.proof.forms.rational import Form, summed
from symgmm.proof.forms.to_terms import to_term, to_term_matrix
from symgmm.proof.transforms.change.criteria import criterion_terms
from symgmm.proof.transforms.same_model import Findings

# The budget of each check, in the units of `tick`. One that exceeds it is reported as not verified.
_WORK = 200_000


class DerivativeIdentities:
    """Shows K and K(1) for a proved change, and checks the identities for Jacobians, scores and Hessians.

    Everything is written in the source's parameters: the old ones for a transform, the new for a reparam.
    """

    def __init__(self, findings: Findings, algebra: Algebra) -> None:
        self.findings, self.change, self.algebra = findings, findings.change, algebra
        self.variables = [parameter.term for parameter in self.change.source.parameters]
        models = self.change.source, self.change.target
        self.old, self.new = models[::-1] if self.change.backwards else models

    @cached_property
    def k(self) -> Matrix:
        """K of (4.6): the derivative of the old parameters in the new."""
        slopes = self._forms(
            jacobian([self.change.known_images[p.term] for p in self.change.target.parameters], self.variables)
        )
        return slopes if self.change.backwards else inverse(slopes)

    @cached_property
    def k1(self) -> list[Matrix]:
        """K(1) of (4.20): the Hessian of each old parameter in the new ones."""
        return [self._in_new(row) for row in self.k]

    def show(self, argument: Argument, tests_by_hessian: bool) -> None:
        """Adds the steps. K(1) and (4.19) appear only if a test uses the Hessian away from the estimate."""
        old, new = (", ".join(parameter.name for parameter in model.parameters) for model in (self.old, self.new))
        if is_identity(self.k):
            argument.say("K of (4.6) is the identity.")
        else:
            words = f"K of (4.6), the derivative of the old parameters ({old}) in the new ({new}), is"
            argument.say(words, matrix_formulas("K", to_term_matrix(self.k)))
        if tests_by_hessian:
            nonzero = [(p, each) for p, each in zip(self.old.parameters, self.k1, strict=True) if any(map(any, each))]
            formulas = [
                line for p, each in nonzero for line in matrix_formulas(f"K(1)[{p.name}]", to_term_matrix(each))
            ]
            words = "Tests that use the Hessian can move with the second derivatives (4.20). Those not zero are"
            argument.say(words if nonzero else "Every K(1) of (4.20) is zero.", formulas)
        if self.old.criterion is not None and self.old.criterion.kind == "moment":
            self._show_moments(argument)
        elif self.old.criterion is not None and len(set(self.findings.factors)) == 1:
            self._show_objective(argument, tests_by_hessian)

    def _show_moments(self, argument: Argument) -> None:
        a = self.findings.a_matrix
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

    def _old_and_new(
        self, build: Callable[[WrittenCriterion | None, list[Term]], Sequence[Sequence[Term]]]
    ) -> tuple[Matrix, Matrix]:
        """A matrix for the old model and for the new, each built in its own parameters before substitution."""
        change = self.change
        found = []
        for model, rewrite in ((change.source, change.from_source), (change.target, change.from_target)):
            rows = build(model.criterion, [parameter.term for parameter in model.parameters])
            found.append(self._forms([rewrite(row) for row in rows]))
        return (found[1], found[0]) if change.backwards else (found[0], found[1])

    def _jacobians(self) -> tuple[Matrix, Matrix]:
        """The two sides of (4.12)."""
        old, new = self._old_and_new(lambda criterion, variables: jacobian(criterion_terms(criterion), variables))
        if (a := self.findings.a_matrix) is not None:
            moments = self._forms([self.change.from_source(criterion_terms(self.old.criterion))])
            from_a = [multiplied(moments, self._in_source(row))[0] for row in a]
            old = _added([multiplied(a, old), from_a])
        return new, multiplied(old, self.k)

    def _scores(self) -> tuple[Matrix, Matrix]:
        """The two sides of (4.16)."""
        old, new = self._old_and_new(_score)
        return new, self._times_factor(multiplied(old, self.k))

    def _hessians(self) -> tuple[Matrix, Matrix]:
        """The two sides of (4.19)."""
        (score,), _ = self._old_and_new(_score)
        old, new = self._old_and_new(lambda criterion, variables: jacobian(_score(criterion, variables)[0], variables))
        second_order = [
            [[h * cell if cell else cell for cell in row] for row in k] for h, k in zip(score, self.k1, strict=True)
        ]
        return new, self._times_factor(_added([self._sandwiched(old), *second_order]))

    def _times_factor(self, rows: Matrix) -> Matrix:
        return [[cell * self.findings.factors[0] for cell in row] for row in rows]

    def _sandwiched(self, middle: Matrix) -> Matrix:
        return multiplied(transposed(self.k), multiplied(middle, self.k))

    def _in_new(self, row: Sequence[Form]) -> Matrix:
        """The derivatives of each entry in the new parameters."""
        return self._in_source(row) if self.change.backwards else multiplied(self._in_source(row), self.k)

    def _in_source(self, row: Sequence[Form]) -> Matrix:
        zeros = [ZERO] * len(self.variables)
        return [self._forms(jacobian([to_term(c)], self.variables))[0] if c.has("param") else zeros for c in row]

    def _forms(self, rows: Sequence[Sequence[Term]]) -> Matrix:
        return [[self.algebra.form(cell) for cell in row] for row in rows]


def _verify(argument: Argument, identity: str, sides: Callable[[], tuple[Matrix, Matrix]]) -> bool:
    """Compares the two sides of an identity entry by entry, and adds a step that says whether they agree."""
    try:
        with work_limit(_WORK):
            left, right = sides()
            equal = not any(a - b for rows in zip(left, right, strict=True) for a, b in zip(*rows, strict=True))
        reason = "its two sides did not reduce to one form"
    except Stuck as stuck:
        equal, reason = False, str(stuck)
    argument.say(f"Verified entry by entry: {identity}." if equal else f"Not verified: {identity}; {reason}.")
    return equal


def _score(criterion: WrittenCriterion | None, variables: list[Term]) -> list[list[Term]]:
    return jacobian(criterion_terms(criterion)[:1], variables)


def _added(matrices: Sequence[Matrix]) -> Matrix:
    return [[summed(cells) for cells in zip(*rows, strict=True)] for rows in zip(*matrices, strict=True)]
