"""Formulas say what the term says, in each notation."""

from xml.etree import ElementTree

import pytest
import sympy as sp

from symgmm.algebra.functions import FUNCTIONS
from symgmm.algebra.terms import call, column, param
from symgmm.display.notation import formula
from symgmm.language.resolve import expression_from, parse

MODEL = parse("param beta, b[1, x^2]")


@pytest.mark.parametrize(
    "text",
    [
        "x - (y - z)",
        "(x^y)^z + x^(y^z)",
        "(-x)^2 - x^2",
        "x/(y*z) - x/y/z + x*(y/z)",
        "-(x + y)*z",
        "beta^(-0.5)*b[x^2] + 1e-20",
        "(x < y) < z",
        'not (x and y or region == "South")',
        "if(x > 0, abs(lag(y, 2)), sqrt(lead(`a b`)))",
        "normcdf(x) + boxcox(x, beta)",
        "`and` + `not`",
    ],
)
def test_text_reads_back_as_it_was_written(text):
    assert formula(expression_from(MODEL, text)).text == text


def test_latex():
    found = formula(expression_from(MODEL, "beta * lag(x)^2 / `a_b%`"), "u_1").latex
    assert found == r"{u}_{1} = \frac{{\beta} \cdot {{x}_{t - 1}}^{2}}{\textit{a\_b\%}}"


@pytest.mark.parametrize("name", ["<b>", "a&b", "</math>"])
def test_a_name_stays_text_in_mathml(name):
    for thing in (column(name), param(f"b[{name}]"), sp.Symbol(name)):
        assert name in ElementTree.fromstring(formula(thing).mathml).itertext()


@pytest.mark.parametrize("name", [name for name, entry in FUNCTIONS.items() if entry.arity])
def test_every_function_and_its_derivatives_print(name):
    symbols = sp.symbols("p q r", real=True)[: FUNCTIONS[name].arity]
    compiled = FUNCTIONS[name].symbolic(*symbols)
    for thing in (call(name, *map(param, "pqr"[: len(symbols)])), compiled, compiled.diff(symbols[-1], 2)):
        found = formula(thing)
        assert ElementTree.fromstring(found.mathml).tag == "math"
        assert found.latex.isascii()
        assert found.latex.count(r"\left") == found.latex.count(r"\right")


def test_sympy_objects():
    k = sp.Symbol("k")
    assert (
        formula(sp.Matrix([[1 - k, -k / 2], [k**-2, sp.sqrt(k)]]), "A").text == "A = [[1 - k, -k/2], [1/k^2, sqrt(k)]]"
    )
    assert formula(sp.Interval.open(0, sp.oo)).text == "(0, inf)"


def test_a_formula_of_exponential_length_is_elided():
    term = column("x")
    for _ in range(80):
        term = term * call("sin", term)
    assert "..." in formula(term).text
    assert len(formula(term).text) <= 20_000
