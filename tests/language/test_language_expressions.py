"""Precedence, labels, vectors and functions."""

import math
from fractions import Fraction

import pytest

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import ONE, PI, call, column, number, param
from symgmm.errors import ModelError
from symgmm.language.resolve import expression_from, hypothesis_from, parse, with_facts
from symgmm.language.scope import DataFacts

MODEL = parse("let X = [1, x, x^2]\nparam b[X], a")
x, y, z, a = column("x"), column("y"), column("z"), param("a")


def value(text, model=MODEL):
    return expression_from(model, text)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("-x^2", "-(x^2)"),
        ("x^y^z", "x^(y^z)"),
        ("x**y", "x^y"),
        ("x^-y * z", "(x^(-y)) * z"),
        ("x^-y^z", "x^(-(y^z))"),
        ("X'b^2", "(X'b)^2"),
        ("x^X'b", "x^(X'b)"),
        ("-X'b", "-(X'b)"),
        ("exp(X)'b", "(exp(X))'b"),
        ("x / y * z", "(x / y) * z"),
        ("x / y / z", "(x / y) / z"),
        ("x + y * z", "x + (y * z)"),
        ("x - -y", "x + y"),
        ("x + y < z", "(x + y) < z"),
        ("not x == y", "not (x == y)"),
        ("not x and y", "(not x) and y"),
        ("x or y and z", "x or (y and z)"),
        ("b[x]^2", "(b[x])^2"),
    ],
)
def test_precedence(written, meant):
    assert value(written) is value(meant)


@pytest.mark.parametrize(
    ("text", "exact"),
    [("0.1 + 0.2", "3/10"), ("2^3^2", 512), ("-2^2", -4), ("8 - 3 - 2", 3), (".5e1 / 2.", "5/2"), ("2^-2", "1/4")],
)
def test_numbers_are_exact(text, exact):
    assert value(text) is number(Fraction(exact))


@pytest.mark.parametrize(
    ("text", "expected"),
    [("(1 < 2) + (2 <= 1)", 1), ("if(0, 1, 2)", 2), ("max([1, 5, 3]) - min(4, 2, 3)", 3), ("cos(pi)", -1)],
)
def test_constants(text, expected):
    assert constant_value(value(text)) == expected


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("[1, x ^ 2, log( y )]", ["const", "x^2", "log(y)"]),
        ("[market: x - y, `hourly wage`]", ["market", "hourly wage"]),
        ("[z, X,]", ["z", "const", "x", "x^2"]),
        ("2 * X - y", ["const", "x", "x^2"]),
        ("X - b", ["const", "x", "x^2"]),
        ("[[x, y], z * [x, y]]", ["x", "y", "z*x", "z*y"]),
        ("[x, x, x]", ["x", "x(2)", "x(3)"]),
        ("[x, `x(2)`, x]", ["x", "x(2)", "x(3)"]),
        ("[old: lag([x, y])]", ["old:lag(x)", "old:lag(y)"]),
        ("lag([x, y], 2)", ["lag(x,2)", "lag(y,2)"]),
        ("kron([1, x], [y, z])", ["const*y", "const*z", "x*y", "x*z"]),
        ("[x # first\n + y]", ["x+y"]),
        ("derivative(X'b, b)", ["const", "x", "x^2"]),
    ],
)
def test_labels(text, labels):
    assert value(text).labels() == labels


def test_selection_ignores_spaces():
    assert value("b[ x ^ 2 ]") is param("b[x^2]")
    assert value("b[1]") is value("b[const]") is param("b[const]")


def test_vectors_work_element_by_element():
    assert value("log([x, y]) * a").terms == [call("log", x) * a, call("log", y) * a]
    assert value("[x, y]'[y, z]") is value("sum([x, y] * [y, z])") is x * y + y * z


def test_lags_reach_every_column_and_no_parameter():
    assert value("lag(a * x + lead(y), 2)") is a * column("x", 2) + column("y", 1)
    assert value("diff(x)") is x - column("x", 1)


def test_derivative():
    assert value("derivative(X'b, b)").terms == [ONE, x, x**2]
    assert value("derivative(exp(x), a)") is number(0)


def test_braces_in_a_name_are_no_template():
    model = parse("param `{0}{k}`")
    assert value("derivative([x, y] * `{0}{k}`, `{0}{k}`)", model).terms == [x, y]


def test_let_functions_bind_their_own_arguments():
    model = parse("param a\nlet f(x, a) = x^a\nlet g(y) = f(y, 2) + a + x")
    assert value("g(z)", model) is value("z^2 + a + x")
    assert value("f([y, z], a)", model).terms == [y**a, z**a]


def test_a_let_may_hide_the_column_that_it_reads():
    assert value("x", parse("let x = log(x)")) is call("log", x)


@pytest.mark.parametrize("name", ["lambda", "gamma", "E", "I", "inf", "time", "mean", "exp", "β", "in", "to", "order"])
def test_ordinary_names(name):
    model = parse(f"param {name} in (0, inf)\nmoment exp(y) - {name}\ntransform t {{\n {name} -> 2 * {name}\n}}")
    assert model.transforms["t"].parameters == {name: 2 * param(name)}
    assert value(name) is column(name)


def test_pi_yields_to_the_model_and_to_the_data():
    assert value("pi") is PI
    assert value("`pi`") is value("pi", with_facts(MODEL, DataFacts(has_pi=True))) is column("pi")
    assert "not 3.14159" in parse("param pi").warnings[0]


def test_a_factor_takes_its_width_from_the_data():
    model = parse("let X = [1, factor(g)]\nparam b[X]\nmoment (y - X'b) * X\nhypothesis h: b[g=18–24] = b[g=≥65]")
    bound = with_facts(model, DataFacts({column("g"): ["0", "18–24", "25", "≥65"]}))
    assert model.provisional and not bound.provisional
    assert [p.name for p in bound.parameters] == ["b[const]", "b[g=18–24]", "b[g=25]", "b[g=≥65]"]
    assert bound.hypotheses["h"].sides == ((param("b[g=18–24]"), param("b[g=≥65]")),)
    with pytest.raises(ModelError, match="no element `g=18-24`"):
        with_facts(model, DataFacts({column("g"): ["0", "1"]}))


def test_typed_hypotheses_restrict_each_element():
    assert len(hypothesis_from(MODEL, "b = 0").sides) == 3
    assert hypothesis_from(MODEL, " a = b[x] = 1 ").sides == ((a, param("b[x]")), (param("b[x]"), ONE))


def test_starts_and_domains():
    first, second, third = parse("param b[1, x] = [1, 1/2] in (0, pi), c in (-inf, -1)").parameters
    assert (first.start, second.start, third.start) == (1, 0.5, None)
    assert (second.bounds, third.bounds) == ((0, math.pi), (-math.inf, -1))
