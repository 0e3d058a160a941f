"""What a proof looks like on the page."""

from pathlib import Path

import symgmm

MODELS = Path(__file__).parents[2] / "models"


def test_a_plain_equivalence_takes_three_steps():
    (claim,) = symgmm.equivalent("b = 1", "1 / b = 1").claims.values()
    assert (claim.verdict, len(claim.steps)) == ("proved", 3)


def test_each_assumption_is_stated_once_and_matrices_have_rows():
    text = str(symgmm.load(MODELS / "demand.model").prove())
    assert text.count("lie in their domains") == 1 and "e < 0, h > 0, k > 0" in text
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[lines.index("[ 1 log(k) log(k) 0 ]") + 1] == "K = [ 0 1 0 0 ]"
    assert "K(1)" not in text


def test_both_objectives_are_shown_and_second_derivatives_only_where_a_test_uses_them():
    model = symgmm.load(MODELS / "boxcox_ml.model")
    usual, by_hessian = str(model.prove()), str(model.prove(information="hessian"))
    assert "    l = " in usual and "boxcox(k*x1, lambda)" in usual.partition("    l* = ")[2].partition("\n")[0]
    assert "K(1)" not in usual and "K(1)[gamma] = [" in by_hessian


def test_a_large_matrix_is_shown_by_where_it_differs_from_the_identity():
    columns = ", ".join(f"z{k}" for k in range(12))
    text = str(symgmm.parse(f"param a\nmoment (y - a) * [{columns}]\ntransform t {{ z3 -> 2 * z3 }}").prove())
    assert "A = I, but for A[4,4] = 2 3." in " ".join(text.split()).replace("4.", "3.")
