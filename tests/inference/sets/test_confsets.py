"""Confidence sets against closed forms and dense grids."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented, matrices
from scipy import stats

import symgmm

DATA = instrumented()
ONE = "param b\nmoment (y - 1 - w / 2 - b * x) * [z1, z2, z3]"


def by_definition(frame, b):
    """The S and K statistics of ONE."""
    z = frame[["z1", "z2", "z3"]].to_numpy()
    rows, slopes = z * (frame.y - 1 - frame.w / 2 - b * frame.x).to_numpy()[:, None], -z * frame.x.to_numpy()[:, None]
    inverse, total = np.linalg.inv(rows.T @ rows), rows.sum(axis=0)
    orthogonal = slopes.sum(axis=0) - slopes.T @ rows @ inverse @ total
    return {
        "s": total @ inverse @ total,
        "k": (orthogonal @ inverse @ total) ** 2 / (orthogonal @ inverse @ orthogonal),
    }


@pytest.mark.parametrize("stat", ["s", "k"])
@pytest.mark.parametrize(("strength", "seed"), [(0.6, 0), (0.15, 1), (0.08, 2), (0.03, 3), (0.0, 4)])
def test_weak_instrument_sets_match_a_dense_grid(stat, strength, seed):
    frame = instrumented(200, seed, strength)
    found = symgmm.parse(ONE).fit(frame).confset("b", stat=stat)
    critical, grid = stats.chi2.ppf(0.95, 3 if stat == "s" else 1), np.tan(np.linspace(-1.57, 1.57, 700))
    assert [b in found for b in grid] == [by_definition(frame, b)[stat] <= critical for b in grid]
    for end in np.ravel(found.intervals):
        assert np.isinf(end) or by_definition(frame, end)[stat] == pytest.approx(critical, rel=1e-6)


def test_a_set_is_empty_where_the_model_is_rejected():
    found = symgmm.parse(ONE.replace("z3]", "x]")).fit(DATA).confset("b", stat="s")
    assert found.to_dict()["intervals"] == []
    assert "empty" in str(found)


@pytest.mark.parametrize("of", ["b[w] / b[x]", "b[x] / (b[w] - 0.5)"])
def test_a_ratio_gets_fiellers_set(of):
    fit = symgmm.parse(LINEAR).fit(DATA, method="iterated")
    order = ["b[w]", "b[x]"] if of.startswith("b[w]") else ["b[x]", "b[w]"]
    (top, bottom), v = (
        fit.params[order] - [0, 0.5 * ("0.5" in of)],
        fit.cov.loc[order, order].to_numpy() * stats.chi2.ppf(0.95, 1),
    )
    low, high = np.sort(np.roots([bottom**2 - v[1, 1], 2 * (v[0, 1] - top * bottom), top**2 - v[0, 0]]))
    expected = [(low, high)] if bottom**2 > v[1, 1] else [(-np.inf, low), (high, np.inf)]
    assert_allclose(fit.confset(of).intervals, expected, rtol=1e-7)


def test_a_likelihood_set_has_the_profile_of_statsmodels_and_follows_a_reparameterisation():
    x = matrices(DATA)[0]
    fit = symgmm.parse("let X = [1, w, x]\nparam b[X]\nloglik yes ~ bernoulli(logistic(X'b))").fit(DATA)
    (ends,) = fit.confset("b[x]", level=0.9).intervals
    profile = [sm.Logit(DATA.yes, x[:, :2], offset=end * DATA.x).fit(disp=False).llf for end in ends]
    assert_allclose(2 * (fit.loglik - np.array(profile)), stats.chi2.ppf(0.9, 1), rtol=1e-7)
    assert_allclose(fit.confset("exp(b[x])", level=0.9).intervals, [np.exp(ends)], rtol=1e-8)
    assert_allclose(fit.confset("b[x]", stat="wald").intervals, [fit.conf_int().loc["b[x]"]], rtol=1e-12)


@pytest.mark.parametrize(
    ("method", "stat"), [("onestep", "lr"), ("twostep", "score"), ("cue", "lr"), ("el", "lr"), ("et", "score")]
)
def test_the_ends_of_a_set_have_a_p_value_of_five_percent(method, stat):
    fit = symgmm.parse(EXPONENTIAL).fit(DATA, method=method)
    ends = next(piece for piece in fit.confset("b[x]", stat=stat).intervals if piece[0] < fit.params["b[x]"] < piece[1])
    assert [fit.test(f"b[x] = {end!r}", stat=stat)[stat].pvalue for end in ends] == pytest.approx([0.05] * 2, rel=1e-6)


def test_a_set_stops_at_the_boundary_of_the_domain():
    text = "param a, c{}\nmean y = a + c * z3^2"
    ((low, high),) = symgmm.parse(text.format("")).fit(DATA).confset("c").intervals
    bound = round(0.7 * low + 0.3 * high, 4)
    assert_allclose(
        symgmm.parse(text.format(f" in ({bound}, inf)")).fit(DATA).confset("c").intervals, [(bound, high)], rtol=1e-8
    )


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.7), (0.4, np.inf)])
def test_the_bound_of_another_parameter_does_not_cut_a_set_short(low, high):
    frame = instrumented(200, 2, 0.08)
    model = symgmm.parse(f"param b, c in ({low}, {high})\nmoment (y - 1 - c * w - b * x) * [w, z1, z2, z3]")
    found = model.fit(frame).confset("b", stat="s")
    z, y, w, x = frame[["w", "z1", "z2", "z3"]].to_numpy(), *frame[["y", "w", "x"]].to_numpy().T

    def s_statistic(b, c):
        rows = z * (y - 1 - c * w - b * x)[:, None]
        return rows.sum(axis=0) @ np.linalg.solve(rows.T @ rows, rows.sum(axis=0))

    for b in (-1e4, -100, 100, 1e4):
        least = min(s_statistic(b, c) for c in np.linspace(low, min(high, 50), 500))
        assert least < stats.chi2.ppf(0.95, 3) and b in found


def test_a_piece_of_the_k_set_at_a_maximum_of_the_criterion_is_called_spurious():
    found = symgmm.parse(ONE).fit(instrumented(200)).confset("b", stat="k")
    assert len(found.intervals) > 1
    assert sum("spurious" in warning for warning in found.warnings) == len(found.intervals) - 1


def test_the_plot_is_the_p_value_curve():
    fit = symgmm.parse(LINEAR).fit(DATA)
    (curve,) = fit.confset("b[x]")._charts()[0].series
    assert curve.y[::40] == pytest.approx([fit.test(f"b[x] = {at!r}")["lr"].pvalue for at in curve.x[::40]], abs=1e-9)
