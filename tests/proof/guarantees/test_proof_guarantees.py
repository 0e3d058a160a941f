"""Which statistics a proof guarantees, under the options in force."""

import numpy as np
import pytest

from symgmm.language.resolve import load, parse
from symgmm.proof.prover import prove

IV = "param a, b\nmoment (y - a - b * x) * [1, z, w]\n"
SYSTEM = "param a, b\nmoment (y - a) * [1, z]\nmoment (x - b) * [1, z]\n"
THROUGH_ZERO = "param a\nmoment (y - a * x) * [z, w]\n"
TWO_MEANS = "param a\nmean y = a\nmean z = a\n"
EXPONENTIAL = "param a, b\nmoment (y - exp(a + b * x)) * [exp(b * x), x * exp(b * x), x^2 * exp(b * x)]\n"
NORMAL = "param a, s in (0, inf)\nloglik y ~ normal(a, s)\n"
PLAIN = "param a, s in (0, inf)\nloglik -log(s) - (y - a)^2 / s^2 / 2\n"
LOSS = PLAIN.replace("loglik -", "minimize ").replace(" - (y", " + (y")
LOG = "reparam t {\nparam v\ns = exp(v)\n}"
ANDREWS = {"cov": "hac", "bandwidth": "andrews"}


def scaled(*entries):
    return "transform t(k in (0, inf)) {\n" + "\n".join(entries) + "\n}"


REGRESSOR, INSTRUMENT = scaled("x -> k * x", "b -> b / k"), scaled("z -> k * z")
SHIFT, MIX = scaled("x -> x + k", "a -> a - b * k"), scaled("y -> y + k * x", "a -> a + k * b")
TRADED = scaled("y -> k * y", "x -> k * x", "z -> z / k", "w -> w / k")
LINE, SQUARES = "param a, b\nmean y = a + b * x\n", "param a, b\nminimize (y - a - b * x)^2\n"
ZERO_SLOPE = "hypothesis h: b = 0\n"
OUTCOME, FIRST = scaled("y -> k * y", "a -> k * a", "b -> k * b"), scaled("y -> k * y", "a -> k * a")
RESPONSE = scaled("y -> k * y", "a -> k * a", "s -> k * s")


@pytest.mark.parametrize(
    ("text", "options", "holding", "failing"),
    [
        (IV + "hypothesis h: a = 1\n" + REGRESSOR, ANDREWS, "twostep.wald onestep.lr iterated.j el.score", "onestep.j"),
        (IV + "hypothesis h: b = 0\n" + REGRESSOR, {}, "twostep.lr twostep.lm twostep.wald cue.wald", ""),
        (IV + "hypothesis h: exp(b) = 1\n" + REGRESSOR, {}, "twostep.lr twostep.lm", "twostep.wald cue.wald"),
        (IV + "hypothesis h: b = 1\n" + REGRESSOR, {}, "twostep.j twostep.lr", "el.lm"),
        (IV + "hypothesis h: b^3 = 0\n" + REGRESSOR, {}, "twostep.lr", "twostep.score cue.calpha"),
        (IV + INSTRUMENT, {"jacobian": "plain"}, "twostep.j cue.wald cue.score et.calpha", "cue.lm"),
        (IV + INSTRUMENT, ANDREWS, "", "cue.j cue.lr el.score"),
        (IV + INSTRUMENT, {"cov": "hac", "lags": 3}, "cue.j cue.lr el.score iterated.j", ""),
        (IV + INSTRUMENT, {"initial": "identity"}, "cue.wald iterated.j", "twostep.j onestep.wald"),
        (IV + INSTRUMENT, {"initial": np.eye(3)}, "cue.wald", "twostep.j onestep.wald"),
        (IV + scaled("z -> w", "w -> -z"), {"initial": "identity"}, "twostep.j onestep.lr", ""),
        (IV + ZERO_SLOPE + OUTCOME, {}, "onestep.wald onestep.score twostep.lr twostep.j cue.wald", "onestep.lr"),
        (IV.replace(", w]", "]") + INSTRUMENT, {"initial": "identity"}, "twostep.lr onestep.wald", "onestep.score"),
        (SYSTEM + ZERO_SLOPE + FIRST, {}, "twostep.j twostep.lr onestep.wald onestep.score", "onestep.lr"),
        (SYSTEM + "hypothesis h: a / b = 0\n" + FIRST, {}, "twostep.lr", "onestep.score"),
        (
            SYSTEM.replace("x - b", "x - a - b") + scaled("y -> k * y", "a -> k * a", "b -> b + a - k * a"),
            {},
            "cue.j",
            "twostep.j",
        ),
        (LINE + ZERO_SLOPE + OUTCOME, {}, "pml.wald pml.score pml.calpha", "pml.lr"),
        (LINE + ZERO_SLOPE + OUTCOME, {"cov": "classical"}, "pml.wald pml.score pml.lr", ""),
        (SQUARES + ZERO_SLOPE + OUTCOME, {}, "m.wald m.score", "m.lr"),
        (SQUARES + ZERO_SLOPE + OUTCOME, {"cov": "classical"}, "", "m.wald m.score m.lr"),
        (LINE + "variance w\n" + ZERO_SLOPE + OUTCOME, {}, "qgpml.score", "qgpml.lr"),
        ("param a, b\nmean y = a\nmean x = b\n" + ZERO_SLOPE + FIRST, {}, "qgpml.lr pml.score", "pml.lr"),
        (EXPONENTIAL + SHIFT, {}, "cue.score cue.lm hd.calpha", "twostep.score"),
        (EXPONENTIAL + SHIFT, {"jacobian": "plain"}, "cue.lr", "cue.score hd.calpha"),
        (EXPONENTIAL + "options jacobian = plain\n" + SHIFT, {"jacobian": None}, "cue.lr", "cue.score"),
        (EXPONENTIAL.replace(", x^2 * exp(b * x)", "") + SHIFT, {"jacobian": "plain"}, "cue.score", "twostep.lr"),
        (THROUGH_ZERO + TRADED, {}, "cue.j", "onestep.lr"),
        (THROUGH_ZERO + TRADED, ANDREWS, "cue.j el.lr", "onestep.lr"),
        (THROUGH_ZERO + TRADED, ANDREWS | {"initial": "identity"}, "cue.j twostep.j", ""),
        (THROUGH_ZERO + scaled("y -> -y", "x -> -x", "z -> -z", "w -> -w"), {}, "twostep.j onestep.lr", ""),
        (THROUGH_ZERO + scaled("z -> -z"), {}, "cue.j twostep.j", ""),
        (TWO_MEANS + scaled("y -> y + k * x", "z -> z - k * x"), {"cov": "classical"}, "", "pml.lr pml.score"),
        (TWO_MEANS + scaled("y -> y + k * x", "z -> z - k * x"), {"cov": "robust"}, "pml.lr pml.score", "qgpml.lr"),
        (TWO_MEANS + scaled("y -> z", "z -> y"), {"cov": "classical"}, "pml.lr pml.score", ""),
        (SYSTEM + MIX, {}, "cue.j", "twostep.j"),
        (SYSTEM + MIX, {"cov": "classical"}, "", "cue.j"),
        (IV + INSTRUMENT, {"cov": "classical"}, "cue.j twostep.j", "el.j"),
        (IV + "sample x > 0\n" + REGRESSOR, {}, "cue.j", ""),
        (IV + "sample x > 1\n" + REGRESSOR, {}, "", "cue.j"),
        (IV + "weights x\n" + REGRESSOR, {}, "cue.j", ""),
        (IV + "weights x\n" + SHIFT, {}, "", "cue.j"),
        (IV + "time x\n" + SHIFT, {}, "cue.j", ""),
        (IV + "time x\n" + REGRESSOR, {}, "", "cue.j"),
        (IV + REGRESSOR, {"cov": "cluster", "cluster": ("x",)}, "cue.j", ""),
        (IV + scaled("z -> z + k * w"), {"cov": "cluster", "cluster": ("z",)}, "", "cue.j"),
        (NORMAL + LOG, {}, "ml.lr ml.score ml.lm ml.calpha ml.wald", ""),
        (NORMAL + LOG, {"information": "hessian"}, "ml.lr", "ml.score ml.calpha"),
        (NORMAL + RESPONSE, {"information": "hessian"}, "ml.lr ml.score ml.wald", ""),
        (NORMAL + LOG, ANDREWS, "", "ml.lr ml.score"),
        (PLAIN + LOG, {"cov": "classical"}, "ml.score", ""),
        (PLAIN + LOG, {"cov": "robust"}, "ml.lr", "ml.score"),
        (LOSS + LOG, {}, "m.lr", "m.score"),
        ("param a, s in (0, inf)\nmean y = a\nvariance s^2\n" + RESPONSE, {}, "qgpml.lr qgpml.score", "pml.lr"),
    ],
)
def test_the_table_of_guarantees(text, options, holding, failing):
    proof = prove(parse(text), options)
    assert proof.claims["t:model"].verdict == "proved"
    expected = dict.fromkeys(holding.split(), True) | dict.fromkeys(failing.split(), False)
    assert {key: proof.guaranteed["t"][key] for key in expected} == expected


@pytest.mark.parametrize(("options", "score"), [({}, False), ({"information": "opg"}, True)])
def test_a_distribution_written_out_in_the_target_keeps_lr(tmp_path, options, score):
    (tmp_path / "plain.model").write_text(PLAIN)
    (tmp_path / "named.model").write_text(NORMAL + 'transform t to "plain.model" {\na -> a\n}')
    guaranteed = prove(load(tmp_path / "named.model"), options).guaranteed["t"]
    assert (guaranteed["ml.lr"], guaranteed["ml.score"]) == (True, score)


def test_the_document_gives_the_result_behind_each_guarantee():
    text = " ".join(repr(prove(parse(NORMAL + LOG), {"information": "hessian"})).split())
    assert "method Wald Score LM C(α) LR" in text and "ml yes [1] no [2] no [2] no [2] yes [3]" in text
    assert "[2] Away from the estimate, the Hessian gains the terms in K(1) of (4.19). [3] The objectives" in text
