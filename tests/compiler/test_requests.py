"""Requests share sweeps over the sample, and are remembered at one θ only."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import EXPONENTIAL, LINEAR, instrumented, matrices

from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.data.source import DataSource
from symgmm.estimate.covariance.independent import Robust
from symgmm.estimate.criteria.cue import Cue
from symgmm.language.options import settle
from symgmm.language.resolve import parse

DATA = instrumented()
HERE, THERE = np.array([0.2, 0.3, 0.1]), np.array([0.1, 0.0, 0.4])
PLAIN, CENTRED = Robust(len(DATA), False), Robust(len(DATA), True)


@pytest.fixture
def sweeps(monkeypatch):
    made, sweep = [], MomentEvaluator.sum
    monkeypatch.setattr(MomentEvaluator, "sum", lambda *arguments: made.append(1) or sweep(*arguments))
    return made


def evaluator_of(text):
    model = parse(text)
    model, dataset = DataSource.of(model, settle(model, {})[0], DATA).sample(model)
    return MomentEvaluator(model.parameters, model.criterion.moments, dataset)


def moments_at(theta):
    x, z = matrices(DATA)
    return z * (DATA["count"].to_numpy() - np.exp(x @ theta))[:, None]


def test_the_means_come_with_the_covariance(sweeps):
    evaluator, moments = evaluator_of(EXPONENTIAL), moments_at(HERE)
    for _ in range(2):
        assert_allclose(PLAIN.of_moments(evaluator, HERE), moments.T @ moments / len(DATA))
        assert_allclose(evaluator.means(HERE).moments, moments.mean(axis=0))
    assert len(sweeps) == 1


def test_another_point_or_estimator_is_swept_again():
    evaluator, theta = evaluator_of(EXPONENTIAL), HERE.copy()
    PLAIN.of_moments(evaluator, theta)
    assert_allclose(CENTRED.of_moments(evaluator, theta), np.cov(moments_at(HERE).T, bias=True))
    theta[:] = THERE
    assert_allclose(CENTRED.of_moments(evaluator, theta), np.cov(moments_at(THERE).T, bias=True))


def test_a_copy_leaves_the_memory_of_its_original_alone(sweeps):
    evaluator = evaluator_of(EXPONENTIAL)
    evaluator.means(HERE)
    copy(evaluator).means(THERE)
    evaluator.means(HERE)
    assert len(sweeps) == 2


def test_a_linear_model_is_swept_once(sweeps):
    evaluator, (x, z) = evaluator_of(LINEAR), matrices(DATA)
    for theta in (HERE, THERE):
        assert_allclose(evaluator.means(theta).moments, z.T @ (DATA.y - x @ theta) / len(DATA))
    assert len(sweeps) == 1


def test_the_spread_is_that_of_the_point_even_where_the_covariance_was_known():
    evaluator = evaluator_of(LINEAR)
    evaluator.means(HERE)
    Cue(evaluator, PLAIN).value(THERE + 3)
    PLAIN.of_moments(evaluator, THERE + 3)
    residuals = DATA.y - matrices(DATA)[0] @ (THERE + 3)
    assert evaluator.means(THERE + 3).spread[0] == pytest.approx(np.sqrt(np.mean(residuals**2)))
