"""The lines of a proof."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symgmm.algebra.terms import ZERO, Term, call
from symgmm.display import tex
from symgmm.display import typeset as ts
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.proof.conditions import NEGATIVE, NIL, NONZERO, NOT_NEGATIVE, POSITIVE, Condition

_RELATIONS = {POSITIVE: ">", NEGATIVE: "<", NOT_NEGATIVE: ">=", NEGATIVE | NIL: "<=", NONZERO: "!="}
_MOST_ROWS = 10
_MOST_CHARACTERS = 240


@dataclass(frozen=True)
class Step:
    """A sentence, and the formulas that it introduces."""

    words: str
    formulas: tuple[Formula, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self.words, "; ".join(each.text for each in self.formulas)]))

    @property
    def latex(self) -> str:
        """A paragraph in text mode, with its formulas displayed."""
        return "\n".join([tex.escape(self.words), *(rf"\[{each.latex}\]" for each in self.formulas)])


def step(words: str, formulas: Iterable[Formula] = ()) -> Step:
    return Step(words, tuple(formulas))


def shown(condition: Condition) -> Formula:
    """With what is subtracted on the right side: `p < 1` reads better than `1 - p > 0`."""
    left, right = condition.term, ZERO
    if left.op == "add" and len(left.args) == 2:
        last = left.args[1]
        if last.op == "neg" or (last.op == "number" and last.value < 0):
            left, right = left.args[0], -last
    if condition.signs == NIL:
        return formula(right, left)
    relation = _RELATIONS[condition.signs]
    if left.is_constant and not right.is_constant:
        left, right, relation = right, left, relation.translate(str.maketrans("<>", "><"))
    return formula(call(relation, left, right))


def listed(conditions: Iterable[Condition]) -> str:
    return ", ".join(dict.fromkeys(shown(condition).text for condition in conditions))


def equations(values: Iterable[tuple[Term | str, Term]]) -> list[Formula]:
    return [formula(value, name) for name, value in values]


def matrix(name: str, rows: Sequence[Sequence[Term]]) -> list[Formula]:
    """A matrix too large for a line is shown by its entries other than 0, and if symmetric by half of them."""
    cells = {(i, j): cell for i, row in enumerate(rows, 1) for j, cell in enumerate(row, 1) if cell is not ZERO}
    pieces = [[_piece(formula(cell)) for cell in row] for row in rows] if len(rows) <= _MOST_ROWS else []
    if not pieces or sum(len(piece.text) for row in pieces for piece in row) > _MOST_CHARACTERS:
        mirrored = {(i, j) for (i, j), cell in cells.items() if i != j and cells.get((j, i)) is cell}
        names = {(i, j): f"{name}[{i},{j}]" + f" = {name}[{j},{i}]" * ((i, j) in mirrored) for i, j in cells}
        return [formula(cell, names[at]) for at, cell in cells.items() if at not in mirrored or at[0] < at[1]]
    whole = ts.row([_piece(formula(name)), ts.EQUALS, ts.matrix(pieces)])
    return [Formula(whole.text, whole.latex, f'<math display="block">{whole.mathml}</math>')]


def _piece(shown: Formula) -> ts.Piece:
    return ts.Piece(shown.text, shown.latex, shown.mathml.partition(">")[2].removesuffix("</math>"))
