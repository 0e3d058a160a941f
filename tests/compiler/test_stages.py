"""A stage that the compiler does not have is added from outside, and every derivative must still be exact."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import instrumented, slopes
from statsmodels.discrete.conditional_models import ConditionalLogit

import symgmm
from symgmm.algebra.terms import call
from symgmm.compiler.codegen.row_functions import data_leaf, index_leaf, row_functions
from symgmm.compiler.stages.base import Stage
from symgmm.compiler.stages.design import Design
from symgmm.compiler.stages.rows import RowStage
from symgmm.compiler.symbolic.lowering import NormalForm, lower
from symgmm.data.matrix import Columns

SIZE = 4
ETA, TOTAL, Y = index_leaf(0), index_leaf(1), data_leaf(0)


def in_groups(values):
    """The sum over each run of SIZE rows, at each of its rows."""
    return np.repeat(values.reshape(*values.shape[:-1], -1, SIZE).sum(axis=-1), SIZE, axis=-1)


@dataclass(frozen=True)
class GroupTotal(Stage):
    """Adds the index Σ f over a row's group, for the one function f before it."""

    is_linear = True

    def apply(self, before):
        values, first, second = before.derivatives(2)
        first = {k: slope for (_, k), slope in first.items()}
        matrix = Columns(in_groups(before.gradients(first).dense()))
        design, new = Design(matrix, slice(0, before.width), before.inputs.block.size), len(before.indices)

        def curvature(weights):
            shared = in_groups(weights[new])
            return before.hessian({key[1:]: shared * value for key, value in second.items()}, None)

        return before._replace(
            indices=[*before.indices, in_groups(values[0,])],
            designs=[*before.designs, design],
            index_curvature=curvature,
        )


def with_group_total(monkeypatch, function):
    """Any model with one index η and one column y now stands for `function` of η, the group's Σ exp(η), and y."""

    def lowered(terms, information=()):
        form = lower(terms)
        inner, outer = row_functions((call("exp", ETA),), 1, 1, 1), row_functions((function,), 2, 1, 1)
        return NormalForm((form.stages[0], RowStage(inner), GroupTotal(), RowStage(outer)), form.data_terms)

    for module in ("symgmm.compiler.symbolic.loss", "symgmm.compiler.bound.moments"):
        monkeypatch.setattr(f"{module}.lower", lowered)


@pytest.fixture(scope="module")
def choices():
    frame = instrumented(600)
    utility = (0.8 * frame.w - 0.5 * frame.z1 + np.random.default_rng(1).gumbel(size=600)).to_numpy().reshape(-1, SIZE)
    return frame.assign(chosen=(utility == utility.max(axis=1, keepdims=True)).ravel().astype(float))


def assert_exact(criterion, theta):
    here = criterion.expand(theta, True)
    assert_allclose(here.gradient, slopes(lambda t: np.array(criterion.expand(t, True).value), theta), rtol=1e-6)
    hessian = slopes(lambda t: criterion.expand(t, True).gradient, theta)
    assert_allclose(here.hessian_root.T @ here.hessian_root + here.hessian_remainder, hessian, rtol=1e-5, atol=1e-7)


def test_a_group_total_gives_the_conditional_logit(monkeypatch, choices):
    with_group_total(monkeypatch, Y * (call("log", TOTAL) - ETA))
    fit = symgmm.parse("param a, b\nminimize chosen * (a * w + b * z1)").fit(choices, cov="classical")
    groups = pd.Series(np.arange(600) // SIZE)
    peer = ConditionalLogit(choices.chosen, choices[["w", "z1"]], groups=groups).fit(method="newton", disp=0)
    assert_allclose(fit.params, peer.params, rtol=1e-6)
    assert_allclose(fit.std_errors, peer.bse, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("mean chosen = a * w + b * z1", "pml"),
        *(("moment (chosen - (a * w + b * z1)) * [w, z1, z2]", method) for method in ("twostep", "cue", "et")),
    ],
)
def test_each_criterion_has_exact_derivatives_through_it(monkeypatch, choices, text, method):
    with_group_total(monkeypatch, Y - call("exp", ETA) / TOTAL)
    fit = symgmm.parse(f"param a, b\n{text}").fit(choices, method=method)
    assert_allclose(fit.params, [0.8, -0.5], atol=3 * fit.std_errors.max())
    assert_exact(fit._estimate.criterion, fit.params.to_numpy() + np.array([0.1, 0.15]))
