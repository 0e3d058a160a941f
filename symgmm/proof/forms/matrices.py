"""Linear algebra over forms."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.clock import Stuck
from symgmm.proof.forms.normal import ONE, ZERO
from symgmm.proof.forms.polynomials import Atom
from symgmm.proof.forms.rational import Form, form_of, over_one_denominator, summed

Matrix: TypeAlias = list[list[Form]]
Sparse: TypeAlias = dict[Any, Form]


class LinearSpan:
    """The span of sparse vectors, which remembers how each of its reduced vectors is made of those added."""

    def __init__(self) -> None:
        self.reduced: list[tuple[Hashable, Sparse, Sparse]] = []

    def split(self, vector: Mapping[Any, Form]) -> tuple[Sparse, Sparse]:
        """What is left of a vector outside the span, and the weights of the added vectors in the rest."""
        left, weights = {key: value for key, value in vector.items() if value}, dict[Any, Form]()
        for pivot, other, recipe in self.reduced:
            if pivot in left:
                ratio = left[pivot] / other[pivot]
                left, weights = _combined(left, other, -ratio), _combined(weights, recipe, ratio)
                # Where atoms obey relations, the subtraction need not reduce to a literal zero.
                left.pop(pivot, None)
        return left, weights

    def add(self, name: Hashable, vector: Mapping[Any, Form]) -> Sparse | None:
        """None for a new direction; otherwise the vector's weights on the earlier ones."""
        left, weights = self.split(vector)
        if not left:
            return weights
        pivot = min(left, key=lambda key: left[key].size)
        self.reduced.append((pivot, left, _combined({name: ONE}, weights, -ONE)))
        return None


def _combined(first: Sparse, second: Sparse, scale: Form) -> Sparse:
    total = first | {key: first.get(key, ZERO) + value * scale for key, value in second.items()}
    return {key: value for key, value in total.items() if value}


def eliminated(matrix: Matrix, usable: Callable[[Form], bool]) -> tuple[list[Form], Matrix]:
    """Signed pivots, and the block that is left when no entry is usable as one."""
    pivots = []
    while cells := [(c.size, i, j) for i, row in enumerate(matrix) for j, c in enumerate(row) if c and usable(c)]:
        _, i, j = min(cells)
        top = matrix[i]
        pivots.append(top[j] * (-1) ** (i + j))
        rest = [(row, row[j] / top[j] if row[j] else ZERO) for row in matrix[:i] + matrix[i + 1 :]]
        matrix = [[c - r * top[k] if r and top[k] else c for k, c in enumerate(row) if k != j] for row, r in rest]
    return pivots, matrix


def inverse(matrix: Matrix) -> Matrix:
    span, size = LinearSpan(), len(matrix)
    if any(span.add(i, dict(enumerate(row))) is not None for i, row in enumerate(matrix)):
        raise Stuck("a matrix is singular")
    rows = [span.split({i: ONE})[1] for i in range(size)]
    return [[row.get(j, ZERO) for j in range(size)] for row in rows]


def multiplied(first: Sequence[Sequence[Form]], second: Sequence[Sequence[Form]]) -> Matrix:
    columns = transposed(second)
    return [[summed(a * b for a, b in zip(row, c, strict=True) if a and b) for c in columns] for row in first]


def transposed(matrix: Sequence[Sequence[Form]]) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def is_identity(matrix: Matrix) -> bool:
    return all(cell.number == (i == j) for i, row in enumerate(matrix) for j, cell in enumerate(row))


def is_scalar(matrix: Matrix) -> bool:
    """Whether it is a multiple of the identity."""
    return all(cell == (matrix[0][0] if i == j else ZERO) for i, row in enumerate(matrix) for j, cell in enumerate(row))


def proportion(new: Form, old: Form) -> Form | None:
    """The factor, free of data and not 0, that takes the old form to the new, if there is one."""
    if new == old:
        return ONE
    after, before = by_data([new, old])
    if not before or before.keys() != after.keys():
        return None
    key = min(before, key=lambda key: before[key].size)
    ratio = after[key] / before[key]
    return None if new - old * ratio else ratio


def has_data(atom: Atom) -> bool:
    return atom.term.has_data


def has_parameter(atom: Atom) -> bool:
    return any(leaf.op == "param" for leaf in atom.variables)


def by_data(forms: Sequence[Form]) -> list[Sparse]:
    """Each form's coefficients, free of data, on the monomials in the data, after one common multiplication."""
    return coefficients(forms, has_data)


def coefficients(forms: Sequence[Form], chosen: Callable[[Atom], bool]) -> list[Sparse]:
    """Each form's coefficients on the monomials in the chosen atoms, once no denominator holds any of those."""

    def part(form: Form, holding: bool) -> dict[poly.Factor, int]:
        return {f: n for f, n in form.below.items() if any(chosen(a) for m, _ in f for a, _ in m) == holding}

    _, numerators = over_one_denominator([Form(form.above, part(form, True)) for form in forms])
    return [
        {key: form_of(group, part(form, False)) for key, group in poly.grouped(form_of(above).above, chosen).items()}
        for form, above in zip(forms, numerators, strict=True)
    ]
