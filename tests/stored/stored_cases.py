"""Models and results of every kind, made with whichever symgmm is imported, and the questions put to each.

As a script, it writes them to an archive of pickles that every later version must open:

    PYTHONPATH=TREE_OF_THE_VERSION python tests/stored/stored_cases.py tests/stored/NAME.pickle.xz
"""

import lzma
import os
import pickle
import shutil
import sys
import tempfile
from itertools import chain
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import symgmm

LINEAR = "param a, b\nmoment (y - a - b * x) * [1, z, w]\nderive ratio = a / b\n"
CURVED = "param a, b\nmoment (count * exp(-a - b * z) - 1) * [1, z, w]\n"
MEAN = "param a, b\nmean y = a + b * z\n"
COUNTS = "param a, b\nlet mu = exp(a + b * z)\nmean count = mu\n"
DYNAMIC = "param a, b\nmoment (y - a - b * lag(x)) * [1, lag(z), lag(w)]\n"
FACTOR = "let X = [1, factor({})]\nparam c[X], a, b\nmean y = X'c + a * w + b * z\n"
CLAIMS = """
hypothesis one: b = 1
hypothesis inverse: 1 / b = 1
equivalent one, inverse
transform units(k in (0, inf)) {
    x -> k * x
    b -> b / k
}
transform renamed to "target.model" {
    c -> b
}
reparam logged {
    param t
    b = exp(t)
}
simulate draws(slope = 1) {
    a = 0
    b = slope
    z ~ normal(0, 1)
    w ~ normal(0, 1)
    x ~ normal(z + w, 1)
    y ~ normal(b * x, 1)
}
"""
BY_FIRM = {"cov": "cluster", "cluster": "firm"}

IN_MEMORY = {
    **{name: (LINEAR, {"method": name}) for name in ("onestep", "twostep", "iterated", "cue", "el", "et", "hd")},
    "gel": (CURVED, {"method": "gel", "divergence": 2}),
    "gel by cluster": (LINEAR, {"method": "el", **BY_FIRM}),
    "gel with hac": (LINEAR, {"method": "et", "cov": "hac", "lags": 2}),
    "prewhitened": (CURVED, {"cov": "hac", "kernel": "qs", "bandwidth": "andrews", "prewhite": True}),
    "two clusters": (LINEAR, {"cov": "cluster", "cluster": ["firm", "year"], "small": True, "method": "onestep"}),
    "classical": (LINEAR, {"cov": "classical", "method": "cue", "center": True}),
    "given weight": (LINEAR, {"method": "onestep", "initial": np.diag([1.0, 2, 3]), "start": {"b": 2}}),
    "collinear": ("param a, b\nmoment (y - a - b * (x + 1e5)) * [1, z + 1e5, w, 2 * w]\n", {}),
    "ml": ("param a, b\nloglik flag ~ bernoulli(normcdf(a + b * z))\n", {}),
    "on an edge": ("param a, b, c in (0, inf)\nmean y = a + b * z - c * w\n", {}),
    "m": ("param a, b\nminimize sqrt(1 + (y - a - b * z)^2)\n", {}),
    "pml": (MEAN, {"small": True}),
    "dispersion": (COUNTS + "family poisson\n", {"cov": "classical"}),
    "qgpml": (COUNTS + "param s in (0, inf)\nvariance mu + s * mu^2\nfamily negbin\n", {}),
    "system": (MEAN + "param c\nmean x = c * w\n", {"method": "qgpml"}),
    "factor": (FACTOR.format("region") + 'sample region != "west"\n', {}),
    "logical factor": (FACTOR.format("high"), {}),
    "weights": ("weights weight\n" + MEAN, {}),
    "branches": ("param a, b\nmean y = a + b * if(flag, gappy, w)\n", {}),
    "lags": (DYNAMIC, {"cov": "hac", "bandwidth": "neweywest"}),
    "panel": ("panel firm, year\n" + DYNAMIC, BY_FIRM),
    "dates": ("time month\nparam a, b\nmean y = a + b * lag(z)\n", {"cov": "hac", "lags": 1}),
}
IN_PARTS = {
    "twostep": (LINEAR, {}),
    "onestep": IN_MEMORY["two clusters"],
    "cue": (LINEAR, {"method": "cue"}),
    "el": (CURVED, {"method": "el"}),
    "collinear": IN_MEMORY["collinear"],
    "factor": IN_MEMORY["factor"],
    "panel": IN_MEMORY["panel"],
    "dates": IN_MEMORY["dates"],
    "text lags": ('param a, b\nmean y = a + b * z + (lag(region) == "east") + lag(high)\n', {}),
}
QUESTIONS = {
    "test": lambda fit: fit.test("b = 0.4"),
    "wald": lambda fit: fit.test("exp(b) = 1.5", stat="wald"),
    "lr": lambda fit: fit.test("b = 0.4", stat="lr"),
    "moments": lambda fit: fit.test_moments("w"),
    "wald set": lambda fit: fit.confset("b", stat="wald"),
    "lr set": lambda fit: fit.confset("b") if fit.method in ("onestep", "twostep") else "slow for other methods",
    "validity": lambda fit: fit.validity(),
    "derive": lambda fit: fit.derive("a * b"),
    "evaluate": lambda fit: fit.evaluate("a + b * z")[:5],
    "evaluate new": lambda fit: fit.evaluate("a + b * z", frame().head(5)),
    "predict": lambda fit: fit.predict()[:5],
    "predict new": lambda fit: fit.predict(frame().head(3)),
    "probabilities": lambda fit: fit.implied_probabilities[:5],
    "bootstrap": lambda fit: fit.bootstrap(5, tests=fit.test("b = 0.4", stat="wald")),
}


def frame():
    """Twelve firms over ten years."""
    random = np.random.default_rng(0)
    z, w, v, u = random.normal(size=(4, 120)).round(2)
    flag = z + u > 0
    return pd.DataFrame(
        {
            "y": 1 + z + w + v + u,
            "x": z + w + v,
            "z": z,
            "w": w,
            "count": random.poisson(np.exp(1 + z / 2 + u / 2)),
            "flag": flag.astype(float),
            "high": v > 0,
            "gappy": np.where(flag, z, np.nan),
            "weight": 1 + np.abs(v),
            "region": np.resize(["east", "north", "south", "west"], 120),
            "firm": np.repeat(np.arange(12), 10),
            "year": np.tile(np.arange(2000, 2010), 12),
            "month": pd.date_range("2000-01-01", periods=120, freq="MS"),
        }
    )


def write_files(folder):
    """The data and the models that the cases read."""
    frame().to_csv(folder / "firms.csv", index=False)
    frame().to_parquet(folder / "firms.parquet")
    (folder / "parts").mkdir()
    for part in range(3):
        frame()[40 * part : 40 * part + 40].to_parquet(folder / "parts" / f"{part}.parquet", index=False)
    (folder / "claims.model").write_text('data "firms.csv"\n' + LINEAR + CLAIMS)
    (folder / "target.model").write_text("param a, c\nmoment (y - a - c * x) * [1, z, w]\n")


def fits():
    """Run in a folder that `write_files` has filled."""
    import dask.dataframe as dd

    for name, (text, options) in IN_MEMORY.items():
        yield name, symgmm.parse(text).fit(frame(), **options)
    yield "from a file", symgmm.load("claims.model").fit()
    yield "from Parquet", symgmm.parse(MEAN).fit("firms.parquet")
    many = frame()[["y", "x", "z", "w"]].iloc[np.arange(170_000) % 120]
    yield "with a pilot", symgmm.parse("param a, b\nmean y = a + b * z + x * exp(a - 9)\n").fit(many)
    yield "wide factor", symgmm.parse(FACTOR.format("g")).fit(many[:6000].assign(g=np.arange(6000) % 37))
    for name, (text, options) in IN_PARTS.items():
        with mock.patch.dict(os.environ, SYMGMM_LOAD_MIB="0"):
            fit = symgmm.parse(text).fit("parts", **options)
        # The archive is opened in another folder.
        source = fit._source if hasattr(fit, "_source") else fit._estimation.source
        object.__setattr__(source, "data", Path("parts"))
        yield f"streamed {name}", fit
        yield f"dask {name}", symgmm.parse(text).fit(dd.from_pandas(frame(), 3), **options)


def others():
    model = symgmm.load("claims.model")
    fit, gel, onestep = model.fit(), model.fit(method="el"), model.fit(method="onestep", small=True)
    tests, proof = onestep.test(["one", "a * b = 1"], weight=np.eye(3)), model.prove(timeout=60)
    yield from {
        "model": model,
        "parsed model": symgmm.parse("let half(v) = v / 2\n" + FACTOR.format("region")),
        "fit and tests": (onestep, tests),
        "tests": fit.test("one", at={"a": 1, "b": 1}),
        "test of moments": fit.test_moments("w"),
        "statistic": tests["one"]["wald"],
        "derived": onestep.derive("[a, b]"),
        "set": fit.confset("b"),
        "set under F": onestep.confset("b", stat="wald"),
        "set under a mixture": onestep.confset("b"),
        "validity": gel.validity(moments="w"),
        "published validity": symgmm.validity(10.0, 2, 5000),
        "violations": gel.validity(moments="w").violations,
        "bootstrap": gel.bootstrap(5),
        "bootstrap of tests": onestep.bootstrap(5, tests=tests),
        "proof": proof,
        "claim": proof.claims["one<=>inverse"],
        "refutation": symgmm.equivalent("a^2 = 1", "a = 1"),
        "audit": model.audit("units", {"k": [2, 3]}, hypothesis="one"),
        "simulation": model.simulate(values={"slope": [1, 2]}, nobs=50, reps=5),
        "comparison": symgmm.compare([fit, gel]),
        "check": model.check(),
        "mathematics": model.show(),
        "code": model.show("code"),
        "report": model.report(method="el"),
    }.items()
    if "auto" in model.audit.__doc__:
        yield "proof of units", symgmm.parse(MEAN).prove(auto=True, timeout=60)
        yield "audit of units", symgmm.parse(MEAN + "hypothesis one: b = 1").audit(data=frame(), timeout=60)


def errors():
    for name, text in {"model": "param", "data": MEAN + "sample q", "estimation": MEAN + "param c"}.items():
        try:
            symgmm.parse(text).fit(frame())
        except symgmm.SymgmmError as error:
            yield f"{name} error", error


def content(thing):
    """What a thing holds, as plain values."""
    if isinstance(thing, pd.Series | pd.DataFrame):
        return thing.to_numpy().tolist()
    if isinstance(thing, tuple):
        return list(map(content, thing))
    if hasattr(thing, "steps"):
        return [thing.verdict, *(step.words for step in thing.steps)]
    if hasattr(thing, "to_dict"):
        return thing.to_dict()
    return list(thing.labels) if hasattr(thing, "labels") else str(thing)


def answers(fit):
    """The answer to each question that the fit can answer."""
    found = {}
    for name, ask in QUESTIONS.items():
        try:
            found[name] = content(ask(fit))
        except symgmm.SymgmmError:
            continue
    return found


def recorded():
    """Each case's pickle and content. For a fit, also what it answers once opened, with its files and without."""
    cases = {}
    # Errors come first: once Dask is imported, they pickle with their tracebacks.
    for name, thing in chain(errors(), others(), fits()):
        cases[name] = pickle.dumps(thing)
    found = {name: {"pickle": stored, "content": content(pickle.loads(stored))} for name, stored in cases.items()}
    for key in ("answers", "answers without files"):
        for name, stored in cases.items():
            if isinstance(fit := pickle.loads(stored), symgmm.Fit):
                found[name][key] = answers(fit) if key == "answers" else list(answers(fit))
        shutil.rmtree("parts", ignore_errors=True)
    return found


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_files(Path(scratch))
        target.write_bytes(lzma.compress(pickle.dumps(recorded())))
