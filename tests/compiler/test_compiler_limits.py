"""A short model that would expand without end is refused before it is differentiated."""

import pytest

import symgmm
from symgmm.language import limits

DATA = {"x": [0.1, 0.5, 0.7], "y": [1.0, 2.0, 2.5]}


def doubling(first, step):
    lines = [f"let u{k + 1} = " + step.format(u=f"u{k}") for k in range(28)]
    return "\n".join([f"let u0 = {first}", *lines, "moment (y - u28) * [1, x]"])


@pytest.mark.parametrize(
    "body",
    [
        doubling("a * x + b", "sin({u}) + cos({u})"),
        doubling("a * x + b", "{u} * x + {u} * y"),
        "minimize b^2 + " + " * ".join(f"(1 + a * x / {k})" for k in range(1, 300)),
        "minimize b^2 + " + "tanh(" * 150 + "a * x" + ")" * 150,
    ],
    ids=["shared terms", "shared sums", "long product", "deep calls"],
)
def test_what_expands_too_far_is_refused(body):
    with pytest.raises(symgmm.ModelError, match="simplify it"):
        symgmm.parse(f"param a, b\n{body}").fit(DATA)


def test_deep_sums_are_no_burden():
    fit = symgmm.parse("param a\nmoment y - " + "(" * 150 + "a" + " + 1)" * 150).fit(DATA)
    assert fit.params["a"] == pytest.approx(5.5 / 3 - 150)


def test_derivatives_that_grow_too_large_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "DERIVATIVE_WORK", 500)
    nodes = ", ".join(str(k / 7) for k in range(12))
    with pytest.raises(symgmm.ModelError, match="too large to differentiate"):
        symgmm.parse(f"param a, b\nlet P = normcdf(a * x + b * [{nodes}])\nloglik log(P'lag(P))").fit(DATA)
