"""The changes of units that are posed without a `transform`: each numeric column rescaled, and shifted."""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

from symgmm.algebra.terms import ZERO, Term, column, leaves, walk
from symgmm.display.notation import formula
from symgmm.language.model import CheckedModel, Parameter, Transform

# Limits on the expressions that a sentence quotes for one column.
_MOST_EXPRESSIONS = 2
_LONGEST_EXPRESSION = 60


class UnitChange(NamedTuple):
    """A column multiplied by k if `scaled`, or else shifted by c.

    `through` lists the expressions of the data, such as log(x), by which the column enters the model.
    """

    column: str
    scaled: bool
    through: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "scale" if self.scaled else "shift"

    @property
    def name(self) -> str:
        return f"{self.kind}({self.column})"


def numeric_leaves(model: CheckedModel) -> list[Term]:
    """The columns and lags that the criterion or the weights read as numbers, and not only as labels."""
    terms = [*(model.criterion.terms if model.criterion else []), *filter(None, [model.weights])]
    return [term for term in walk(terms, lambda term: not _reads_label(term)) if term.op == "column"]


def _reads_label(term: Term) -> bool:
    ops = {arg.op for arg in term.args}
    return term.op == "dummy" or (term.op in ("==", "!=") and "column" in ops and bool(ops & {"number", "text"}))


def unit_changes(model: CheckedModel) -> list[UnitChange]:
    """A scale and a shift of each numeric column, in the order in which the file first names the columns."""
    spans = model.scope.spans
    terms = model.criterion.terms if model.criterion else []
    names = dict.fromkeys(leaf.value[0] for leaf in numeric_leaves(model))
    largest = [term for term in walk(terms, lambda term: term.has_param) if term.args and not term.has_param]
    found = []
    for name in sorted(names, key=lambda name: spans[column(name)].start if column(name) in spans else 0):
        holding = (term for term in largest if any(leaf.value[0] == name for leaf in leaves([term], "column")))
        texts = dict.fromkeys(
            formula(term).text.replace("`", "") for term in holding if term in spans and term.op not in ("neg", "dummy")
        )
        through = tuple(text for text in texts if len(text) <= _LONGEST_EXPRESSION)[:_MOST_EXPRESSIONS]
        found += [UnitChange(name, scaled, through) for scaled in (True, False)]
    return found


def transform_for(model: CheckedModel, change: UnitChange) -> Transform:
    """x -> k x with k > 0, or x -> x + c, with every parameter left to the prover."""
    constant, old = fresh_constant(model, change.scaled), column(change.column)
    step = Term("constant", (), constant.name)
    parameters = dict.fromkeys(parameter.name for parameter in model.parameters)
    new = step * old if change.scaled else old + step
    return Transform(change.name, (constant,), {change.column: new}, parameters, None, constant.span)


def fresh_constant(model: CheckedModel, scaled: bool) -> Parameter:
    """The constant k > 0 if `scaled`, or else c. A number is added to its name if the model already uses that."""
    assert model.criterion is not None
    taken = {*model.scope.names, *(leaf.value[0] for leaf in leaves(model.criterion.terms, "column"))}
    stem = "k" if scaled else "c"
    name = next(name for name in (f"{stem}{n or ''}" for n in count()) if name not in taken)
    return Parameter(name, model.criterion.span, low=ZERO if scaled else None)
