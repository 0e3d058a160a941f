"""How a change scales an objective function, or the criterion of GMM's first step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import accumulate, pairwise

from symgmm.language.equations import equations_of, linked_equations
from symgmm.language.model import MomentStatement
from symgmm.proof.forms.matrices import (
    Matrix,
    data_free_ratio,
    depends_on_parameters,
    is_diagonal,
    is_scalar,
    multiplied,
    transposed,
)
from symgmm.proof.forms.normal import ONE, Algebra
from symgmm.proof.forms.rational import Form
from symgmm.proof.transforms.change.pair import Change


class Scaling(Enum):
    SAME = "unchanged"
    COMMON = "multiplied by one constant"
    SEPARATE = "multiplied by a constant for each group of equations that shares no parameter with the others"
    OTHER = "changed in another way"


def scaling_of(factors: Iterable[Form]) -> Scaling:
    """The kind of scaling, from the factor of each part of the criterion."""
    distinct = set(factors)
    if distinct <= {ONE}:
        return Scaling.SAME
    return Scaling.COMMON if len(distinct) == 1 else Scaling.SEPARATE


def first_step_scaling(change: Change, algebra: Algebra, a: Matrix | None, initial: object) -> Scaling:
    """How D'WD changes under h* = A h, for the weight that the option `initial` names."""
    source = change.source.criterion
    assert source is not None
    if a is None:
        return Scaling.SAME
    if depends_on_parameters(a):
        return Scaling.OTHER
    if not isinstance(initial, str):
        return scaling_of([a[0][0] ** 2]) if is_scalar(a) else Scaling.OTHER
    squares = _under_instruments(change, algebra, a) if initial == "instruments" else _under_identity(a)
    if squares is None:
        return Scaling.OTHER
    residuals = equations_of(source)
    groups = {residuals[k]: n for n, group in enumerate(linked_equations(source)) for k in group}
    pairs = {(groups[condition.residual], square) for condition, square in zip(source.conditions, squares, strict=True)}
    return scaling_of(square for _, square in pairs) if len(pairs) == len(dict(pairs)) else Scaling.OTHER


def _under_identity(a: Matrix) -> list[Form] | None:
    """The factor of each moment's square under the weight I: the diagonal of A'A. None if A'A is not diagonal."""
    gram = multiplied(transposed(a), a)
    return [row[i] for i, row in enumerate(gram)] if is_diagonal(gram) else None


def _under_instruments(change: Change, algebra: Algebra, a: Matrix) -> list[Form] | None:
    """The factor of each moment's square under the weight (Z'Z/n)⁻¹, or None if the criterion changes otherwise.

    That weight undoes any mixing of one statement's instruments, and leaves the square of its residual's factor.
    """
    source, target = change.criteria
    old, new = (_instrumented(criterion.moments) for criterion in (source, target))
    if old != new:
        return None
    plain = [k for k in range(len(a)) if not any(k in block for block in old)]
    squares: dict[int, Form] = {}
    for block in [*old, plain]:
        if any(cell for i in block for j, cell in enumerate(a[i]) if j not in block):
            return None
    for block in old:
        (before,) = change.from_source([source.conditions[block[0]].residual])
        (after,) = change.from_target([target.conditions[block[0]].residual])
        ratio = data_free_ratio(algebra.form(after), algebra.form(before))
        if ratio is None or ratio.has("param"):
            return None
        squares |= dict.fromkeys(block, ratio**2)
    rest = _under_identity([[a[i][j] for j in plain] for i in plain])
    return None if rest is None else [(squares | dict(zip(plain, rest, strict=True)))[k] for k in range(len(a))]


def _instrumented(statements: Sequence[MomentStatement]) -> list[range]:
    """The positions of the moments of each statement that is a residual times instruments."""
    ends = pairwise(accumulate((len(statement.conditions) for statement in statements), initial=0))
    blocks = (range(*pair) for statement, pair in zip(statements, ends, strict=True) if statement.instrumented)
    return [block for block in blocks if block]
