"""One result of each kind, with Greek and Cyrillic names."""

from functools import cache

import numpy as np

import symgmm

KINDS = ["fit", "mean", "tests", "derived", "confset", "validity", "bootstrap", "compare", "proof", "audit", "units"]
KINDS += ["simulation", "check", "show", "code", "report"]
MODEL = """
let X = [1, цена]
param b[X], λ in (0, inf)
moment (y - X'b) * [1, z, w]
moment (y - X'b)^2 - λ
derive ratio = b[цена] / λ
hypothesis one: b[цена] = 1
hypothesis other: b[цена] * λ = 1
equivalent one, other
transform units(k in (0, inf)) {
    цена -> k * цена
    b -> ?
}
simulate draws {
    b = [0, 1]
    λ = 1
    z ~ normal(0, 1)
    w ~ normal(0, 1)
    цена ~ normal(z + w, 1)
    y ~ normal(цена, 1)
}
"""


@cache
def every_result():
    z, w, v, u = np.random.default_rng(1).normal(size=(4, 80))
    data, model = {"y": z + w + v + u, "цена": z + w + v, "z": z, "w": w}, symgmm.parse(MODEL)
    fit, mean = model.fit(data, method="el"), symgmm.parse("param m, β\nmean y = m + β * цена")
    tests = fit.test()
    return {
        "fit": fit,
        "mean": mean.fit(data),
        "tests": tests,
        "derived": fit.derive("b"),
        "confset": fit.confset("λ", stat="wald"),
        "validity": fit.validity(moments="w"),
        "bootstrap": model.fit(data).bootstrap(19),
        "compare": symgmm.compare({"α": fit, "β": model.fit(data)}),
        "proof": model.prove(timeout=60),
        "audit": model.audit("units", {"k": [2, 3]}, data=data, hypothesis="one"),
        "units": mean.audit(data=data, timeout=60),
        "simulation": model.simulate(nobs=50, reps=5),
        "check": model.check(data),
        "show": model.show(),
        "code": model.show("code"),
        "report": mean.report(data=data),
    }
