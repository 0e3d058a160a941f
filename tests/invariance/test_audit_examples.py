"""On every example, what `prove` guarantees is unchanged in `audit`."""

from pathlib import Path

import pytest

import symgmm

MODELS = Path(__file__).parents[2] / "models"
CLAIMING = [
    path
    for path in sorted(MODELS.glob("*.model"))
    if {"transform", "reparam"} & {line.partition(" ")[0] for line in path.read_text().splitlines()}
]


def test_the_examples_make_claims():
    assert {"boxcox_gmm", "boxcox_ml", "boxcox_pml", "sdf", "tobit"} <= {path.stem for path in CLAIMING}


@pytest.mark.parametrize("path", CLAIMING, ids=lambda path: path.stem)
def test_what_is_guaranteed_does_not_move(path):
    model = symgmm.load(path)
    proof = model.prove(timeout=60)
    assert proof.proved
    for name, table in proof.guaranteed.items():
        guaranteed = {key for key, holds in table.items() if holds}
        methods = sorted({key.partition(".")[0] for key in guaranteed})
        index = {"divergence": -0.5} if "gel" in methods else {}
        hypotheses = [claim.partition(":")[2] for claim in proof.claims if claim.startswith(f"{name}:")][1:]
        assert guaranteed and hypotheses
        for hypothesis in hypotheses:
            audit = model.audit(name, hypothesis=hypothesis, method=methods, timeout=60, **index)
            assert {key for key in guaranteed if not (audit.invariant[key] and audit.guaranteed[key])} == set()
            assert all(row["statistics"][key] > 1e-4 for row in audit.to_dict()["rows"] for key in guaranteed)


def test_two_step_depends_on_the_normalisation_and_each_row_is_that_models_own_fit():
    audit = symgmm.load(MODELS / "sdf.model").audit(method="twostep,cue")
    assert (audit.invariant["twostep.j"], audit.invariant["cue.j"]) == (False, True)
    for row, name in zip(audit.rows, ["sdf", "sdf_centred"], strict=True):
        fit = symgmm.load(MODELS / f"{name}.model").fit()
        assert row["statistics"]["twostep.j"] == pytest.approx(fit.overid["j"].stat, rel=1e-7)
        assert row["statistics"]["twostep.wald"] == pytest.approx(fit.test()["wald"].stat, rel=1e-7)


def test_the_hessian_moves_the_score_where_the_map_is_curved():
    model = symgmm.load(MODELS / "boxcox_ml.model")
    audit = model.audit(values={"k": [0.2, 1]}, hypothesis="beta1 = beta2", information="hessian")
    assert (audit.invariant["ml.lr"], audit.invariant["ml.score"]) == (True, False)
    assert (audit.guaranteed["ml.lr"], audit.guaranteed["ml.score"]) == (True, False)
    lines = {line.split("  ")[0]: line for line in str(audit).splitlines()}
    assert "*" in lines["k = 0.2"] and "*" not in lines["k = 1"] + lines["original"]
