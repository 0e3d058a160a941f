"""GEL against its primal problem, and the invariances that it must have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented, matrices
from scipy import optimize

import symgmm

DATA = instrumented(300)
MODEL = symgmm.parse(EXPONENTIAL)


def divergence(ratios, index):
    if index in (0, 1):
        return np.mean(ratios * np.log(ratios) - ratios + 1 if index else ratios - 1 - np.log(ratios))
    return np.mean(ratios**index - index * ratios + index - 1) / (index * (index - 1))


@pytest.mark.parametrize("index", [-1, 0, 0.5, 1, 1.5, 2])
def test_the_dual_equals_a_direct_solution_of_the_primal(index):
    small = instrumented(25, seed=3)
    fit = symgmm.parse("param m\nmoment (y - m) * [1, z2]").fit(small, method="gel", divergence=index)

    def constraints(point):
        return [point[1:].mean() - 1, *(point[1:] * (small.y - point[0]) @ small[["const", "z2"]] / 25)]

    primal = optimize.minimize(
        lambda point: 50 * divergence(point[1:], index),
        np.append(small.y.mean(), np.ones(25)),
        method="SLSQP",
        bounds=[(None, None)] + [(None if index == 2 else 1e-9, None)] * 25,
        constraints={"type": "eq", "fun": constraints},
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    assert fit.overid["lr"].stat == pytest.approx(primal.fun, rel=1e-8)
    assert fit.params["m"] == pytest.approx(primal.x[0], rel=1e-5)
    assert_allclose(fit.implied_probabilities, primal.x[1:] / 25, atol=1e-6)


def test_index_two_is_the_centred_cue():
    gel, cue = MODEL.fit(DATA, method="gel", divergence=2), MODEL.fit(DATA, method="cue", center=True)
    assert_allclose(gel.params, cue.params, rtol=1e-8)
    assert gel.overid["lr"].stat == pytest.approx(cue.overid["j"].stat, rel=1e-10)


@pytest.mark.parametrize(("index", "method"), [(0, "el"), (1, "et")])
def test_the_statistic_is_continuous_in_the_index(index, method):
    nearby = [MODEL.fit(DATA, method="gel", divergence=index + step).overid["lr"].stat for step in (-1e-9, 1e-9)]
    assert nearby == pytest.approx([MODEL.fit(DATA, method=method).overid["lr"].stat] * 2, rel=1e-9)


@pytest.mark.parametrize("method", ["cue", "el", "et", "hd"])
@pytest.mark.parametrize("options", [{}, {"cov": "cluster", "cluster": "firm"}, {"cov": "hac"}], ids=str)
def test_mixing_the_moments_or_renaming_the_parameters_changes_no_statistic(method, options):
    forms = [
        ("param a, b\nlet u = y - a - b * x\nmoment u * [1, z1, z2]", "b = -0.9"),
        (
            "param a, b\nlet u = y - a - b * x\nmoment [u * exp(a), u * (z1 + b), u * (z2 * (1 + b^2) - a * z1)]",
            "b = -0.9",
        ),
        ("param a, c\nlet u = y - a - c + exp(c) * x\nmoment u * [1, z1, z2]", "exp(c) = 0.9"),
    ]
    found = []
    for text, hypothesis in forms:
        fit = symgmm.parse(text).fit(DATA, method=method, start={"a": 1}, **options)
        tests = fit.test(hypothesis, stat="score,calpha,lr")
        found.append(
            [*(s.stat for s in fit.overid.values()), *(tests[name].stat for name in ("score", "calpha", "lr"))]
        )
    assert_allclose(found[1:], [found[0]] * 2, rtol=1e-7)


def test_probabilities_meet_the_moments_and_follow_the_multipliers():
    fit = symgmm.parse(LINEAR).fit(DATA, method="el")
    x, z = matrices(DATA)
    rows, tilts = (
        z * (DATA.y - x @ fit.params).to_numpy()[:, None],
        np.array(list(fit.to_dict()["multipliers"].values())),
    )
    assert_allclose(fit.implied_probabilities, 1 / (300 * (1 - rows @ tilts)), rtol=1e-9)
    assert_allclose(fit.implied_probabilities @ rows, 0, atol=1e-12)
    assert fit.overid["lm"].stat == pytest.approx(np.sum((rows @ tilts) ** 2), rel=1e-9)
    assert fit.overid["j"].stat == pytest.approx(rows.sum(0) @ np.linalg.solve(rows.T @ rows, rows.sum(0)), rel=1e-9)
    assert fit._charts()[0].series[0].labels[0][1] == f"row {np.abs(300 * fit.implied_probabilities - 1).argmax() + 1}"


def test_with_clusters_gel_runs_on_their_sums():
    sums = DATA.assign(yz=DATA.y * DATA.z2).groupby("firm").sum()
    by_hand = symgmm.parse("param m\nmoment [y - m * const, yz - m * z2]").fit(sums, method="et")
    fit = symgmm.parse("param m\nmoment (y - m) * [1, z2]").fit(DATA, method="et", cov="cluster", cluster="firm")
    assert_allclose([fit.params, fit.std_errors], [by_hand.params, by_hand.std_errors], rtol=1e-8)
    assert {k: s.stat for k, s in fit.overid.items()} == pytest.approx({k: s.stat for k, s in by_hand.overid.items()})


def test_with_hac_gel_runs_on_a_moving_average():
    columns = DATA.assign(yz=DATA.y * DATA.z2)[["y", "const", "yz", "z2"]]
    smoothed = columns.rolling(5, center=True, min_periods=1).sum()
    by_hand = symgmm.parse("param m\nmoment [y - m * const, yz - m * z2]").fit(smoothed, method="el")
    fit = symgmm.parse("param m\nmoment (y - m) * [1, z2]").fit(DATA, method="el", cov="hac", lags=4)
    assert fit.params["m"] == pytest.approx(by_hand.params["m"], rel=1e-8)
    assert fit.overid["lr"].stat == pytest.approx(by_hand.overid["lr"].stat / 5, rel=0.01)


def test_validity_uses_the_gel_statistic_of_its_divergence():
    for fit, index in ((MODEL.fit(DATA), 2), (MODEL.fit(DATA, method="el"), 0)):
        stat = MODEL.fit(DATA, method="gel", divergence=index).overid["lr"].stat
        assert fit.validity(0.2).pvalue == pytest.approx(symgmm.validity(stat, 2, 300, tolerance=0.2).pvalue, rel=1e-9)
    assert MODEL.fit(DATA).validity(moments=["z2", "z3"]).violations.labels == ("z2", "z3")
    with pytest.raises(symgmm.ModelError, match="exactly identified"):
        symgmm.parse("param m\nmoment y - m").fit(DATA).validity()
