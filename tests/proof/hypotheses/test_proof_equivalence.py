"""Equivalence and regularity of hypotheses, with the classic false proofs."""

import math

import pytest

from symgmm.errors import ModelError
from symgmm.language.resolve import parse
from symgmm.proof.prover import equivalent, prove

POSITIVE = {"a": (0, math.inf), "b": (0, math.inf)}


def claim(first, second, domains=None):
    return equivalent(first, second, domains).claims["first<=>second"]


@pytest.mark.parametrize(
    ("first", "second", "domains"),
    [
        ("a * b = 1", "a = 1 / b", None),
        ("b = 1", "b^3 = 1", None),
        ("a = 0, b = 0", "a^2 + b^2 = 0", None),
        ("a = 0, b = c", "a + b = c, a - b = -c", None),
        ("a = 1, b = c^2", "exp(a - 1) = 1, a * b = c^2", None),
        ("a = b", "logistic(a) / logistic(b) = 1", None),
        ("normcdf(a) + normcdf(b) = 1", "a = -b", None),
        ("atan(a) = pi / 4", "tanh(a) = tanh(1)", None),
        ("logistic(a) = 0.3", "a = logit(0.3)", None),
        ("exp(a) + exp(b) = 2", "a = log(2 - exp(b))", None),
        ("a + exp(a) = b + exp(b)", "a = b", None),
        ("abs(a) = abs(b)", "a^2 = b^2", None),
        ("max(a, b) = 0, min(a, b) = 0", "a = 0, b = 0", None),
        ("if(a != 0, 1 / a, 0) = 0", "a = 0", None),
        ("exp(1e-12 * a) = 1", "a = 0", None),
        ("2^a = 8", "a = 3", None),
        ("0.1 * a + 0.2 * a = 0.3", "a = 1", None),
        ("derivative(sqrt(2) * b^2, b) = 2 * sqrt(2)", "b = 1", None),
        ("a * b = 1", "log(a) + log(b) = 0", POSITIVE),
        ("a^c = b", "c * log(a) = log(b)", POSITIVE),
        ("sqrt(a) = b", "a = b^2", POSITIVE),
        ("boxcox(a, c) = boxcox(b, c)", "a = b", POSITIVE),
        ("a / (1 - b) = c", "a = c * (1 - b)", {"b": (-1, 1)}),
        ("sin(a) = 0", "a = 0", {"a": (-3, 3)}),
        ("tan(a) = b", "a = atan(b)", {"a": (-1.5, 1.5), "b": (-1, 1)}),
        ("atan(a) = -pi / 3", "a = -sqrt(3)", None),
        ("atan(a) + atan(b) = pi / 2", "a * b = 1", POSITIVE),
        ("exp(a) = 1 + a", "a = 0", None),
        ("tanh(a) = a", "a = 0", None),
        ("sin(a) = a", "a = 0", None),
        ("a^0.3 * b^0.7 = 1", "3 * log(a) + 7 * log(b) = 0", POSITIVE),
        ("(1 + a)^12 = 1.05", "a = 1.05^(1/12) - 1", {"a": (-1, math.inf)}),
        ("cos(a) = cos(b)", "a = b", {"a": (0, 1.5), "b": (0, 1.5)}),
    ],
)
def test_equivalent_forms_are_proved(first, second, domains):
    assert claim(first, second, domains).verdict == "proved"


@pytest.mark.parametrize(
    ("first", "second", "is_counterexample"),
    [
        ("a = 2 * b", "a / b = 2", lambda a, b: a == b == 0),
        ("a = 1", "a * b / b = 1", lambda a, b: (a, b) == (1, 0)),
        ("a = b", "(a - b) * (a^2 - 2) / (a^2 - 2) = 0", lambda a, b: a == b and math.isclose(a * a, 2)),
        ("b = 1", "b^2 = 1", lambda b: b == -1),
        ("sqrt(a) = b", "a = b^2", lambda a, b: b < 0 and math.isclose(a, b * b)),
        ("a * b = 1", "log(a) + log(b) = 0", lambda a, b: a < 0 and math.isclose(a * b, 1)),
        ("log(a^2) = 0", "2 * log(a) = 0", lambda a: a == -1),
        ("sqrt(a * b) = 1", "sqrt(a) * sqrt(b) = 1", lambda a, b: a < 0 and math.isclose(a * b, 1)),
        ("sqrt(a^2) = 1", "a = 1", lambda a: a == -1),
        ("(a^3)^(1/3) = b", "a = b", lambda a, b: a == b < 0),
        ("exp(log(a)) = b", "a = b", lambda a, b: a == b <= 0),
        ("a^b = 1", "b * log(a) = 0", lambda a, b: a <= 0 and a**b == 1),
        ("log(a) / log(b) = 2", "log(a) = 2 * log(b)", lambda a, b: a == b == 1),
        ("b = 0", "sin(b) = 0", lambda b: b != 0 and abs(math.sin(b)) < 1e-14),
        ("tan(a) = b", "a = atan(b)", lambda a, b: abs(a) > math.pi / 2 and math.isclose(math.tan(a), b)),
        ("a = 0, b = 0", "a + b = 0", lambda a, b: a == -b != 0),
        ("b = 1", "b = 1 + 1e-300", lambda b: b == 1),
        ("a = exp(-700)", "a = 0", lambda a: 0 <= a < 1e-300),
        ("a = pi", "a = 3.141592653589793", lambda a: a == math.pi),
        ("normcdf(a) = 0.975", "a = 1.959963984540054", lambda a: math.isclose(a, 1.959963984540054)),
        ("a^5 + a = 1", "a^5 + a = 1 + 1e-12", lambda a: math.isclose(a**5 + a, 1)),
    ],
)
def test_false_proofs_are_refuted_at_the_right_place(first, second, is_counterexample):
    found = claim(first, second)
    assert found.verdict == "refuted"
    assert is_counterexample(**found.counterexample)


def test_a_spurious_model_of_the_solver_refutes_nothing():
    assert claim("lgamma(a + 1) = lgamma(a)", "a = 1").verdict != "refuted"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("exp(a) = 1 + 2 * a", "a = 0"),
        ("exp(a) = 1 + a + 1e-12 * a^3", "a = 0"),
        ("tan(a) = a", "a = 0"),
        ("exp(a) - 1 / a = exp(b) - 1 / b", "a = b"),
        ("exp(abs(a)) + abs(a) = exp(1) + 1", "a = 1"),
        ("a * b = 1", "atan(a) + atan(b) = pi / 2"),
    ],
)
def test_a_derivative_proves_nothing_across_a_turn_a_pole_or_a_kink(first, second):
    assert claim(first, second).verdict != "proved"


@pytest.mark.parametrize(
    ("text", "regular"),
    [
        ("a * b = 1", True),
        ("a * b = 0", False),
        ("b^3 = 0", False),
        ("a = 0, 2 * a = 0", False),
        ("a^2 + b^2 = 1", True),
        ("a^2 + b^2 = 1, a = 1", False),
        ("a^2 + b^2 = 1, a = b", True),
        ("sqrt(a) = b", False),
        ("abs(a) = 1", True),
        ("normcdf(a * b) = 0.3", True),
        ("digamma(a) = digamma(b)", True),
        ("abs(a) + b = 0", None),
    ],
)
def test_regularity(text, regular):
    assert prove(parse(f"param a, b\nhypothesis h: {text}"), {}).regular == {"h": regular}


def test_a_float_bound_is_the_decimal_that_it_prints_as():
    assert equivalent("a = 1", "(a - 1) * (a - 0.3) = 0", {"a": (0.3, 2)}).proved
    assert not equivalent("a = 1", "(a - 1) * (a - 0.3) = 0", {"a": (0.29, 2)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a = ", "a = 1"), "<first>"),
        (("a = 1", 3), "must be text"),
        (("b[x] = 1", "a = 1"), "plain names"),
        (("alpha = 1", "alpha = 2", {"alpah": (0, 1)}), "did you mean `alpha`"),
        (("a = 1", "a = 2", {"a": (1, 0)}), "the lower first"),
        (("a = 1", "a = 2", {"a": (0, math.nan)}), "the lower first"),
        (("a = 1", "a = 2", None, 0), "time limit"),
    ],
)
def test_bad_arguments_are_model_errors(arguments, message):
    with pytest.raises(ModelError, match=message):
        equivalent(*arguments)
