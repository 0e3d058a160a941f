"""Transforms and reparams: the model's claim, the parameter map and each hypothesis."""

import math

import pytest

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, number, param, substitute
from symgmm.language.resolve import load, parse
from symgmm.proof.prover import prove

IV = "param a, b\nmoment (y - a - b * x) * [1, z, w]"
NORMAL = "param a, b, s in (0, inf)\nloglik y ~ normal(a + b * x, s)"
PROBIT = "param a, b\nloglik y ~ bernoulli(normcdf(a + b * x))"
SHARE = "param p in (0, 1)\nloglik y ~ bernoulli(p)"
BOXCOX = "param a, b, l\nlet m = a + b * boxcox(x, l)\n"
FACTOR = "let X = [1, x, factor(g)]\nparam b[X]\nmoment (y - X'b) * X"
QUASI = "param a, b, s in (0, inf)\nmean y = exp(a + b * x)\nvariance s * exp(a + b * x)^2"
TOBIT = "param b, s in (0, inf)\nloglik if(y > 0, log(normpdf((y - b * x) / s) / s), log(normcdf(-b * x / s)))"
SCALE = "transform t(k in (0, inf))"


def proof_of(model, head, entries, **options):
    return prove(parse(f"{model}\n{head} {{\n" + entries.replace("; ", "\n") + "\n}\n"), options)


def value_of(term, k, **values):
    point = {param(name): number(value) for name, value in values.items()} | {Term("constant", (), "k"): number(k)}
    return float(constant_value(substitute([term], point)[0]))


def words_of(claim):
    return "\n".join(step.text for step in claim.steps)


@pytest.mark.parametrize(
    ("model", "head", "entries"),
    [
        (IV, "transform t(c)", "z -> cos(c) * z - sin(c) * w; w -> sin(c) * z + cos(c) * w"),
        (IV.replace("w]", "2 * z, w]"), "transform t(c)", "z -> z + c"),
        (IV, SCALE, "y -> k * y; a -> ?; b -> ?"),
        (BOXCOX + "moment (y - m) * [1, boxcox(x, l), derivative(m, l), x]", SCALE, "x -> k * x; a -> ?; b -> ?"),
        ("param a, r\nmoment (y - a - r * lag(y)) * [1, lag(y, 2)]", "transform t(c)", "y -> y + c; a -> ?"),
        ("param d, g\nmoment (d * (lead(c) / c)^-g * lead(r) - 1) * [1, r]", SCALE, "c -> k * c; r -> k * r; d -> ?"),
        ("param m, v in (0, inf)\nmoment [y - m, y^2 - m^2 - v]", "transform t(c)", "y -> y + c; m -> m + c"),
        (FACTOR, SCALE, "y -> k * y; b -> k * b"),
        (FACTOR, "transform t(c)", "g -> g + c"),
        (FACTOR.replace("1, x, factor", "x, levels"), "transform t(c)", "y -> y + c; b -> ?"),
        (NORMAL, "transform t(k)", "y -> k * y; a -> k * a; b -> k * b; s -> abs(k) * s"),
        (NORMAL, SCALE, "y -> -k * y; a -> ?; b -> ?; s -> ?"),
        (PROBIT, "transform t", "y -> 1 - y; a -> ?; b -> ?"),
        (TOBIT, SCALE, "y -> k * y; b -> k * b; s -> k * s"),
        ("param l in (0, inf), p\nloglik log(p / l) + (p - 1) * log(y / l) - (y / l)^p", SCALE, "y -> k * y; l -> ?"),
        ("param a, b\nminimize abs(y - a - b * x)", "transform t", "y -> -y; a -> -a; b -> -b"),
        ("param a, b\nmean y = exp(a + b * x)\nfamily gamma", SCALE, "y -> k * y; a -> ?"),
        ("param a, b\nmean y = a * x^b", SCALE, "x -> x^k; b -> ?"),
        ("param b, c\nmean y = b * max(x - c, 0)", SCALE, "x -> k * x; b -> b / k; c -> k * c"),
        ("param a, b\nmean y = a + b * x", SCALE, "y -> k * y; a -> ?; b -> ?"),
        ("param a, b\nmean y = exp(a + b * x)\nfamily poisson", SCALE, "y -> k * y; a -> ?"),
        ("param a, b\nminimize abs(y - a - b * x)^3", SCALE, "y -> k * y; a -> ?; b -> ?"),
        (QUASI + "\nfamily gamma", SCALE, "y -> k * y; a -> a + log(k)"),
        (NORMAL, "reparam t", "param u, v, w in (0, inf); a = u / w; b = v / w; s = 1 / w"),
        (NORMAL, "reparam t", "param v; s = log(1 + exp(v))"),
        (NORMAL, "reparam t", "param v; b = v^3"),
        (NORMAL, "reparam t", "param v; b = v + exp(v)"),
        (NORMAL, "reparam t", "param v in (-pi / 2, pi / 2); b = tan(v)"),
        (SHARE, "reparam t", "param v; p = normcdf(v)"),
        (SHARE, "reparam t", "param v; p = 1 - exp(-exp(v))"),
    ],
)
def test_the_same_model_is_proved_and_its_derivatives_verified(model, head, entries):
    claim = proof_of(model, head, entries).claims["t:model"]
    assert claim.verdict == "proved"
    assert "Verified entry by entry" in words_of(claim)
    assert "Not verified" not in words_of(claim)


@pytest.mark.parametrize(
    ("model", "head", "entries", "reason"),
    [
        (IV, "transform t", "z -> z^2", "no nonsingular A"),
        (IV, "transform t", "z -> z + w; w -> 2 * z + 2 * w", "no nonsingular A"),
        (IV, "transform t", "a -> b", "not one-to-one"),
        (IV, "transform t", "b -> b^2", "not one-to-one"),
        (IV, "transform t", "b -> exp(b)", "not onto"),
        (FACTOR, SCALE, "y -> k * y; b[x] -> k * b[x]; b[const] -> k * b[const]", "no nonsingular A"),
        (NORMAL, "transform t(k)", "y -> k * y; a -> k * a; b -> k * b; s -> k * s", "leaves the target's domain"),
        ("param a\nmean y = a + log(x)", "transform t(k)", "x -> k * x; a -> a - log(abs(k))", "the new is not"),
        ("param a\nloglik -(y - a)^2", SCALE, "y -> k * y; a -> k * a", "not free of the parameters"),
        ("param a\nmean y = a", SCALE, "y -> k * y; a -> 2 * a", "not free of the parameters"),
        ("param a\nminimize y * a^2", "transform t", "y -> -y", "not positive"),
        ("param a\nmean y = a\nvariance w", SCALE, "w -> w + k", "different factors"),
        (PROBIT, "transform t(c)", "x -> x + c; b -> ?", "no solution"),
        (TOBIT, "transform t(c)", "y -> y + c; b -> ?; s -> ?", "threshold"),
        ("param a, b\nmean y = a + b * (x > 0)", "transform t", "x -> -x; a -> a + b; b -> -b", "not free"),
        ("param b\nmean y = b * sqrt(x^2)", "transform t", "x -> -x; b -> -b", "not free"),
        ("param a\nloglik y ~ poisson(exp(a))", SCALE, "y -> k * y; a -> a + log(k)", "not free"),
        (QUASI, "transform t", "s -> 2 * s", "squared residual"),
        (NORMAL, "reparam t", "param v; s = v^2", "not one-to-one"),
        (NORMAL, "reparam t", "param v; b = v^3 - v", "not one-to-one"),
        (NORMAL, "reparam t", "param v; b = tan(v)", "not one-to-one"),
        (NORMAL, "reparam t", "param v in (0, inf); s = exp(v)", "not onto"),
        (NORMAL, "reparam t", "param v; b = log(v)", "undefined"),
        (SHARE, "reparam t", "param v; p = normcdf(v) / 2", "not onto"),
        (IV, "reparam t", "param u, v; a = exp(u) * cos(v); b = exp(u) * sin(v)", "not one-to-one"),
        (IV, "transform t(c)", "x -> x + c; b -> ?", "no solution"),
        (NORMAL, SCALE, "y -> k * y; a -> ?; b -> ?", "no solution"),
        ("param a, b\nloglik -(y - a - b * x)^2", SCALE, "y -> k * y; a -> ?; b -> ?", "no solution"),
        ("param b, l\nmean y = b * boxcox(x, l)", SCALE, "x -> k * x; b -> ?", "no solution"),
    ],
)
def test_another_model_is_refuted_for_the_right_reason(model, head, entries, reason):
    proof = proof_of(model, head, entries)
    claim = proof.claims["t:model"]
    assert claim.verdict == "refuted"
    assert reason in words_of(claim)
    assert claim.counterexample
    assert not any(proof.guaranteed["t"].values())


@pytest.mark.parametrize(
    ("model", "head", "entries"),
    [
        (PROBIT, "transform t", "x -> x + 1; b -> ?"),
        (FACTOR, "transform t", "g -> -g"),
        ("param b\nmean y = b * log(x)", "transform t", "x -> exp(log(-x))"),
        ("param b[factor(g)]\nmean y = factor(g)'b", "transform t", "b -> b + [0, 0, 0, 0, 1]"),
    ],
)
def test_what_cannot_be_decided_says_where_it_stopped(model, head, entries):
    claim = proof_of(model, head, entries).claims["t:model"]
    assert (claim.verdict, claim.counterexample) == ("unknown", None)
    assert claim.steps[-1].text.startswith("Stopped: ")


@pytest.mark.parametrize("power", [0, -0.5, 2])
def test_the_map_found_is_that_of_the_paper_and_is_finite_at_zero(power):
    found = proof_of(BOXCOX + "mean y = m", SCALE, "x -> k * x; a -> ?; b -> ?")._maps["t"]
    boxcox = (3**power - 1) / power if power else math.log(3)
    values = {name: value_of(term, 3, a=2, b=5, l=power) for name, term in found.items()}
    assert values == pytest.approx({"a": 2 - 5 * boxcox * 3**-power, "b": 5 * 3**-power, "l": power}, rel=1e-13)


def test_a_reparam_maps_the_old_parameters_to_the_new_and_shows_its_curvature():
    proof = proof_of(NORMAL, "reparam t", "param v; s = exp(2 * v)", information="hessian")
    assert value_of(proof._maps["t"]["v"], 1, s=9) == pytest.approx(math.log(3), rel=1e-14)
    words = words_of(proof.claims["t:model"])
    assert "K = [[1, 0, 0], [0, 1, 0], [0, 0, 2*exp(2*v)]]" in words
    assert "K(1)[s] = [[0, 0, 0], [0, 0, 0], [0, 0, 4*exp(2*v)]]" in words


def test_a_is_shown_and_the_excluded_set_is_assumed():
    claim = proof_of(IV, "transform t(k)", "z -> k * z + w").claims["t:model"]
    assert "A = [[1, 0, 0], [0, k, 1], [0, 0, 1]]" in words_of(claim)
    assert any(line.endswith("k != 0") for line in claim.assumptions)


@pytest.mark.parametrize(
    ("hypothesis", "verdict"),
    [("b[x] = 0", "proved"), ("b[x] = 1", "refuted"), ("b[x] = b[g=3]", "proved"), ("b[g=3] = 1", "refuted")],
)
def test_a_hypothesis_is_preserved_or_not_also_on_a_named_level(hypothesis, verdict):
    proof = proof_of(f"{FACTOR}\nhypothesis h: {hypothesis}", "transform t(k)", "y -> k * y; b -> k * b")
    assert proof.claims["t:h"].verdict == verdict


@pytest.mark.parametrize(
    ("model", "entries", "verdict"),
    [
        ("param b\nhypothesis h: b = 0", "b -> 1 / b", "refuted"),
        ("param a, b\nhypothesis h: a = 0, b = 0", "a -> a + (exp(b) - 1) / b - 1", "unknown"),
    ],
)
def test_a_hypothesis_inside_the_excluded_set_is_refuted_only_at_a_pole(model, entries, verdict):
    assert proof_of(model, "transform t", entries).claims["t:h"].verdict == verdict


@pytest.mark.parametrize(
    ("old", "entries"),
    [
        ("a in (0, inf), b in (0, inf)", "param r in (0, inf), u in (0, pi / 2); a = r * cos(u); b = r * sin(u)"),
        ("a in (0, inf), b in (-1, 1)", "param u, v in (0, inf); a = sqrt(u^2 + v^2); b = u / sqrt(u^2 + v^2)"),
        (
            "a, b in (0, inf)",
            "param m in (0, inf), v in (0, inf); a = log(m) - log(1 + v / m^2) / 2; b = sqrt(log(1 + v / m^2))",
        ),
        ("a in (-1, 1)", "param u; a = u / (1 + abs(u))"),
        ("a", "param u; a = u * abs(u)"),
    ],
)
def test_maps_with_angles_roots_and_kinks_are_bijections(old, entries):
    assert proof_of(f"param {old}", "reparam t", entries).claims["t:model"].verdict == "proved"


@pytest.mark.parametrize(
    ("model", "entries"),
    [
        (IV, "y -> k * y; a -> ?; b -> ?"),
        (NORMAL, "y -> k * y; a -> ?; b -> ?; s -> ?"),
        (BOXCOX + "mean y = m", "x -> k * x; a -> ?; b -> ?"),
    ],
)
def test_a_map_that_exists_but_is_not_guessed_is_not_refuted(monkeypatch, model, entries):
    monkeypatch.setattr("symgmm.proof.transforms.same_model.guessed_maps", lambda *_: iter(()))
    assert proof_of(model, SCALE, entries).claims["t:model"].verdict == "unknown"


def test_a_rising_map_with_a_jump_is_not_proved_onto():
    assert proof_of("param a", "reparam t", "param u; a = u + (u > 0)").claims["t:model"].verdict != "proved"


def test_a_target_file_has_its_own_moments_and_hypotheses(tmp_path):
    common = "let F = [f, g]\nparam t[F], m[F]\nmoment F - m\n"
    (tmp_path / "centred.model").write_text(
        common + "moment (1 - (F - m)'t) * [r, s, u]\nhypothesis one: t[f] = 1 + m't\n"
    )
    (tmp_path / "plain.model").write_text(
        common + "moment (1 - F't) * [r, s, u]\nhypothesis zero: t[f] = 0\nhypothesis one: t[f] = 1\n"
        'hypothesis two: t[f] = 2\ntransform c to "centred.model" {\nt -> t / (1 - m\'t)\n}\n'
    )
    proof = prove(load(tmp_path / "plain.model"), {})
    verdicts = {name: claim.verdict for name, claim in proof.claims.items()}
    assert verdicts == {"c:model": "proved", "c:zero": "proved", "c:one": "proved", "c:two": "refuted"}
    assert any(
        "1 - t[f]*m[f] - t[g]*m[g] != 0" in a or "1 - m[f]*t[f] - m[g]*t[g] != 0" in a
        for a in proof.claims["c:model"].assumptions
    )
    assert (proof.guaranteed["c"]["cue.j"], proof.guaranteed["c"]["twostep.j"]) == (True, False)
