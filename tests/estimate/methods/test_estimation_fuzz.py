"""Generated models, options and hypotheses on awkward data end in a result or in a known refusal.

The numbers are checked in `tests/crosscheck`. Here the models are too wild to have a reference.
"""

import json
import os
import random
import re
import time

import numpy as np
import pytest
from samples import instrumented

import symgmm

LEAVES = ["a", "b", "c", "a", "b", "x", "w", "size", "1", "a + b * x", "c * w", "yes", "big", "tiny"]
FORMS = [
    "{} + {}", "{} - {}", "{} * {}", "{} / {}", "exp({})", "log({})", "{}^2", "{}^{}", "sqrt({})", "abs({})",
    "logistic({})", "normcdf({})", "max({}, {})", "if({} > 0, {}, 1)", "sin({})", "boxcox(size, {})", "lag({})",
]  # fmt: skip
CRITERIA = [
    "moment (y - {}) * [1, x, w, z1]", "moment (y - {}) * [1, x, z1]", "moment [y - {}, size - {}, x - {}, w * y]",
    "moment (y - {}) * [1, factor(few), x]\nmoment size - {}", "minimize (y - {})^2", "minimize {}",
    "mean y = {}", "mean count = exp({})\nfamily poisson", "mean y = {}\nmean size = {}",
    "mean count = exp({})\nfamily negbin\nvariance {}", "loglik y ~ normal({}, exp({}))",
    "loglik yes ~ bernoulli(logistic({}))", "loglik count ~ negbin(exp({}), {})", "loglik -({} - y)^2 - {}",
]  # fmt: skip
COVARIANCES = [
    {}, {}, {"cov": "classical"}, {"cov": "cluster", "cluster": "firm"}, {"cov": "cluster", "cluster": ["few", "year"]},
    {"cov": "hac"}, {"cov": "hac", "kernel": "qs", "bandwidth": "andrews", "prewhite": True},
    {"cov": "hac", "kernel": "truncated", "lags": 500}, {"center": True, "small": True},
]  # fmt: skip
HYPOTHESES = ["a = 0", "a = b", "a * b = 1", "a / b = 2, a = 1", "log(a) = 1", "a^2 = 4", "a = 1e9", "abs(a) = b"]

# What may be wrong with a generated model or question. Any other message fails the test.
NO_FIT = re.compile(
    "not identified|no estimate|separation|no root of the moments was found|no convergence|is undefined|convex hull"
    "|weight matrix is singular|fitted `variance`|corner|jumps|could not settle|does not settle|`prewhite` fails"
    "|runs on smoothed moments|runs on cluster sums|no `classical` form|no smoothing of the moments"
    "|cannot identify|needs more rows|overflow|divides by zero|derivatives are not finite|are collinear"
)
NO_ANSWER = re.compile(
    "may use only parameters|variance parameter|nothing satisfies|holds nowhere|under the hypothesis"
    "|`moment` conditions|no spare moments|nothing to test|no confidence set|no standard error|no law|no p-value"
    f"|restricted fit beats|{NO_FIT.pattern}"
)


def expression(rng, depth):
    if depth == 0:
        return f"({rng.choice(LEAVES)})"
    return "(" + rng.choice(FORMS).format(*(expression(rng, rng.randrange(depth)) for _ in range(2))) + ")"


def exercise(seed):
    """Whether the model could be fitted."""
    rng = random.Random(seed)
    parts = [f"({rng.choice(['a', 'a + b * x'])} + {expression(rng, rng.randrange(3))})" for _ in range(3)]
    body = rng.choice(CRITERIA).format(*parts)
    names = [name for name in "abc" if name in body.replace("(", " ").replace(")", " ").split()]
    declared = ", ".join(name + rng.choice(["", "", " = 1", " in (0, inf)", " in (-1, 1)"]) for name in names)
    text = rng.choice(["", "", "weights weight\n"]) + f"param {declared}\n{body}"
    frame = instrumented(rng.choice([6, 40, 120]), seed)
    frame = frame.assign(few=frame.firm % 3, big=np.abs(frame.x) * 1e9, tiny=frame.w * 1e-9)
    methods = ["twostep", "onestep", "iterated", "cue", "el", "et"] if "moment" in body else [None]
    try:
        fit = symgmm.parse(text).fit(frame, method=rng.choice(methods), **rng.choice(COVARIANCES))
    except symgmm.SymgmmError as error:
        assert NO_FIT.search(str(error)), text
        return False
    assert np.isfinite(fit.params).all(), text
    assert (fit.std_errors > 0).all() or fit.warnings, text
    questions = [
        lambda: fit,
        lambda: fit.test(rng.choice(HYPOTHESES)),
        lambda: fit.validity(),
        lambda: fit.confset("a", stat=rng.choice(["lr", "score", "wald", "s"])) if seed % 4 == 0 else fit,
    ]
    for question in questions:
        try:
            result = question()
        except symgmm.SymgmmError as error:
            assert NO_ANSWER.search(str(error)), text
        else:
            assert json.loads(result.to_json())["schema"] == 1 and str(result), text
    return True


@pytest.mark.timeout(900)
def test_no_traceback():
    end, fitted = time.monotonic() + float(os.environ.get("SYMGMM_FUZZ_SECONDS", 0)), []
    while len(fitted) < 20 or time.monotonic() < end:
        fitted.append(exercise(len(fitted)))
    assert 0.4 < np.mean(fitted) < 1
