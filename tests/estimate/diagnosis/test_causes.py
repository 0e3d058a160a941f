"""Each way in which a fit fails has a `Cause`, and its error keeps the finding apart from the advice."""

import pytest
from samples import instrumented

import symgmm
from symgmm.errors import Cause
from symgmm.estimate.solver.convergence import Convergence, ConvergenceCheck

DATA = instrumented(200).assign(none=lambda f: (f.w > 0.5) * (f["count"] == 0), far=lambda f: 2 * f.x + f.z3 > 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("param a\nmoment y - log(-1 - a^2)", Cause.UNDEFINED),
        ("param a = 1\nmoment size + a^2", Cause.NO_ROOT),
        ("param a in (5, 9)\nmoment y - a", Cause.BOUNDARY),
        ("param a, c\nmoment (count - exp(a + c * none)) * [1, none]", Cause.RUNAWAY),
        ("param a, k in (0, inf)\nloglik yes ~ negbin(exp(a), k)", Cause.RUNAWAY),
        ("param a, b\nloglik (x > 0) ~ bernoulli(normcdf(a + b * x))", Cause.SEPARATION),
        ("param a, b\nloglik far ~ bernoulli(exp(a + b * x))", Cause.OUT_OF_RANGE),
        ("param a, b\nminimize abs(y - a - b * x)", Cause.NOT_SMOOTH),
        ("param a\nminimize abs(y - a) + (y - a)^2", Cause.NOT_SMOOTH),
        ("param a\nmoment (y - a) * (abs(y - a) < 1.5)", Cause.NOT_SMOOTH),
        ("param a\nminimize sqrt((y - a)^2 + 1e-12)", Cause.NOT_SMOOTH),
    ],
)
def test_a_failure_has_its_cause(text, cause):
    with pytest.raises(symgmm.EstimationError) as caught:
        symgmm.parse(text).fit(DATA)
    error = caught.value
    assert error.cause is cause, error
    assert ";" not in error.finding and str(error).startswith(error.finding) and error.advice in str(error)
    assert "a" in error.last_iterate


def test_a_search_that_stalls_for_no_reason_in_the_model_is_no_convergence(monkeypatch):
    monkeypatch.setattr(ConvergenceCheck, "judge", lambda *_: Convergence.STALLED)
    with pytest.raises(symgmm.EstimationError) as caught:
        symgmm.parse("param a\nmean size = exp(a)").fit(DATA)
    assert caught.value.cause is Cause.NO_CONVERGENCE and "start values" in caught.value.advice
