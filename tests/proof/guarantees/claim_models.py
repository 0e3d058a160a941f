"""Draws a model and its options from a seed. Every model reads `w`, the only column with missing values."""

from dataclasses import dataclass, field

# The term of the main regressor, and the column in it.
TERMS = [
    ("b * x", "x"),
    ("b * x", "x"),
    ("b * x", "x"),
    ("b * log(p)", "p"),
    ("b * sqrt(p)", "p"),
    ("b * log(1 + p)", "p"),
    ("b * x + d * x^2", "x"),
    ("b * x + d * x * w", "x"),
    ("b * max(x, 0.5)", "x"),
    ("b * (x > 0)", "x"),
    ("b * log(p / q)", "p"),
]
LAGGED_TERMS = [("b * x + d * lag(x)", "x"), ("b * diff(x)", "x"), ("b * log(p) + d * lead(log(p))", "p")]
# The statements, in the index m and the instruments Z; the response; more parameters.
CRITERIA = {
    "iv": ("moment (y - m) * Z", "y", ""),
    "iv again": ("moment (y - m) * Z", "y", ""),
    "differenced": ("moment diff(y - m) * Z", "y", ""),
    "exponential": ("moment (dur - exp(m)) * Z", "dur", ""),
    "multiplicative": ("moment (dur * exp(-m) - 1) * Z", "dur", ""),
    "weighted": ("moment (dur - exp(m)) * exp(-e * w) * Z", "dur", ""),
    "with variance": ("moment (y - m) * Z\nmoment (y - m)^2 - s^2", "y", "s = 1 in (0, inf)"),
    "system": ("moment (y - m) * Z\nmoment (y2 - u - v * z1) * [1, z1, z2]", "y", "u, v"),
    "linked system": ("moment (y - m) * Z\nmoment (y2 - u - b * z1) * [1, z1, z2]", "y", "u"),
    "normal": ("loglik y ~ normal(m, s)", "y", "s = 1 in (0, inf)"),
    "normal written": ("loglik -log(s) - (y - m)^2 / s^2 / 2", "y", "s = 1 in (0, inf)"),
    "student": ("loglik y ~ student(5, m, s)", "y", "s = 1 in (0, inf)"),
    "probit": ("loglik yes ~ bernoulli(normcdf(m))", "yes", ""),
    "logit": ("loglik yes ~ bernoulli(logistic(m))", "yes", ""),
    "poisson": ("loglik cnt ~ poisson(exp(m))", "cnt", ""),
    "negbin": ("loglik cnt ~ negbin(exp(m), s)", "cnt", "s = 2 in (0, inf)"),
    "exposure": ("loglik cnt + 1 ~ poisson(dur * exp(m))", "dur", ""),
    "gamma": ("loglik dur ~ gamma(exp(m), s)", "dur", "s = 2 in (0, inf)"),
    "tobit": (
        "loglik if(cens > 0, log(normpdf((cens - m) / s) / s), log(normcdf(-m / s)))",
        "cens",
        "s = 1 in (0, inf)",
    ),
    "squares": ("minimize (y - m)^2", "y", ""),
    "soft": ("minimize sqrt(1 + (y - m)^2)", "y", ""),
    "ols": ("mean y = m", "y", ""),
    "logged": ("mean log(1 + dur) = m", "dur", ""),
    "nls": ("mean dur = exp(m)", "dur", ""),
    "poisson pml": ("mean cnt = exp(m)\nfamily poisson", "cnt", ""),
    "gamma pml": ("mean dur = exp(m)\nfamily gamma", "dur", ""),
    "fractional": ("mean yes = logistic(m)\nfamily bernoulli", "yes", ""),
    "qgpml": ("mean dur = exp(m)\nvariance s * exp(m)^2\nfamily gamma", "dur", "s = 1 in (0, inf)"),
    "qgpml negbin": ("mean cnt = exp(m)\nvariance exp(m) + s * exp(m)^2\nfamily negbin", "cnt", "s = 1 in (0, inf)"),
    "known variance": ("mean y = m\nvariance q", "y", ""),
    "sur": ("mean y = m\nmean y2 = u + v * z1", "y", "u, v"),
    "linked sur": ("mean y = m\nmean y2 = u + b * z1", "y", "u"),
}
MOMENTS = [name for name, (text, _, _) in CRITERIA.items() if text.startswith("moment")]


@dataclass
class Design:
    kind: str
    order: str
    column: str
    index: str
    instruments: list
    parameters: list
    declared: list
    statements: str
    response: str
    has_factor: bool
    head: list = field(default_factory=list)
    hypotheses: dict = field(default_factory=dict)

    @property
    def is_moment(self):
        return self.kind in MOMENTS

    @property
    def time(self):
        return {"time t": "t", "panel firm, year": "year"}.get(self.order)

    def text(self):
        lines = [self.order, *self.head, f"param {', '.join(self.declared)}", f"let m = {self.index}"]
        lines += [f"let Z = [{', '.join(self.instruments)}]"] if self.is_moment else []
        lines += [self.statements, *(f"hypothesis {name}: {text}" for name, text in self.hypotheses.items())]
        return "\n".join(filter(None, lines)) + "\n"


def draw_design(rng):
    kind = rng.choice(MOMENTS if rng.random() < 0.3 else list(CRITERIA))
    statements, response, more = CRITERIA[kind]
    order = rng.choice(["time t", "panel firm, year"] + [""] * 2 * (kind != "differenced"))
    term, column = rng.choice(TERMS + LAGGED_TERMS * bool(order))
    has_constant, has_factor = kind != "differenced" and rng.random() < 0.9, rng.random() < 0.2
    terms, exogenous = [*["a"] * has_constant, term, "e * w"], [*["1"] * (has_constant or rng.random() < 0.5), "w"]
    design = Design(kind, order, column, "", [], [], [], statements, response, has_factor)
    if has_factor:
        terms, exogenous = [*terms, "factor(g)'f"], [*exogenous, "factor(g)"]
        if rng.random() < 0.4:
            # Level 1 is the factor's base.
            group = rng.choice(["(g == 1)", "(g != 2)", "(g >= 3)", "g"])
            terms, exogenous = [*terms, f"j * w * {group}"], [*exogenous, f"w * {group}"]
    if order and has_constant and rng.random() < 0.3:
        terms, exogenous = [*terms, f"h * {design.time}"], [*exogenous, design.time]
    if order and response == "y" and kind != "differenced" and rng.random() < 0.3:
        terms, exogenous = [*terms, "r * lag(y)"], [*exogenous, "lag(y)"]
    second = {"x^2": "z1^2", "x * w": "z1 * w", "lag(x)": "lag(z1)", "lead(": "lead(z1)"}
    excluded = ["z1", *(instrument for key, instrument in second.items() if key in term)]
    design.instruments = [*exogenous, *excluded, *["z2", "z3"][: rng.choice([0, 1, 2, 2])]]
    design.index = " + ".join(terms)
    words = design.index.replace("'", " ").split()
    design.parameters = [name for name in "abdefhjr" if name in words] + [part.split()[0] for part in _split(more)]
    design.declared = [name.replace("f", "f[factor(g)]") for name in "abdefhjr" if name in words] + _split(more)
    design.head += ["weights wt"] * (rng.random() < 0.2) + [rng.choice(["sample w > -1.5", "sample q < 1.9"])] * (
        rng.random() < 0.15
    )
    design.hypotheses = dict(zip(("first", "second"), rng.sample(_hypotheses(design), 2), strict=True))
    return design


def _split(declarations):
    return [declarations] if " in " in declarations else [part for part in declarations.split(", ") if part]


def _hypotheses(design):
    texts = ["b = 0", "e = 0", "b = 0.5", "e = 0.3", "b = 0, e = 0", "b = 2 * e", "exp(b) = 1", "e / (1 + b^2) = 0"]
    optional = {
        "a": ["a = 0.5"],
        "r": ["r = 0", "r = 0.2"],
        "v": ["v = 0", "v = e", "b = 0, v = 0"],
        "d": ["d = 0"],
        "f": ["f[g=3] = 0"],
    }
    return texts + [text for name, own in optional.items() if name in design.parameters for text in own]


def draw_options(rng, design):
    options = {"cov": rng.choice(["robust", "robust", "classical", "cluster", "hac"]), "small": rng.random() < 0.25}
    options["center"] = rng.random() < 0.2
    if options["cov"] == "cluster":
        options["cluster"] = rng.choice(["cl", "firm"])
    if options["cov"] == "hac":
        options |= rng.choice([{"lags": 2}, {"kernel": "parzen"}, {"bandwidth": "andrews"}, {"bandwidth": "neweywest"}])
        options["prewhite"] = rng.random() < 0.15
    if design.is_moment:
        options |= {"initial": rng.choice(["instruments", "instruments", "identity"])}
        options |= {"jacobian": rng.choice(["orthogonal", "plain"]), "vcov": rng.choice([None, None, "efficient"])}
    else:
        opg = ["opg"] * (design.statements.startswith("loglik") and options["cov"] == "classical")
        options["information"] = rng.choice([None, None, "hessian", *opg])
    return options
