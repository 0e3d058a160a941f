"""Claims that are true by construction, and near misses. No verdict may be wrong, and 90% must be decided."""

import random
from collections import Counter

import pytest

from symgmm.language.resolve import parse
from symgmm.proof.prover import prove

MISSES = ("sign", "factor", "domain", "tiny")
# Each keeps the set of points at which left = right.
REWRITES = [
    "{l} + {f} = {r} + {f}",
    "({l}) * (1 + ({f})^2) = ({r}) * (1 + ({f})^2)",
    "(({l}) - ({r})) * exp({f}) = 0",
    "(({l}) - ({r})) / (2 + c^2) = 0",
    "({l})^3 = ({r})^3",
    "exp({l}) = exp({r})",
    "exp(({l}) - ({r})) = 1",
    "logistic({l}) = logistic({r})",
    "normcdf({l}) = normcdf({r})",
    "atan({l}) = atan({r})",
    "tanh(({l}) - ({r})) = 0",
    "0.1 * ({r}) = ({l}) / 10",
]
# Each keeps it where both sides are positive. With `a` and `b` of any sign, each changes it.
POSITIVE_REWRITES = ["log({l}) = log({r})", "sqrt({l}) = sqrt({r})", "({l})^2 = ({r})^2", "({l}) / ({r}) = 1"]


def hypothesis_pair(rng, miss):
    """`a = right`, where right is never zero for positive b, but takes zero and both signs for real b."""
    right = f"{rng.randint(1, 9)} * b * " + rng.choice(["1", "b^2", "(1 + c^2)", "exp(c)", "(2 + b^2)"])
    changed = {"sign": f"-({right})", "factor": f"({right}) / (2 + c^2)", "tiny": f"{right} + 1e-12"}.get(miss, right)
    # Squaring would undo a change of sign.
    positive = miss == "domain" or (miss != "sign" and rng.random() < 0.4)
    sides = "a", changed
    for rewrite in [rng.choice(POSITIVE_REWRITES)] * positive + rng.sample(REWRITES, 2 - positive):
        filler = rng.choice(["c", "b * c", "b - 2 * c", "a"])
        sides = rewrite.format(l=sides[0], r=sides[1], f=filler).split(" = ")
    first, second = f"a = {right}", " = ".join(sides)
    if rng.random() < 0.3:
        first, second = f"{first}, d = c", f"{second}, d - c + {rng.randint(1, 3)} * (a - ({right})) = 0"
    domain = " in (0, inf)" * (positive and miss != "domain")
    return f"param a{domain}, b{domain}, c, d\nhypothesis p: {first}\nhypothesis q: {second}\nequivalent p, q"


CRITERIA = [
    "moment (y - m) * [1, x, z, z^2]",
    "moment (y * exp(-m) - 1) * [1, z, w, lag(z)]",
    "moment [y - m, (y - m) * z, (y - m)^2 - s, (y - m) * w]",
    "loglik y ~ normal(m, sqrt(s))",
    "loglik y ~ bernoulli(logistic(m))",
    "loglik y ~ bernoulli(normcdf(m))",
    "loglik y ~ negbin(exp(m), s)",
    "minimize abs(y - m)",
    "minimize log(1 + (y - m)^2)",
    "mean y = m",
    "mean y = exp(m)\nfamily poisson",
]
# The regressor, its new column, and the maps of a and b that undo it.
UNITS = [
    ("x", "k * x + c", "a - b * c / k", "b / k"),
    ("log(x)", "k * x", "a - b * log(k)", "b"),
    ("sqrt(x)", "k * x", "a", "b / sqrt(k)"),
    ("boxcox(x, l)", "k * x", "a - b * boxcox(k, l) * k^-l", "b * k^-l"),
    ("x^l", "k * x", "a", "b * k^-l"),
]
# The new parameter's domain, the old in the new, and a wider domain on which that is no bijection.
REPARAMS = [
    ("(0, inf)", "v^2", "(-inf, inf)"),
    ("(0, inf)", "1 / v", "(-1, inf)"),
    ("(1, inf)", "log(v)", "(0, inf)"),
    ("(0, 1)", "v / (1 - v)", "(0, 2)"),
    ("(0, inf)", "exp(v) - 1", "(-1e-12, inf)"),
]


def transform(rng, miss):
    regressor, column, a, b = rng.choice(UNITS[1:] if miss == "domain" else UNITS)
    criterion = rng.choice(CRITERIA)
    head = f"param a, b, l, s in (0, inf)\nlet m = a + b * {regressor}\n{criterion}\n"
    if rng.random() < 0.25:
        domain, old, wider = rng.choice(REPARAMS)
        old = {"sign": f"-({old})", "factor": f"({old}) / (1 + ({old}))", "tiny": f"{old} + 1e-12"}.get(miss, old)
        return f"{head}reparam t {{\nparam v in {wider if miss == 'domain' else domain}\ns = {old}\n}}"
    b = {"sign": f"-({b})", "factor": f"({b}) * k", "tiny": f"{b} + 1e-12"}.get(miss, b)
    a, b = ("?", "?") if miss is None and rng.random() < 0.4 else (a, b)
    constants = "k, c" if miss == "domain" else "k in (0, inf), c"
    return f"{head}transform t({constants}) {{\nx -> {column}\na -> {a}\nb -> {b}\n}}"


@pytest.mark.parametrize("build", [hypothesis_pair, transform])
@pytest.mark.parametrize("true", [True, False])
def test_no_verdict_is_wrong_and_most_are_decided(build, true):
    verdicts = Counter()
    for seed in range(40):
        text = build(random.Random(f"{seed} {true}"), None if true else MISSES[seed % 4])
        (claim,) = prove(parse(text), {}, timeout=3).claims.values()
        assert claim.verdict != ("refuted" if true else "proved"), text
        verdicts[claim.verdict] += 1
    assert verdicts["unknown"] <= 4, verdicts
