"""Linear algebra over forms."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

from symgmm.proof.forms import polynomials as poly
from symgmm.proof.forms.limits import Stuck
from symgmm.proof.forms.normal import ONE, ZERO
from symgmm.proof.forms.polynomials import Atom, Monomial
from symgmm.proof.forms.rational import Form, form_of, over_one_denominator, summed

Matrix: TypeAlias = list[list[Form]]
# A form as a vector: its coefficient on each monomial.
Sparse: TypeAlias = dict[Monomial, Form]
# A linear combination of numbered vectors.
Weights: TypeAlias = dict[int, Form]
Key = TypeVar("Key", bound=Hashable)


class LinearSpan(Generic[Key]):
    """The span of sparse vectors, by Gaussian elimination.

    Each entry of `reduced` has a pivot, a reduced vector, and the weights of the added vectors that make it up.
    """

    def __init__(self) -> None:
        self.reduced: list[tuple[Key, dict[Key, Form], Weights]] = []

    def split(self, vector: Mapping[Key, Form]) -> tuple[dict[Key, Form], Weights]:
        """Writes a vector as a remainder plus a combination of the added vectors. Returns the remainder and weights."""
        remainder = {key: value for key, value in vector.items() if value}
        weights: Weights = {}
        for pivot, other, combination in self.reduced:
            if pivot in remainder:
                ratio = remainder[pivot] / other[pivot]
                remainder, weights = _combined(remainder, other, -ratio), _combined(weights, combination, ratio)
                # Where atoms obey relations, the subtraction need not reduce to a literal zero.
                remainder.pop(pivot, None)
        return remainder, weights

    def add(self, number: int, vector: Mapping[Key, Form]) -> Weights | None:
        """Adds a vector under a number. Returns None if it is independent of the earlier ones, else its weights."""
        remainder, weights = self.split(vector)
        if not remainder:
            return weights
        pivot = min(remainder, key=lambda key: remainder[key].size)
        self.reduced.append((pivot, remainder, _combined({number: ONE}, weights, -ONE)))
        return None


def _combined(first: dict[Key, Form], second: dict[Key, Form], scale: Form) -> dict[Key, Form]:
    total = first | {key: first.get(key, ZERO) + value * scale for key, value in second.items()}
    return {key: value for key, value in total.items() if value}


def eliminated(matrix: Matrix, usable: Callable[[Form], bool]) -> tuple[list[Form], Matrix]:
    """Gaussian elimination with full pivoting, on entries that are `usable` as pivots.

    Returns the pivots, signed so that they multiply to the determinant, and the block that is left.
    """
    pivots = []
    while cells := [(c.size, i, j) for i, row in enumerate(matrix) for j, c in enumerate(row) if c and usable(c)]:
        _, i, j = min(cells)
        top = matrix[i]
        pivots.append(top[j] * (-1) ** (i + j))
        rest = [(row, row[j] / top[j] if row[j] else ZERO) for row in matrix[:i] + matrix[i + 1 :]]
        matrix = [[c - r * top[k] if r and top[k] else c for k, c in enumerate(row) if k != j] for row, r in rest]
    return pivots, matrix


def inverse(matrix: Matrix) -> Matrix:
    span = LinearSpan[int]()
    size = len(matrix)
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


def data_free_ratio(new: Form, old: Form) -> Form | None:
    """The r with new = r old, if there is one that is free of data and not 0."""
    if new == old:
        return ONE
    after, before = data_coefficients([new, old])
    if not before or before.keys() != after.keys():
        return None
    key = min(before, key=lambda key: before[key].size)
    ratio = after[key] / before[key]
    return None if new - old * ratio else ratio


def has_data(atom: Atom) -> bool:
    return atom.term.has_data


def has_parameter(atom: Atom) -> bool:
    return any(leaf.op == "param" for leaf in atom.variables)


def data_coefficients(forms: Sequence[Form]) -> list[Sparse]:
    """`coefficients` on the monomials in the data. They are free of data."""
    return coefficients(forms, has_data)


def coefficients(forms: Sequence[Form], chosen: Callable[[Atom], bool]) -> list[Sparse]:
    """Each form's coefficients on the monomials in the chosen atoms.

    All the forms are first multiplied by one common denominator, so that no chosen atom is left in a denominator.
    """

    def part(form: Form, holding: bool) -> dict[poly.Factor, int]:
        return {f: n for f, n in form.denominator.items() if any(chosen(a) for m, _ in f for a, _ in m) == holding}

    _, numerators = over_one_denominator([Form(form.numerator, part(form, True)) for form in forms])
    return [
        {
            key: form_of(group, part(form, False))
            for key, group in poly.grouped(form_of(numerator).numerator, chosen).items()
        }
        for form, numerator in zip(forms, numerators, strict=True)
    ]


def span_of(vectors: Sequence[Sparse]) -> LinearSpan[Monomial]:
    """The span of the vectors, numbered by position."""
    span = LinearSpan[Monomial]()
    for k, vector in enumerate(vectors):
        span.add(k, vector)
    return span


def is_diagonal(matrix: Matrix) -> bool:
    return not any(cell for i, row in enumerate(matrix) for j, cell in enumerate(row) if i != j)


def depends_on_parameters(matrix: Matrix) -> bool:
    return any(cell.has("param") for row in matrix for cell in row)
