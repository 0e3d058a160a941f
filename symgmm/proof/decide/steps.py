"""The lines of a proof."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symgmm.algebra.terms import ONE, ZERO, Term, call
from symgmm.display import tex
from symgmm.display import typeset as ts
from symgmm.display.document import Formula
from symgmm.display.notation import formula
from symgmm.display.result import Record
from symgmm.display.tex_macros import defined
from symgmm.proof.forms.conditions import NEGATIVE, NIL, NONZERO, NOT_NEGATIVE, POSITIVE, SignCondition

_RELATIONS = {POSITIVE: ">", NEGATIVE: "<", NOT_NEGATIVE: ">=", NEGATIVE | NIL: "<=", NONZERO: "!="}
_MOST_ROWS = 10
_WIDEST = 76


@dataclass(frozen=True, repr=False)
class ProofStep(Record):
    """A sentence, and the formulas that it introduces."""

    words: str
    formulas: tuple[Formula, ...] = ()

    @property
    def text(self) -> str:
        return " ".join(filter(None, [self.words, "; ".join(each.text for each in self.formulas)]))

    @property
    def latex(self) -> str:
        """A paragraph in text mode, with its formulas displayed."""
        displays = (rf"\[{tex.in_ascii(each.latex)}\]" for each in self.formulas)
        return defined("\n".join([tex.escape(self.words), *displays]))


def step(words: str, formulas: Iterable[Formula] = ()) -> ProofStep:
    return ProofStep(words, tuple(formulas))


def shown(condition: SignCondition) -> Formula:
    """With what is subtracted on the right side: `p < 1` reads better than `1 - p > 0`."""
    left, right = condition.term, ZERO
    if left.op == "add" and len(left.args) == 2:
        last = left.args[1]
        if last.op == "neg" or (last.op == "number" and last.value < 0):
            left, right = left.args[0], -last
    if condition.signs == NIL:
        return formula(right, left)
    relation = _RELATIONS[condition.signs]
    if left.op == "neg" and right is ZERO:
        left, right = right, left.args[0]
    if left.is_constant and not right.is_constant:
        left, right, relation = right, left, relation.translate(str.maketrans("<>", "><"))
    return formula(call(relation, left, right))


def listed(conditions: Iterable[SignCondition]) -> str:
    return ", ".join(dict.fromkeys(shown(condition).text for condition in conditions))


def equations(values: Iterable[tuple[Term | str, Term]]) -> list[Formula]:
    return [formula(value, name) for name, value in values]


def matrix(name: str, rows: Sequence[Sequence[Term]]) -> list[Formula]:
    """Long entries are named, and follow. A very large matrix is shown by where it differs from I, or from 0."""
    cells = {(i, j): cell for i, row in enumerate(rows, 1) for j, cell in enumerate(row, 1)}
    if len(rows) > _MOST_ROWS:
        unit = 2 * sum(cells[i, i] is ONE for i in range(1, len(rows) + 1)) > len(rows)
        odd = {(i, j): cell for (i, j), cell in cells.items() if cell is not (ONE if unit and i == j else ZERO)}
        lead = f"{name} = {'I' if unit else '0'}, but for"
        return [_words(lead), *(formula(cell, f"{name}[{i},{j}]") for (i, j), cell in odd.items())]
    shown, named = {cell: formula(cell) for cell in cells.values()}, dict[Term, str]()
    while sum(_widths([[shown[cell].text for cell in row] for row in rows])) + 3 * len(rows) > _WIDEST:
        cell = max((cell for cell in shown if cell not in named), key=lambda cell: len(shown[cell].text), default=ZERO)
        if cell.op == "number":
            break
        i, j = next(at for at, own in cells.items() if own is cell)
        named[cell] = f"{name}[{i},{j}]"
        shown[cell] = formula(named[cell])
    whole = ts.row([_piece(formula(name)), ts.EQUALS, ts.matrix([[_piece(shown[c]) for c in row] for row in rows])])
    lines = _aligned(name, [[shown[cell].text for cell in row] for row in rows])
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


def _piece(shown: Formula) -> ts.Piece:
    return ts.Piece(shown.text, shown.latex, shown.mathml.partition(">")[2].removesuffix("</math>"))
