"""The maps that `?` finds between the usual forms of a distribution, against the textbook's."""

import math

import pytest

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import param
from symgmm.language.resolve import load
from symgmm.proof.prover import prove

FRONTIER = "let e = y - a\nloglik log(normpdf(e / {0}) / {0}) + log(normcdf(-e * {1} / {0}))"
FORMS = {
    "aft": "param a, b, s in (0, inf)\nlet z = (log(t) - a - b * x) / s\nloglik d * (z - log(s)) - exp(z)",
    "ph": "param f, g, p in (0, inf)\nloglik d * (log(p) + (p - 1) * log(t) + f + g * x) - t^p * exp(f + g * x)",
    "size": "param a, b, r in (0, inf)\nloglik y ~ negbin(exp(a + b * x), r)",
    "alpha": "param f, g, v in (0, inf)\nlet m = v * exp(f + g * x)\n"
    "loglik lgamma(y + 1 / v) - lgamma(1 / v) + y * log(m) - (y + 1 / v) * log(1 + m)",
    "trials": "param f, g, n in (0, inf)\nlet p = logistic(f + g * x)\n"
    "loglik lgamma(y + n) - lgamma(n) + y * log(p) + n * log(1 - p)",
    "components": "param a, u in (0, inf), v in (0, inf)\n" + FRONTIER.format("sqrt(u^2 + v^2)", "u / v"),
    "ratio": "param a, s in (0, inf), l in (0, inf)\n" + FRONTIER.format("s", "l"),
}
PAIRS = [
    ("aft", {"a": 1, "b": 3, "s": 2}, "ph", {"f": -0.5, "g": -1.5, "p": 0.5}),
    ("size", {"a": 1, "b": 3, "r": 4}, "alpha", {"f": 1, "g": 3, "v": 0.25}),
    ("size", {"a": 1, "b": 3, "r": 4}, "trials", {"f": 1 - math.log(4), "g": 3, "n": 4}),
    ("components", {"a": 1, "u": 3, "v": 4}, "ratio", {"a": 1, "s": 5, "l": 0.75}),
]


@pytest.mark.parametrize(("source", "old", "target", "new"), [*PAIRS, *((c, d, a, b) for a, b, c, d in PAIRS)])
def test_the_map_is_found_in_both_directions(tmp_path, source, old, target, new):
    entries = "\n".join(f"{name} -> ?" for name in new)
    (tmp_path / "to.model").write_text(FORMS[target])
    (tmp_path / "from.model").write_text(f'{FORMS[source]}\ntransform n to "to.model" {{\n{entries}\n}}')
    proof = prove(load(tmp_path / "from.model"), {}, timeout=120)
    assert proof.proved and proof.guaranteed["n"]["ml.lr"]
    point = {param(name): float(value) for name, value in old.items()}
    assert {name: constant_value(image, dict(point)) for name, image in proof._maps["n"].items()} == pytest.approx(new)
