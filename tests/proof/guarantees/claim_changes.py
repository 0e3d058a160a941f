"""Draws a transform, a reparam or a change of units for a design. Many are not the same model."""

from dataclasses import replace
from typing import NamedTuple


class Change(NamedTuple):
    """`block` is named `n`. A `target` is saved as to.model. Without a block, `name` is a change of units."""

    block: str = ""
    target: str = ""
    name: str = "n"


def _transform(entries, to=False):
    head = 'transform n(k in (0, inf), c) to "to.model"' if to else "transform n(k in (0, inf), c)"
    return f"{head} {{\n" + "\n".join(entries) + "\n}\n"


def _open(design):
    return [f"{name} -> ?" for name in design.parameters]


def _numeric(design):
    columns = [
        design.column,
        design.column,
        design.response,
        design.response,
        "w",
        *["y2"] * ("y2" in design.statements),
    ]
    return columns + ["z1"] * design.is_moment + ["wt"] * ("weights wt" in design.head)


def of_units(rng, design):
    trend = [design.time] if "h" in design.parameters else []
    return Change(name=f"{rng.choice(['scale', 'shift'])}({rng.choice(_numeric(design) + trend)})")


def with_open_map(rng, design):
    column = rng.choice(_numeric(design))
    images = [f"k * {column}", f"k * {column} + c", f"{column} + c * w" if column != "w" else "-w", f"-{column}"]
    entries = [f"{column} -> {rng.choice(images)}"]
    if design.is_moment and column != "z1" and rng.random() < 0.5:
        entries.append(rng.choice(["z1 -> k * z1", "z1 -> z1 + c"]))
    return Change(_transform([*entries, *_open(design)]))


def with_written_map(rng, design):
    """Right for the plainest models, and a near miss for others."""
    scaled = [f"{name} -> k * {name}" for name in design.parameters if name in "abdefhjs"]
    options = [
        ["w -> k * w", "e -> e / k"],
        ["w -> k * w", "e -> e * k"],
        [f"{design.column} -> k * {design.column}", "b -> b / k"],
        [f"{design.response} -> k * {design.response}", *scaled],
        [f"{design.response} -> {design.response} + c * w", "e -> e + c"],
    ]
    if "a" in design.parameters:
        options += [
            ["w -> w + c", "a -> a - c * e"],
            [f"{design.response} -> k * {design.response}", "a -> a + log(k)"],
            [f"{design.column} -> k * {design.column}", "a -> a - b * log(k)"],
        ]
    return Change(_transform(rng.choice(options)))


def of_instruments(rng, design):
    if design.is_moment and "z2" in design.instruments:
        mixes = [["z1 -> z2", "z2 -> -z1"], ["z1 -> z1 + c * z2"], ["z2 -> z2^2"], ["z2 -> k * z2 + c * w"]]
        return Change(_transform(rng.choice([*mixes, ["z1 -> (3 * z1 + 4 * z2) / 5", "z2 -> (4 * z1 - 3 * z2) / 5"]])))
    return None


def of_normalisation(rng, design):
    """The response and the regressor change places."""
    if design.kind in ("iv", "iv again", "ols") and design.column == "x" and "r" not in design.parameters:
        others = [f"{name} -> -{name} / b" for name in design.parameters if name != "b"]
        return Change(_transform(["y -> x", "x -> y", "b -> 1 / b", *others]))
    return None


def of_rows(rng, design):
    y, time, options = design.response, design.time, []
    if design.order:
        options += [[f"{time} -> -{time}"], [f"{time} -> {time} + 3", *_open(design)], [f"{time} -> 2 * {time}"]]
        options += [[f"{y} -> {y} + c * {time}", *_open(design)], ["w -> w * lag(q) / lag(q)"], ["w -> lag(w)"]]
    if "panel" in design.order:
        options += [[f"{y} -> {y} + c * firm"], [f"{y} -> {y} + c * firm^2", *_open(design)]]
    if design.has_factor:
        options += [
            ["g -> k * g + c"] if "g=3" not in design.text() else [f"{y} -> {y} + c * g", *_open(design)],
            [f"{y} -> {y} + c * (g == 1)", *_open(design)],
            [f"{y} -> {y} + c * (g == 2)", *_open(design)],
            ["w -> w + c * (g != 2)", *_open(design)],
        ]
    if "weights wt" in design.head:
        options += [["wt -> k * wt"], ["wt -> wt^2"]]
    return Change(_transform(rng.choice(options))) if options else None


def reparam(rng, design):
    options = [
        "param n1\nb = n1 + e",
        "param n1\ne = n1 * (1 + b^2)",
        "param n1\ne = n1 * (0.5 - b)",
        "param n1\nb = n1 * e",
        "param n1\nb = n1 + exp(n1)",
        "param n1, n2\nb = 3 * n1\ne = 3 * n2",
    ]
    options += ["param n1\ns = exp(n1)", "param n1 = 1 in (0, inf)\ns = 1 / n1"] * ("s" in design.parameters)
    options += ["param n1\nu = n1 - b"] * ("u" in design.parameters)
    return Change(f"reparam n {{\n{rng.choice(options)}\n}}\n")


# The same likelihood or the same estimator written in another way, and some that are not.
REWRITTEN = {
    "iv": [
        "moment 3 * (y - m) * Z",
        "moment (y - m) * Z / (1 + b^2)",
        "moment (y - m) * q * Z",
        "moment y * Z - m * Z",
    ],
    "iv again": ["moment (m - y) * Z", "moment (y - m) * exp(e) * Z"],
    "exponential": ["moment (dur * exp(-m) - 1) * Z", "moment (dur - exp(m)) * exp(-e) * Z"],
    "weighted": ["moment (dur * exp(-e * w) - exp(m - e * w)) * Z"],
    "system": [
        "moment 2 * (y - m) * Z\nmoment (y2 - u - v * z1) * [1, z1, z2]",
        "moment (y2 - u - v * z1) * [1, z1, z2]\nmoment (y - m) * Z",
    ],
    "linked system": ["moment 2 * (y - m) * Z\nmoment (y2 - u - b * z1) * [1, z1, z2]"],
    "with variance": [
        "moment (y - m) * Z\nmoment (y - m)^2 / s^2 - 1",
        "moment (y - m) * Z\nmoment (y - m)^2 - s^2 + y - m",
    ],
    "normal": ["loglik -log(s) - (y - m)^2 / s^2 / 2", "loglik 2 * y ~ normal(2 * m, 2 * s)"],
    "normal written": ["loglik y ~ normal(m, s)", "loglik -2 * log(s) - (y - m)^2 / s^2"],
    "probit": ["loglik 1 - yes ~ bernoulli(normcdf(-m))", "loglik yes ~ bernoulli(logistic(m))"],
    "logit": ["loglik yes * m - log(1 + exp(m))", "loglik yes ~ binomial(1, logistic(m))"],
    "poisson": ["loglik cnt * m - exp(m)"],
    "exposure": ["loglik dur ~ gamma((cnt + 1) * exp(-m), cnt + 1)"],
    "squares": ["minimize (y - m)^2 / 2", "minimize m^2 - 2 * y * m", "minimize q * (y - m)^2"],
    "ols": ["mean 2 * y = 2 * m", "mean y + q = m + q", "mean y = m\nvariance 1", "mean y = m\nvariance q"],
    "gamma pml": ["mean (dur > 0) = dur * exp(-m)\nfamily poisson", "mean dur / q = exp(m) / q\nfamily gamma"],
    "poisson pml": ["mean cnt / q = exp(m) / q\nfamily poisson", "mean cnt = exp(m)\nfamily custom(n): -n, log(n)"],
    "known variance": ["mean y = m\nvariance 2 * q", "mean y = m\nvariance q^2"],
    "sur": [
        "mean y = m\nmean y2 = u + v * z1\nvariance 1",
        "mean y = m\nmean 3 * y2 = 3 * (u + v * z1)",
        "mean y2 = u + v * z1\nmean y = m",
    ],
    "linked sur": ["mean y = m\nmean 3 * y2 = 3 * (u + b * z1)", "mean 2 * y = 2 * m\nmean 2 * y2 = 2 * (u + b * z1)"],
}


def to_target(rng, design):
    targets = [replace(design, statements=text) for text in REWRITTEN.get(design.kind, ())] * 3
    targets += [replace(design, instruments=design.instruments[::-1])] if design.is_moment else []
    targets += [replace(design, head=["sample q < 1.8"]), replace(design, head=["weights q"])]
    targets += [replace(design, order="time t" if "panel" in design.order else "panel firm, year")] * bool(design.order)
    if rng.random() < 0.25:
        target = replace(design, index=design.index.replace("e * w", rng.choice(["2 * e * w", "(e - b) * w"])))
        return Change(_transform(_open(design), True), target.text())
    return Change(_transform([], True), rng.choice(targets).text())


KINDS = [
    *[of_units, to_target] * 3,
    *[with_open_map, with_written_map, of_rows, reparam] * 2,
    of_instruments,
    *[of_normalisation] * 3,
]


def draw_change(rng, design):
    """The kind that was drawn, and its change."""
    while True:
        kind = rng.choice(KINDS)
        if change := kind(rng, design):
            return kind.__name__, change
