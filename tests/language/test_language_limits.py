"""Below the limits a model resolves; past them it is refused within five seconds."""

import pickle

import pytest

from symgmm.errors import ModelError
from symgmm.language import limits
from symgmm.language.resolve import parse

TEN = "let V = [a, b, c, d, e, f, g, h, i, j]\n"
MANY = TEN + "let W = kron(kron(V, V), kron(V, V))\n"


def lines(pattern, count):
    return "".join(pattern.format(k=k, before=k - 1) + "\n" for k in range(1, count + 1))


LARGE_CONSTANT = "let c0 = [1, 2]\n" + lines("let c{k} = [sin(c{before}), cos(c{before})]", 11) + "let s = sum(c11)\n"
REFUSED = {
    "brackets": ("let x = " + "(" * 90_000 + "y" + ")" * 90_000, "nested"),
    "powers": ("let x = " + "y^" * 20_000 + "y", "nested"),
    "chain of lets": ("let x0 = y\n" + lines("let x{k} = exp(x{before})", 5000), "nested"),
    "chain of functions": (
        "let f0(x) = x\n" + lines("let f{k}(x) = f{before}(x)", 2000) + "let y = f2000(z)",
        "nested",
    ),
    "doubling functions": (
        "let f0(x) = x\n" + lines("let f{k}(x) = f{before}(x) + f{before}(x + 1)", 60) + "let y = f60(z)",
        "expands",
    ),
    "doubling vectors": ("let v0 = [x]\n" + lines("let v{k} = [v{before}, v{before}]", 60), "elements"),
    "doubling tree": (
        "param x0\n" + lines("let x{k} = x{before} * sin(x{before})", 25) + "let d = derivative(x25, x0)",
        "too large to differentiate",
    ),
    "repeated derivatives": (
        "param p\nlet d0 = exp(sin(p * x)) / (1 + p^2)\n" + lines("let d{k} = derivative(d{before}, p)", 50),
        "too large|expands",
    ),
    "many derivatives": (MANY + "param p\nlet d = derivative(exp(p * W), p)", "expands"),
    "many lags": (MANY + "let s = exp(sum(W))\n" + lines("let l{k} = lag(s, {k})", 3000), "expands"),
    "many blocks": (MANY + "param p\nmoment sum(W) - p\n" + lines("transform t{k} {{ }}", 3000), "expands"),
    "wide nonlinear score": (
        "let X = [" + lines("x{k},", 800) + "]\nparam b[X]\nmoment derivative(exp(X'b), b)",
        "expands",
    ),
    "long numbers often": ("let f(x) = x + 0." + "7" * 990 + "\n" + lines("let a{k} = f(y)", 5000), "expands"),
    "large ends of domains": (LARGE_CONSTANT + lines("param a{k} in (s, inf)", 6000), "expands"),
    "long number": ("let x = " + "9" * 100_000, "digits"),
    "long exponent": ("let x = 1e" + "9" * 100_000, "digits"),
    "tower": ("let x = 9^9^9^9", "too large"),
}
ACCEPTED = {
    "brackets": "let x = " + "sin(" * limits.NESTING + "y" + ")" * limits.NESTING,
    "long sum": "let x = " + " + ".join(f"x{k}" for k in range(10_000)),
    "wide model": MANY + "param p[W]\nmoment (y - W'p) * W\n" + lines("derive d{k} = p[j*j*j*j]", 2000),
    "squared fractions": "let x0 = 1 / 3\n" + lines("let x{k} = x{before} * x{before}", 100),
    "shared constant": LARGE_CONSTANT + "let t = c11 + s",
    "doubling labels": "let a0 = [x]\n" + lines("let a{k} = kron(a{before}, a{before})", 40),
    "score of a long index": "let X = [" + lines("x{k},", 500) + "]\nparam b[X]\nmoment derivative(X'b, b)",
    "huge power": "param a\nlet d = derivative((a / 3)^1e300, a)",
    "nested powers": "param a\nlet d = derivative(((((a / 3)^999)^999)^999)^999, a)",
    "power by its log": "param a\nlet d = derivative(exp(1e300 * log(a / 3)), a)",
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_exhaust_time_or_memory_is_refused(name):
    text, cause = REFUSED[name]
    with pytest.raises(ModelError, match=cause) as caught:
        parse(text)
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize("name", ACCEPTED)
def test_large_models_resolve(name):
    model = parse(ACCEPTED[name])
    assert model.scope.names


def test_the_deepest_model_pickles():
    model = parse("param a\nmoment " + "y * " * (limits.DEPTH - 2) + "a")
    assert pickle.loads(pickle.dumps(model)).criterion == model.criterion
