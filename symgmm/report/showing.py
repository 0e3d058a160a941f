"""What `symgmm show` prints: the normal form and its derivatives, or the numpy that computes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from symgmm.algebra.symbolic import from_sympy
from symgmm.algebra.terms import ONE, Term, leaves, number, substitute, total
from symgmm.compiler.bound.moments import lowered_moments
from symgmm.compiler.codegen.emit import source_of
from symgmm.compiler.codegen.row_functions import RowFunctions, data_leaf, index_leaf
from symgmm.compiler.stages.index import Index
from symgmm.compiler.symbolic.lowering import NormalForm
from symgmm.compiler.symbolic.objectives import loss_of
from symgmm.data.source import DataSource
from symgmm.data.threads import numerics
from symgmm.display.document import Code, Document, DocumentBlock, Formula, Heading, Paragraph
from symgmm.display.notation import formula
from symgmm.display.result import Result
from symgmm.display.tex import in_ascii
from symgmm.display.tex_macros import with_definitions
from symgmm.errors import DataError, ModelError
from symgmm.language.criteria import first_family
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle
from symgmm.language.values import PROVISIONAL_LEVELS


@dataclass(frozen=True, repr=False)
class Listing(Result):
    """The criterion and its derivatives, as formulas or as numpy code. Made by `Model.show`."""

    _blocks: Sequence[DocumentBlock]
    options: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def _content(self) -> dict[str, Any]:
        formulas = [block for block in self._blocks if isinstance(block, Formula)]
        return {
            "formulas": [{"text": each.text, "latex": with_definitions(in_ascii(each.latex))} for each in formulas],
            "code": next((block.text for block in self._blocks if isinstance(block, Code)), None),
        }

    def _document(self) -> Document:
        return self._blocks


def show(model: CheckedModel, form: str) -> Listing:
    """`form` is `math` or `code`. Factors have their real levels if the model's own data can be read."""
    if form not in ("math", "code"):
        raise ModelError("`show` takes `math` or `code`", advice="for LaTeX, call `to_latex()` on the result")
    if model.provisional and model.criterion is not None and model.data is not None:
        with suppress(DataError), numerics():
            model = DataSource.of(model, settle(model, {})[0], None).sample(model)[0]
    criterion = model.criterion
    if criterion is None:
        raise ModelError(f"{model.source.name} has no criterion to show")
    if criterion.kind == "moment":
        runs, normal = lowered_moments(criterion.moments)
        functions = normal.functions
        letter = "u"
        stated = [Paragraph("The moments are E[u Z] = 0, for each residual u and its instruments Z (1 if not given).")]
        instruments = [
            formula([c.instrument for c in run.conditions], f"Z_{r}")
            for r, run in enumerate(runs, 1)
            if any(c.instrument is not ONE for c in run.conditions)
        ]
    else:
        loss = loss_of(first_family(criterion))
        normal = loss.lowered()
        functions = normal.functions
        letter = "u" if loss.squares else "f"
        instruments = []
        what = "sum of squares of the residuals u" if loss.squares else "loss f"
        likelihood = "" if criterion.kind == "minimize" or loss.squares else ", minus the log-likelihood of a row"
        stated = [Paragraph(f"The estimate minimises the mean {what}{likelihood}.")]
    if any(dummy.value in PROVISIONAL_LEVELS for dummy in leaves(criterion.terms, "dummy")):
        stated.append(Paragraph("Without data, ?0, ?1 and ?2 stand for a factor's levels, however many it has."))
    if form == "code":
        return Listing([Code(_code(normal, functions))], warnings=model.warnings)
    return Listing(
        [Heading("The model"), *stated, *_mathematics(normal, functions, letter, instruments)], warnings=model.warnings
    )


def _written(index: Index) -> Term:
    """An index as a sum of parameters times terms of the data."""

    def addend(coefficient: float, feature: Term, parameter: Term) -> Term:
        term = number(abs(coefficient)) * parameter * feature
        return term if coefficient > 0 else -term

    return total(addend(*parts) for parts in index.addends)


def _mathematics(
    normal: NormalForm, functions: RowFunctions, letter: str, instruments: Sequence[DocumentBlock]
) -> list[DocumentBlock]:
    """A lone parameter keeps its name, and any other index is called η."""
    indices = [_written(index) for index in normal.indices]
    named = [term if not term.args else Term("param", (), f"η{k + 1}") for k, term in enumerate(indices)]
    meanings = dict(zip(functions.arguments, [*named, *normal.data_terms], strict=True))
    by_leaf = {index_leaf(k): term for k, term in enumerate(named)}
    by_leaf |= {data_leaf(j): term for j, term in enumerate(normal.data_terms)}
    values, first, second = functions.symbolic(2)
    blocks: list[DocumentBlock] = [formula(term, name) for term, name in zip(indices, named, strict=True) if term.args]
    blocks += [
        formula(core, f"{letter}_{r}") for r, core in enumerate(substitute(normal.cores[: len(values)], by_leaf), 1)
    ]
    blocks += instruments
    for title, sign, table in (("First derivatives", "∂", first), ("Second derivatives", "∂²", second)):
        blocks.append(Heading(title, 2))
        for (r, *by), expression in table.items():
            below = "".join(f"∂{named[k].value}" for k in by)
            blocks.append(formula(from_sympy(expression, meanings), f"{sign}{letter}_{r + 1}/{below}"))
        if not table:
            blocks.append(Paragraph("All are zero."))
    return blocks


def _code(normal: NormalForm, functions: RowFunctions) -> str:
    """Users' names stand only in comments, quoted as Python strings."""
    lines = [f"# eta{k + 1} is {formula(_written(index)).text!r}" for k, index in enumerate(normal.indices)]
    lines += [f"# d{j + 1} is {formula(term).text!r}" for j, term in enumerate(normal.data_terms)]
    for order, name in enumerate(("values", "with_first_derivatives", "with_second_derivatives")):
        keys = [key for table in functions.symbolic(order) for key in table]
        outputs = ", ".join(f"f{r + 1}" + "".join(f"_eta{k + 1}" for k in by) for r, *by in keys)
        lines += ["", "", f"# Returns {outputs}.", source_of(functions.compiled(order), name)]
    return "\n".join(lines)
