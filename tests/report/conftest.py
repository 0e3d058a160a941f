"""One result of each kind, from a model whose columns have names that look like markup."""

import numpy as np
import pytest

import symgmm

AWKWARD = """
let X = [1, `<b>`, `a_b%`]
let Z = [1, `a_b%`, `=1+1`, w]
param b[X]
moment (y - X'b) * Z
hypothesis none: sum(b) = 0
transform units(k in (0, inf)) {
    `=1+1` -> k * `=1+1`
}
"""


@pytest.fixture(scope="session")
def awkward_results():
    z, w, x, u = np.random.default_rng(1).normal(size=(4, 80))
    data = {"y": x + u, "<b>": z + w + u / 2, "a_b%": x, "=1+1": z, "w": w}
    model = symgmm.parse(AWKWARD)
    fit, every = model.fit(data), "b[`<b>`] = b[`a_b%`]"
    return {
        "fit": fit,
        "tests": fit.test(every),
        "moments": fit.test_moments("=1+1"),
        "derived": fit.derive("b"),
        "confset": fit.confset("b[`<b>`]", stat="wald"),
        "bootstrap": fit.bootstrap(39),
        "validity": fit.validity(moments="=1+1"),
        "compare": symgmm.compare({"=1+1": fit, "<b>": model.fit(data, method="cue")}),
        "proof": model.prove(timeout=60),
        "audit": model.audit(data=data, hypothesis=every),
        "show": model.show(),
        "code": model.show("code"),
        "report": model.report(data=data),
    }
