"""The steps of a proof, and the formulas in them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symgmm.algebra.terms import ONE, ZERO, Term, call
from symgmm.display import tex
from symgmm.display import typeset as ts
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.display.result import Record
from symgmm.display.tex_macros import with_definitions
from symgmm.proof.forms.conditions import (
    IS_ZERO,
    NEGATIVE,
    NONZERO,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    POSITIVE,
    SignCondition,
)

_RELATIONS = {POSITIVE: ">", NEGATIVE: "<", NOT_NEGATIVE: ">=", NOT_POSITIVE: "<=", NONZERO: "!="}
# A matrix is shown in full up to this many rows, and within this many characters.
_MOST_ROWS = 10
_WIDEST = 76


@dataclass(frozen=True, repr=False)
class ProofStep(Record):
    """A sentence, and the formulas that it introduces."""

    words: str
    formulas: tuple[Formula, ...] = ()

    @property
    def text(self) -> str:
        """The words and the formulas, as one line of plain text."""
        return " ".join(filter(None, [self.words, "; ".join(each.text for each in self.formulas)]))

    @property
    def latex(self) -> str:
        """A paragraph in text mode, with its formulas displayed."""
        displays = (rf"\[{tex.in_ascii(each.latex)}\]" for each in self.formulas)
        return with_definitions("\n".join([tex.escape(self.words), *displays]))


def step(words: str, formulas: Iterable[Formula] = ()) -> ProofStep:
    return ProofStep(words, tuple(formulas))


def condition_formula(condition: SignCondition) -> Formula:
    """The condition as a formula, with what is subtracted on the right: `p < 1` reads better than `1 - p > 0`."""
    left, right = condition.term, ZERO
    if left.op == "add" and len(left.args) == 2:
        last = left.args[1]
        if last.op == "neg" or (last.op == "number" and last.value < 0):
            left, right = left.args[0], -last
    if condition.signs == IS_ZERO:
        return formula(right, left)
    relation = _RELATIONS[condition.signs]
    if left.op == "neg" and right is ZERO:
        left, right = right, left.args[0]
    if left.is_constant and not right.is_constant:
        left, right, relation = right, left, relation.translate(str.maketrans("<>", "><"))
    return formula(call(relation, left, right))


def conditions_text(conditions: Iterable[SignCondition]) -> str:
    return ", ".join(dict.fromkeys(condition_formula(condition).text for condition in conditions))


def equations(values: Iterable[tuple[Term | str, Term]]) -> list[Formula]:
    """The formula `name = value` for each pair."""
    return [formula(value, name) for name, value in values]


def matrix_formulas(name: str, rows: Sequence[Sequence[Term]]) -> list[Formula]:
    """The formula `name = [...]`, followed by those of entries that are too long to stand in it.

    A very large matrix is shown by the entries in which it differs from I, or from 0.
    """
    cells = {(i, j): cell for i, row in enumerate(rows, 1) for j, cell in enumerate(row, 1)}
    if len(rows) > _MOST_ROWS:
        near_identity = 2 * sum(cells[i, i] is ONE for i in range(1, len(rows) + 1)) > len(rows)
        differing = {
            (i, j): cell for (i, j), cell in cells.items() if cell is not (ONE if near_identity and i == j else ZERO)
        }
        lead = f"{name} = {'I' if near_identity else '0'}, but for"
        return [_words(lead), *(formula(cell, f"{name}[{i},{j}]") for (i, j), cell in differing.items())]
    formulas = {cell: formula(cell) for cell in cells.values()}
    named: dict[Term, str] = {}
    while sum(_widths([[formulas[cell].text for cell in row] for row in rows])) + 3 * len(rows) > _WIDEST:
        cell = max(
            (cell for cell in formulas if cell not in named), key=lambda cell: len(formulas[cell].text), default=ZERO
        )
        if cell.op == "number":
            break
        i, j = next(at for at, entry in cells.items() if entry is cell)
        named[cell] = f"{name}[{i},{j}]"
        formulas[cell] = formula(named[cell])
    whole = ts.row([_piece(formula(name)), ts.EQUALS, ts.matrix([[_piece(formulas[c]) for c in row] for row in rows])])
    lines = _aligned(name, [[formulas[cell].text for cell in row] for row in rows])
    entries = (formula(cell, label) for cell, label in named.items())
    return [Formula(whole.text, whole.latex, f'<math display="block">{whole.mathml}</math>', lines), *entries]


def _words(text: str) -> Formula:
    piece = ts.words(text)
    return Formula(text, piece.latex, f'<math display="block">{piece.mathml}</math>')


def _widths(texts: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*texts, strict=True)]


def _aligned(name: str, texts: Sequence[Sequence[str]]) -> tuple[str, ...]:
    lead, widths = f"{name} = ", _widths(texts)
    lines = ("   ".join(text.center(width) for text, width in zip(row, widths, strict=True)) for row in texts)
    return tuple(f"{lead if k == (len(texts) - 1) // 2 else ' ' * len(lead)}[ {line} ]" for k, line in enumerate(lines))


def _piece(display: Formula) -> ts.Fragment:
    return ts.Fragment(display.text, display.latex, display.mathml.partition(">")[2].removesuffix("</math>"))
