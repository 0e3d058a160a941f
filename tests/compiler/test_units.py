"""Units of several rows. With them, robust results must equal those clustered by unit, which peers confirm."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import EXPONENTIAL, LINEAR, instrumented, matrices

import symgmm
from symgmm.algebra.terms import column
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.dataset import Layout
from symgmm.data.memory import sample as in_memory
from symgmm.data.source import DataSource
from symgmm.data.threads import numerics
from symgmm.estimate.methods.estimate import SearchSettings
from symgmm.estimate.methods.run import estimate
from symgmm.inference.fitted.rowwise import implied_probabilities
from symgmm.inference.testing.hypothesis import StatisticRequest
from symgmm.inference.testing.hypothesis import test_hypothesis as tested
from symgmm.inference.testing.overid import overidentification
from symgmm.inference.validity.misspecification import validity_of
from symgmm.language.options import settle
from symgmm.language.resolve import hypothesis_from, parse
from symgmm.resample.schemes import ByUnits

tested.__test__ = False
POISSON = "let X = [1, w, x]\nparam b[X]\nloglik count ~ poisson(exp(X'b))"
SQUARES = "let X = [1, w, x]\nparam b[X]\nmean y = X'b"


def households(sizes):
    """Households of these sizes, each with one weight and in one region."""
    unit = np.repeat(np.arange(len(sizes)), sizes)
    return instrumented(len(unit)).assign(unit=unit, region=unit % 30, weight=1 + unit % 3)


UNEQUAL = households(np.random.default_rng(0).integers(1, 8, 150))


def in_units(text, frame, **given):
    model = parse(text)
    options = settle(model, given)[0]
    model, sample = DataSource.of(model, options, frame).sample(model)
    bounds = np.append(np.flatnonzero(np.diff(frame.unit, prepend=-1)), len(frame))
    groups = [(sign, codes[bounds[:-1]]) for sign, codes in sample.groups]
    # Taking every unit puts the sample through what a pilot or a resample goes through.
    whole = replace(sample, unit_bounds=bounds, groups=()).take(np.arange(len(bounds) - 1), [c for _, c in groups])
    return model, options, whole


def fitted(text, frame, shift=None, **given):
    with numerics():
        return estimate(*in_units(text, frame, **given), SearchSettings(shift=shift))


def assert_same(found, fit):
    assert_allclose(found.theta, fit.params, rtol=1e-7)
    assert_allclose(found.cov, fit.cov, rtol=1e-6)
    with numerics():
        overid = overidentification(found)
        tests = tested(found, hypothesis_from(found.problem.model, "b[w] = 0.4"), StatisticRequest()).statistics
    for ours, theirs in [(overid, fit.overid), (tests, next(iter(fit.test("b[w] = 0.4").hypotheses.values())))]:
        assert {k: s.pvalue for k, s in ours.items()} == pytest.approx({k: s.pvalue for k, s in theirs.items()}, 1e-5)


@pytest.mark.parametrize("weights", ["", "weights weight\n"])
@pytest.mark.parametrize("block_rows", [256, 32_768])
@pytest.mark.parametrize(
    ("text", "method"),
    [(LINEAR, "onestep"), *((EXPONENTIAL, m) for m in ("twostep", "cue", "el")), (POISSON, "ml"), (SQUARES, "pml")],
)
def test_robust_by_unit_is_clustered_by_unit(monkeypatch, text, method, block_rows, weights):
    monkeypatch.setattr(in_memory, "BLOCK_ROWS", block_rows)
    found = fitted(weights + text, UNEQUAL, method=method, cov="robust")
    assert (found.evaluator.row_count, found.evaluator.unit_count) == (len(UNEQUAL), 150)
    assert_same(found, symgmm.parse(weights + text).fit(UNEQUAL, method=method, cov="cluster", cluster="unit"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((EXPONENTIAL, {"method": method, "cov": "cluster", "cluster": "region"}) for method in ("cue", "et")),
        *((text, {"cov": "classical"}) for text in (LINEAR, POISSON, SQUARES)),
        ("weights weight\n" + LINEAR, {"method": "cue", "cov": "classical", "center": True}),
        *(("weights weight\n" + text, {"cov": "classical", "small": True}) for text in (POISSON, SQUARES)),
    ],
)
def test_units_change_nothing_within_wider_clusters_or_under_classical(text, options):
    assert_same(fitted(text, UNEQUAL, **options), symgmm.parse(text).fit(UNEQUAL, **options))


def test_small_sample_factors_count_the_units():
    clustered = symgmm.parse(LINEAR).fit(UNEQUAL, small=True, cov="cluster", cluster="unit")
    assert_same(fitted(LINEAR, UNEQUAL, small=True), clustered)


def test_what_is_reported_by_unit_is_what_is_reported_by_cluster():
    found = fitted(LINEAR, UNEQUAL, method="el")
    fit = symgmm.parse(LINEAR).fit(UNEQUAL, method="el", cov="cluster", cluster="unit")
    with numerics():
        probabilities = implied_probabilities(found, DataSource(UNEQUAL, found.problem.options))
        violations = validity_of(found, 0.1, 0.05, None, ["z2", "z3"], ()).violations
    assert_allclose(probabilities, fit.implied_probabilities, rtol=1e-6)
    assert_array_equal(probabilities.index, UNEQUAL.drop_duplicates("unit").index)
    theirs = fit.validity(moments=["z2", "z3"]).violations
    assert_allclose(*(np.divide(each.estimates, each.scales) for each in (violations, theirs)), rtol=1e-6)


def test_recentring_takes_its_shift_off_the_weighted_mean():
    model, _, sample = in_units("weights weight\n" + LINEAR, UNEQUAL)
    arguments, theta = (model.parameters, model.criterion.moments, sample), np.array([1.0, 2.0, 3.0])
    plain = MomentEvaluator(*arguments)
    recentred = MomentEvaluator(*arguments, dict(zip(plain.labels, plain.means(theta).moments, strict=True)))
    assert_allclose(recentred.means(theta).moments, 0, atol=1e-12)


def test_a_pilot_goes_by_the_number_of_rows():
    sample = in_units("param m\nmoment unit - m", households([100] * 1000))[2]
    assert sample.pilot().row_count == pytest.approx(in_memory.PILOT_ROWS, rel=0.3)


def test_scores_are_summed_by_unit_as_in_statsmodels():
    peer = sm.Poisson(UNEQUAL["count"], matrices(UNEQUAL)[0])
    clustered = peer.fit(disp=0, cov_type="cluster", cov_kwds={"groups": UNEQUAL.unit, "use_correction": False})
    assert_allclose(fitted(POISSON, UNEQUAL, cov="robust").cov, clustered.cov_params(), rtol=1e-6)
    scores = np.array([np.bincount(UNEQUAL.unit, each) for each in peer.score_obs(clustered.params).T])
    assert_allclose(fitted(POISSON, UNEQUAL, information="opg").cov, np.linalg.inv(scores @ scores.T), rtol=1e-6)


@pytest.mark.parametrize("options", [{"center": True}, {"cov": "hac", "lags": 3}, {"method": "et", "cov": "hac"}])
def test_linear_moments_by_unit_are_those_of_the_units_totals(options):
    options = {"method": "cue", **options}
    shift = {"first": 0.1, "second": -0.2}
    totals = UNEQUAL.assign(yz=UNEQUAL.y * UNEQUAL.z1, xz=UNEQUAL.x * UNEQUAL.z1).groupby("unit").sum()
    text = "param b\nmoment (y - b * x) * [w, z1]"
    totals["yw"], totals["xw"] = ((UNEQUAL[name] * UNEQUAL.w).groupby(UNEQUAL.unit).sum() for name in "yx")
    summed = f"param b\nmoment yw - b * xw - {shift['first']}\nmoment yz - b * xz - ({shift['second']})"
    labels = [condition.label for condition in parse(text).criterion.conditions]
    found = fitted(text, UNEQUAL, dict(zip(labels, shift.values(), strict=True)), **options)
    fit = symgmm.parse(summed).fit(totals, **options)
    assert_allclose([found.theta, found.errors], [fit.params, fit.std_errors], rtol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 400), min_size=1, max_size=70), st.integers(0, 99))
def test_blocks_pilots_and_resamples_hold_whole_units(sizes, seed):
    sample = in_units("param m\nmoment unit - m", households(sizes))[2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_memory, "BLOCK_ROWS", 256)
        patch.setattr(in_memory, "PILOT_ROWS", 8)
        for part in (sample, sample.pilot(), ByUnits(sample).draw(np.random.default_rng(seed))):
            blocks = part.bind(Layout((), (column("unit"),))).sum(lambda block: [block])
            assert sum(block.units.size for block in blocks) == part.unit_count
            assert sum(block.size for block in blocks) == part.row_count
            for block in blocks:
                (unit,), bounds = block.data_terms, block.units.bounds
                assert_array_equal(unit, block.units.to_rows(unit[bounds[:-1]]))
                assert_array_equal(np.diff(bounds), np.array(sizes)[unit[bounds[:-1]].astype(int)])
